"""Slices that have lost signal, as when a head moves during an MRI scan.

The brightness steps down into such a slice and up out of it, nearly everywhere in the slice, and by far more
than it steps between the slices nearby.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from .._algebra.quantiles import median, quantiles
from .findings import Finding, solid
from .layout import BANDS, PLANE
from .robust import nearby, running_median, sample
from .scan import Piece, Scan

_LEAST_LOSS = 0.15  # as a logarithm
_TIMES_THE_USUAL_STEP = 4
# A spectrum has absorption bands, and an image has dark lines, which look like a loss of signal.
_TIMES_THE_USUAL_STEP_ELSEWHERE = 6
_LONGEST_RUN = 3
_NEARBY = 8
_FEWEST_VOXELS = 100


def find(scan: Scan) -> Iterator[Finding]:
    axes = [axis for axis, length in enumerate(scan.shape) if length > 1]
    # In 4-D data a whole volume can be dim, or one slice of one volume.
    spans = [along for count in (3, 2) if count < len(axes) for along in combinations(axes, count)]
    for along in sorted(spans, key=lambda along: (-len(along), along != PLANE)):
        if len(axes) == 4 and BANDS in along and not set(along) >= set(PLANE):
            continue
        for axis in set(axes) - set(along):
            if scan.shape[axis] > 2 * _LONGEST_RUN:
                yield from _spanning(scan, along, axis)


def _spanning(scan: Scan, along: tuple[int, ...], axis: int) -> Iterator[Finding]:
    """The dim ones among the planes that span `along` and follow each other on `axis`."""
    order = [*(other for other in range(4) if other not in (axis, *along)), axis, *along]
    through_a_scan = {axis, *along} == {*scan.layout.space}

    def within(piece: Piece) -> Iterator[Finding]:
        planes = piece.values.transpose(order)
        positions, plane = planes.shape[: -len(along)], planes.shape[-len(along) :]
        losses = _losses(
            planes.reshape(-1, positions[-1], math.prod(plane)), scan.sensitivity, through_a_scan
        )
        losses = losses.reshape(*positions, *[1] * len(along)).transpose(np.argsort(order))
        for own, box in piece.flats(losses > 0, along):
            loss = float(losses[own].mean())
            text = scan.layout.sentence(box, "is", f"about {-math.expm1(-loss):.0%} too dim")
            yield solid("slice" if set(along) >= set(PLANE) else "stripe", text, box, loss)

    yield from scan.each(within, along, _NEARBY)


def _losses(planes: np.ndarray, sensitivity: float, through_a_scan: bool) -> np.ndarray:
    """For planes as series × position × voxels, the logarithm of the signal that each has lost, or 0."""
    low, step, high = _steps(planes)
    # Whatever is taken from the steps below, a plane that is no darker than its neighbours is not dim.
    falls, rises = step < -_LEAST_LOSS / 2 / sensitivity, step > _LEAST_LOSS / 2 / sensitivity
    if len(planes) > 2:
        # A step that all the series share is anatomy, or a change of contrast.
        shared = median(step, 0)
        low, step, high = low - shared, step - shared, high - shared
    if through_a_scan:
        # Thick slices brighten and fade through a head. A step down and up does not move that trend.
        trend = np.nan_to_num(running_median(step, 1, _LONGEST_RUN + 1))
        low, step, high = low - trend, step - trend, high - trend
    usual = np.fmax(
        quantiles(nearby(np.abs(step), 1, _NEARBY), [0.6], -1)[0, ..., 0], median(np.abs(step), 1)
    )
    times = _TIMES_THE_USUAL_STEP if through_a_scan else _TIMES_THE_USUAL_STEP_ELSEWHERE
    needed = np.fmax(times * usual, _LEAST_LOSS) / sensitivity
    down, up = falls & (step < -needed) & (high < 0), rises & (step > needed) & (low > 0)
    losses = np.zeros(planes.shape[:2])
    for series, first in np.argwhere(down):
        if (ends := np.flatnonzero(up[series, first + 1 : first + 1 + _LONGEST_RUN])).size:
            last = first + 1 + ends[0]
            losses[series, first + 1 : last + 1] = (step[series, last] - step[series, first]) / 2
    return losses


def _steps(planes: np.ndarray) -> np.ndarray:
    """Quartiles of the logarithm of the ratio of each plane to the one before, where there is signal."""
    dark, bright = quantiles(sample(planes.reshape(-1), 100_000), [0.001, 0.995], 0)[:, 0]
    signal = np.maximum(planes - dark, (bright - dark) / 1000 or np.nan)
    before, after = signal[:, :-1], signal[:, 1:]
    ratios = np.log(after / before, dtype=np.float32)
    ratios[~(before + after > 0.2 * (bright - dark))] = np.nan
    steps = quantiles(ratios, [0.25, 0.5, 0.75], -1)[..., 0]
    steps[:, np.count_nonzero(~np.isnan(ratios), axis=-1) < _FEWEST_VOXELS] = np.nan
    return steps
