"""What the hold-out says of a fill, and when it says too little."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays.boxes import Box, grown
from .._arrays.morphology import dilate
from .._metrics import decibels
from .._solvers.base import HeldOut
from .holdout import SCATTERED

_DEEP = 8
_FEWEST_FOR_ONE_FIGURE = 300
# In dB. Copies lie on other structures than the hole does, so even copies that agree can mislead.
_COPY_MARGIN = 3.0


@dataclass(frozen=True)
class Assessment:
    """Mean squared errors in the data's units, over `count` filled voxels."""

    count: int
    mean_square: float
    bounds: tuple[float, float] | None  # None where one figure will do
    warnings: tuple[str, ...]


def as_if_given_back(
    errors: np.ndarray, held_out: HeldOut, observed_count: int, recovery: float
) -> np.ndarray:
    """Hiding makes scattered gaps harder: the squared error goes about as 1 / the number observed."""
    single = held_out.group == SCATTERED
    return np.where(
        single, errors * (1 - np.count_nonzero(single) / observed_count) ** (recovery / 2), errors
    )


def assess(held_out: HeldOut, errors: np.ndarray, scale: float, count: int) -> Assessment:
    squares = np.square(errors * scale, dtype=np.float64)
    mean_square = float(held_out.weight @ squares)
    single = held_out.group == SCATTERED
    if copies := [squares[held_out.group == group].mean() for group in np.unique(held_out.group[~single])]:
        rest, share = held_out.weight[single] @ squares[single], held_out.weight[~single].sum()
        margin = 10 ** (_COPY_MARGIN / 10)
        bounds = float(rest + share * min(copies) / margin), float(rest + share * max(copies) * margin)
        warning = "The error is estimated on shifted copies of the holes: trust its range, not one figure."
        return Assessment(count, mean_square, bounds, (warning,))
    if held_out.hole_share > 0.005:
        warning = "There is no room to hide a copy of the holes, so the true error may be much larger."
        return Assessment(count, mean_square, (mean_square, 100 * mean_square), (warning,))
    if (fewest := min(len(errors), count)) < _FEWEST_FOR_ONE_FIGURE:
        # Two standard errors, on a logarithmic scale.
        margin = math.exp(min(2 * squares.std() / (squares.mean() or 1) / math.sqrt(fewest), 5))
        warning = f"The error estimate rests on only {fewest} voxels: trust its range, not one figure."
        return Assessment(count, mean_square, (mean_square / margin, mean_square * margin), (warning,))
    return Assessment(count, mean_square, None, ())


def pooled_psnr(assessments: list[Assessment], peak: float) -> tuple[float, tuple[float, float] | None]:
    """The estimate over all windows, and its range if any of them has one."""
    figures = [(each.mean_square, *(each.bounds or (each.mean_square,) * 2)) for each in assessments]
    mean, least, most = np.average(figures, axis=0, weights=[each.count for each in assessments])
    ranged = any(each.bounds for each in assessments)
    return decibels(peak, mean), (decibels(peak, most), decibels(peak, least)) if ranged else None


def guess_warnings(missing: np.ndarray, fill: np.ndarray, boxes: list[Box]) -> list[str]:
    reach, deep = [min(_DEEP, length - 1) for length in missing.shape], 0
    for box in boxes:
        with_rim = grown(box, 1, missing.shape)
        deep += int(np.count_nonzero(fill[with_rim] & ~dilate(~missing[with_rim], reach)))
    if not deep:
        return []
    return [f"{deep:,} voxels lie more than {_DEEP} voxels from anything observed: their fill is a guess."]


def lost_slice_warnings(missing: np.ndarray, label: str) -> list[str]:
    """Zeros in a whole row, column or slice never raise the rank, so low rank alone leaves them there."""
    axes = range(missing.ndim)
    if not any(missing.all(axis=tuple(other for other in axes if other != axis)).any() for axis in axes):
        return []
    return [f"Whole rows, columns or slices are missing; {label} may leave them near 0. Use the preset fast."]
