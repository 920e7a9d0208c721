"""A saturated voxel lies above all that is observed in its band, so a fill that falls short is raised."""

import numpy as np

from .._algebra.threads import Workers
from .base import Fill, Guess, one_step
from .region import Gap, Kind, Region

# A bright object under the mask has voxels well below the top too. This is a share of the way to the mean.
_NEAR_THE_TOP = 0.35


def _tops(gap: Gap) -> tuple[np.ndarray, np.ndarray]:
    """For each voxel: the highest observed value of its band, and that band's mean."""
    model = gap.scene.learned.model
    assert model is not None
    return model.top[model.column[gap.band]], model.gaussian.mean[model.column[gap.band]]


def _is_saturated(region: Region, mix: Guess) -> bool:
    return bool(np.mean(mix.values >= _tops(region.damage)[0]) > 0.5)


def _predict(gap: Gap, workers: Workers) -> Guess:
    if gap.hidden:
        return Guess(gap.guess)
    top, mean = _tops(gap)
    return Guess(
        np.where(top - gap.guess < _NEAR_THE_TOP * (top - mean), np.maximum(gap.guess, top), gap.guess)
    )


SATURATION = Fill(
    "saturated peaks",
    lambda region: region.kind is Kind.PART_SPECTRA,
    one_step(_predict, side_by_side=False),
    share=1.0,
    needed=_is_saturated,
)
