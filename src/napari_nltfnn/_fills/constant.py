"""A band or a background that is constant stays so."""

import math

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import whole_box
from .._arrays.morphology import dilate
from .base import Fill, Guess, one_step
from .region import Gap, Kind, Region

# Among scattered gaps, a voxel is background if about this many observed ones around it all are.
_WITNESSES = 20


def _levels(region: Region) -> tuple[np.ndarray, float | None]:
    """Each band's value, or NaN if it varies; and that of the background, if there is one."""
    learned = region.scene.learned
    if learned.sample is None:
        return np.full(region.scene.shape[3], np.nan), None
    return np.full(
        region.scene.shape[3], np.nan
    ) if learned.axes.spatial else learned.sample.levels, learned.sample.blank


def _constant(gap: Gap, workers: Workers) -> Guess:
    levels, blank = _levels(gap.region)
    return Guess(
        gap.scene.learned.units.exact(np.where(np.isnan(levels), blank or 0, levels)[gap.band], gap.band)
    )


def _suits_scattered(region: Region) -> bool:
    if region.kind is not Kind.SCATTERED:
        return False
    levels, blank = _levels(region)
    return blank is not None or bool(np.isfinite(levels).any())


def _among_scattered(gap: Gap, workers: Workers) -> Guess:
    """The rounds come near a constant, but not to the last bit."""
    scene, (levels, blank) = gap.scene, _levels(gap.region)
    wanted = gap.mask(whole_box(scene.shape))
    constant = np.broadcast_to(np.isfinite(levels), scene.shape)
    if blank is not None:
        known, long = ~(scene.unknown | wanted), np.array(scene.shape) > 1
        side = (_WITNESSES * known.size / scene.observed) ** (1 / long.sum())
        reach = np.minimum(math.ceil((side - 1) / 2), np.array(scene.shape) - 1).tolist()
        constant = constant | (~dilate(known & (scene.values != blank), reach) & dilate(known, reach))
    values, own = gap.guess.copy(), np.flatnonzero(constant[wanted])
    band = gap.index[own] % scene.shape[3]
    values[own] = scene.learned.units.exact(np.where(np.isnan(levels), blank or 0, levels)[band], band)
    return Guess(values)


CONSTANT = Fill("constant", lambda region: region.kind is Kind.CONSTANT, one_step(_constant), share=1.0)
CONSTANT_AMONG_SCATTERED = Fill(
    "constant", _suits_scattered, one_step(_among_scattered, side_by_side=False), share=1.0
)
