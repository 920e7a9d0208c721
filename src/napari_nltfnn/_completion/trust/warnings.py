"""What the user has to know about a fill, beyond its estimated error."""

import numpy as np

from ..._arrays.boxes import Box, grown, offset
from ..._arrays.morphology import dilate
from ..._settings import Settings

_DEEP = 8
_OF_ROUNDS = ("tau", "weights", "knee", "smoothing", "rho", "tolerance")

NO_ESTIMATE = "Too few voxels are observed to estimate the error."
EXTRAPOLATION = (
    "Part of the damage lies at an edge or is too long to copy, so its fill is an extrapolation: "
    "the true error may be much larger than the estimate."
)
NO_COPY = (
    "There is no room to hide a copy of the damage, so the true error may be much larger than the estimate."
)
UNSOUND_RIM = (
    "The voxels around the mask look damaged too. They were kept, but not used; grow the mask to fill them."
)
OTHER_BANDS = "The masked pixels look damaged in other bands too. Those values were kept, but not used."
BY_STATUS = {
    "stopped": "The run was stopped early: this is its latest estimate.",
    "iteration limit": "The run ended at its iteration limit, before it converged.",
}


def hot_voxels(count: int) -> list[str]:
    words = f"{count} lone voxels far outside the data's range were kept, but not used to fill others."
    return [words] if count else []


def guesses(missing: np.ndarray, wanted: np.ndarray, box: Box) -> list[str]:
    """Of the `wanted` voxels of `box` that lie far from all that is not `missing`."""
    with_rim = grown(box, 1, missing.shape)
    near = dilate(~missing[with_rim], [min(_DEEP, length - 1) for length in missing.shape])
    count = np.count_nonzero(wanted & ~near[offset(box, with_rim, inward=True)])
    words = f"{count:,} voxels lie more than {_DEEP} voxels from anything observed: their fill is a guess."
    return [words] if count else []


def lost_slices(missing: np.ndarray, label: str) -> list[str]:
    """Zeros in a whole row, column or slice never raise the rank, so low rank alone leaves them there."""
    axes = range(missing.ndim)
    if not any(missing.all(axis=tuple(other for other in axes if other != axis)).any() for axis in axes):
        return []
    return [f"Whole rows, columns or slices are missing; {label} may leave them near 0. Use the preset fast."]


def unused_parameters(settings: Settings) -> list[str]:
    given = ", ".join(name for name in _OF_ROUNDS if getattr(settings, name) is not None)
    return (
        [f"The band model filled all the damage without rounds, so this had no effect: {given}."]
        if given
        else []
    )
