"""What the user has to know about a fill, beyond its estimated error."""

import numpy as np

from ..._fills.region import Kind, Region
from ..._fills.scene import Scene
from ..._notices import Notice
from ..._solvers import method_for

_DEEP = 8
_NOTABLE_SHARE = 0.02
_OF_ROUNDS = ("tau", "weights", "knee", "smoothing", "rho", "tolerance")
# Bands whose levels jump by this share from one to the next are of different kinds.
_JUMP = 0.4

EXTRAPOLATION = Notice(
    "extrapolation",
    "Part of the damage is open to an edge of the image, so its fill is an extrapolation: "
    "the true error may be much larger than the estimate.",
)
BESIDE_BACKGROUND = Notice(
    "background",
    "The mask lies against the blank background, and was filled with tissue up to its border. "
    "If it covers background too, take that part out of the mask.",
)
UNKNOWN_KIND = Notice(
    "kind of volume",
    "Whole volumes or bands are lost, and the others differ greatly in contrast. The kind of the lost ones "
    "cannot be told, so their fill may be far off. Keep the b-values or echo times beside the file.",
)
BY_STATUS = {
    "stopped": Notice("stopped", "The run was stopped early: this is its latest estimate."),
    "iteration limit": Notice(
        "iteration limit", "The run ended at its iteration limit, before it converged."
    ),
}


def no_estimate(scene: Scene) -> Notice:
    if scene.observed < 100:
        return Notice("no estimate", "Too few voxels are observed to estimate the error.")
    return Notice(
        "no estimate", "There is no room to hide a copy of the damage, so its error cannot be estimated."
    )


def about(regions: list[Region]) -> list[str]:
    """What the shape of the damage tells before it is filled."""
    if not regions:
        return []
    settings, total = regions[0].scene.settings, sum(len(region.index) for region in regions)
    method, notes = method_for(settings), list[str]()
    if deep := round(sum(len(region.index) * _deep_share(region) for region in regions)):
        count = float(f"{deep:.2g}")
        words = f"About {count:,.0f} voxels lie more than {_DEEP} voxels from anything observed: "
        notes.append(Notice("deep hole", words + "their fill is a guess."))
    if sum(
        len(region.index) * extrapolated_share(region) for region in regions
    ) > _NOTABLE_SHARE * total and method.uses_holdout(settings):
        notes.append(EXTRAPOLATION)
    if any(region.kind is Kind.BANDS and _of_unknown_kind(region) for region in regions):
        notes.append(UNKNOWN_KIND)
    if not method.fills_lost_slices:
        notes += lost_slices(regions[0].scene.guessed, method.label)
    given = ", ".join(name for name in _OF_ROUNDS if getattr(settings, name) is not None)
    if given and all(region.kind is not Kind.SCATTERED for region in regions):
        notes.append(
            Notice(
                "unused parameter", f"The damage was filled without rounds, so this had no effect: {given}."
            )
        )
    return notes


def extrapolated_share(region: Region) -> float:
    """No copy within the image is as hard as these voxels.

    Scattered gaps and part spectra have their like at the edge.
    """
    if region.kind in (Kind.CONSTANT, Kind.PART_SPECTRA) or (
        region.kind is Kind.SCATTERED and region.holes is None
    ):
        return 0.0
    return region.open_share if region.open_share > _NOTABLE_SHARE else 0.0


def _deep_share(region: Region) -> float:
    if region.kind in (Kind.CONSTANT, Kind.PART_SPECTRA) or (
        region.kind is Kind.SCATTERED and region.holes is None
    ):
        return 0.0
    probes = np.transpose(region.probes)
    boxes = (
        tuple(slice(max(place - _DEEP, 0), place + _DEEP + 1) for place in probe)
        for probe in probes[region.reaches.min(axis=(0, 1)) > _DEEP]
    )
    return sum(bool(region.scene.unknown[box].all()) for box in boxes) / len(probes)


def _of_unknown_kind(region: Region) -> bool:
    model, neighbours, sample = (
        region.scene.learned.model,
        region.scene.neighbours,
        region.scene.learned.sample,
    )
    assert model is not None and sample is not None
    if neighbours.told:
        return not np.isin(neighbours.kind[region.damage.bands], neighbours.kind[model.bands]).all()
    if model.units.unlike or len(model.bands) < 4:
        return True
    # A spectrum has steep edges too, but its bands come in their order.
    if region.scene.learned.axes.depth is None:
        return False
    levels = np.abs(model.gaussian.mean * model.units.scale[0] + model.units.offset[0])
    return bool((np.abs(np.diff(levels)) > _JUMP * np.maximum(levels[1:], levels[:-1])).any())


def lost_slices(missing: np.ndarray, label: str) -> list[str]:
    """Zeros in a whole row, column or slice never raise the rank, so low rank alone leaves them there."""
    axes = [axis for axis in range(missing.ndim) if missing.shape[axis] > 1]
    if not any(missing.all(axis=tuple(other for other in axes if other != axis)).any() for axis in axes):
        return []
    words = f"Whole rows, columns or slices are missing; {label} may leave them near 0. Use the preset fast."
    return [Notice("lost slices", words)]
