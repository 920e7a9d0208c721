"""Propose a mask of what looks broken: no-data values, blank slices, and dead or stuck columns.

A blank slice and a stuck column are one thing, a "flat": a plane or line that holds a single value from end
to end. A background is made of flats too, so a flat counts only where it cuts abruptly through live data.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays.boxes import whole_box
from .._completion.limits import check_size
from .._inputs import as_array, check_shape
from .findings import Damage, Finding

_USUAL_NO_DATA = (-1, -99, -999, -9999, -99999, -32767, -32768, 255, 9999, 32767, 65535, 99999)
_FEWEST_VOXELS = 8  # fewer can be equal by chance
_NARROW = 3
_MOST_LISTED = 8
_VOXELS_AT_ONCE = 1 << 21


def find_damage(data: Any, *, slice_axis: int | None = None, sensitivity: float = 1.0) -> Damage:
    """Look at 2-D to 4-D data in any axis order. The data is not changed."""
    data = as_array(data, "data")
    check_shape(tuple(data.shape))
    precision = np.result_type(data.dtype, np.float32)
    check_size(tuple(data.shape), math.prod(data.shape) * 3 * precision.itemsize)
    loaded = data.compute() if hasattr(data, "compute") else data
    # From here on, NaN marks what has been found.
    values = np.asarray(loaded).astype(precision, order="C")
    values[~np.isfinite(values) | np.ma.getmask(loaded)] = np.nan
    findings = []
    if count := np.count_nonzero(np.isnan(values)):
        findings.append(f"{_counted(count, 'voxel')} with no finite value")
    while (value := _no_data_value(values)) is not None:
        marked = values == value
        values[marked] = np.nan
        findings.append(f"{_counted(np.count_nonzero(marked), 'voxel')} with the no-data value {value:g}")
    findings += _take_flats(values)
    mask = np.isnan(values)
    place = tuple(map(int, np.unravel_index(mask.argmax(), mask.shape)))
    whole = Finding("gap", "; ".join(findings), place, int(mask.sum()), whole_box(mask.shape), mask)
    return Damage(mask.shape, (whole,) if findings else ())


def _no_data_value(values: np.ndarray) -> float | None:
    """The lowest or highest value, if it stands apart from all the others. Never 0."""
    lowest, highest = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    inner = values[(values > lowest) & (values < highest)]
    # In an image of a few levels, such as labels, every value stands apart.
    if np.unique(inner[:: inner.size // 100_000 + 1]).size < _FEWEST_VOXELS:
        return None
    low, high = float(inner.min()), float(inner.max())
    for value, gap in ((float(lowest), low - float(lowest)), (float(highest), float(highest) - high)):
        usual = value in _USUAL_NO_DATA
        if usual and (gap > (high - low) / 10 or value < 0 <= low):
            return value
        repeated = np.count_nonzero(values == value) > 1
        if value != 0 and gap > (high - low) * (2 if repeated else 1e6):
            return value
    return None


def _take_flats(values: np.ndarray) -> list[str]:
    """Set the damaged flats to NaN, planes before lines, and describe them."""
    axes = [axis for axis, length in enumerate(values.shape) if length > 1]
    found: dict[tuple[int, ...], np.ndarray] = {}
    for dimensions in range(len(axes) - 1, 0, -1):
        # Where two flats of different values cross, the second shows only once the first is taken out.
        for _ in range(2):
            before = len(found)
            for along in combinations(axes, dimensions):
                flats = np.moveaxis(values, along, range(-dimensions, 0))
                through_slices = max(flats.shape[-dimensions:]) < sorted(values.shape)[-2]
                damaged = _damaged_flats(flats, dimensions, through_slices)
                if damaged.any():
                    flats[damaged] = np.nan
                    found[along] = found.get(along, False) | damaged
            if len(found) == before:
                break
    return [_describe(values.shape, along, damaged) for along, damaged in found.items()]


def _damaged_flats(flats: np.ndarray, dimensions: int, through_slices: bool) -> np.ndarray:
    """Which of the planes or lines that the last `dimensions` axes span are damage."""
    within = tuple(range(-dimensions, 0))
    level = np.fmin.reduce(flats, within)
    known = np.count_nonzero(~np.isnan(flats), axis=within)
    live = (level < np.fmax.reduce(flats, within)) & (known >= _FEWEST_VOXELS)
    flat = ~live & (known >= _FEWEST_VOXELS)
    # Colour channels are no neighbours of each other, unless they are all there is to compare.
    directions = [axis for axis, length in enumerate(flat.shape) if length > 4] or range(flat.ndim)
    votes, narrow = np.zeros(flat.shape, int), np.zeros(flat.shape, bool)
    for across in directions:
        views = [np.moveaxis(array, across, 0) for array in (flats, level, flat, live)]
        for places, widths in _cuts(*views):
            np.moveaxis(votes, across, 0)[places] += 1
            np.moveaxis(narrow, across, 0)[places] |= widths <= _NARROW
    # One pixel through all slices is short enough to be flat by chance, so it must stand out all round.
    damaged = votes >= (min(2, len(directions)) if through_slices else 1)
    if flat.ndim > 1 and damaged.any():
        # A bay of the background has live data on both sides too, but it opens to the rest.
        doubtful = damaged if through_slices else damaged & ~narrow
        for value in np.intersect1d(level[doubtful], level[flat & ~damaged]):
            alike = flat & (level == value)
            damaged &= ~(doubtful & ndimage.binary_propagation(alike & ~damaged, mask=alike))
    return damaged


def _cuts(
    flats: np.ndarray, level: np.ndarray, flat: np.ndarray, live: np.ndarray
) -> list[tuple[tuple[np.ndarray, ...], np.ndarray]]:
    """Flats that interrupt live data along the first axis: their indices, and the widths of their gaps."""
    length = len(flat)
    position = np.arange(length).reshape(-1, *[1] * (flat.ndim - 1))
    before = np.maximum.accumulate(np.where(live, position, -1))
    after = np.minimum.accumulate(np.where(live, position, length)[::-1])[::-1]
    width = after - before - 1
    between = flat & (before >= 0) & (after < length) & (width <= max(_NARROW, length // 4))
    # Blank at both ends is a margin, and a short axis may be colour with a constant alpha.
    at_edge = flat & (width <= min(_NARROW, length // 5)) & (live[:1] != live[-1:])
    first, last = at_edge & (before < 0), at_edge & (after == length)
    batch = max(1, _VOXELS_AT_ONCE * flat.size // flats.size)
    cuts = []
    for candidates, sides in ((between, (-1, 1)), (first, (1,)), (last, (-1,))):
        indices = np.argwhere(candidates)
        for start in range(0, len(indices), batch):
            places = tuple(indices[start : start + batch].T)
            keep = np.ones(len(places[0]), bool)
            for side in sides:
                nearest = (before if side < 0 else after)[places]
                rows = (np.clip(nearest + side * step, 0, length - 1) for step in range(3))
                flank = [flats[(row, *places[1:])].reshape(len(keep), -1) for row in rows]
                keep &= _ends_abruptly(flank, level[places][:, None], alone=len(sides) == 1)
            # With no second side to go by, an edge never counts as narrow.
            widths = width[places] if len(sides) == 2 else np.full(len(keep), length)
            cuts.append((tuple(index[keep] for index in places), widths[keep]))
    return cuts


def _ends_abruptly(flank: list[np.ndarray], level: np.ndarray, alone: bool) -> np.ndarray:
    """Whether live data runs right up to each flat. `flank` is the three nearest to it on one side."""
    nearest, second, third = (np.subtract(rows, level, dtype=np.float64) for rows in flank)
    size = np.count_nonzero(~np.isnan(nearest), axis=1)
    support, support_beyond = (np.count_nonzero(np.abs(rows) > 0, axis=1) for rows in (nearest, third))
    # An object narrows before it ends in the background.
    full = support >= (np.maximum(0.9 * support_beyond, 0.25 * size) if alone else 0.6 * support_beyond)
    rounding = 1e-6 * np.abs(level)
    changes = np.count_nonzero(np.abs(np.diff(nearest)) > rounding, axis=1)
    # A still pixel of a video is flat by chance, but then its neighbours are nearly flat and nearly equal.
    busy = changes >= np.maximum(32, 0.75 * size)
    apart = np.nansum(np.abs(nearest), axis=1) > 2 * np.nansum(np.abs(second - nearest), axis=1)
    return full & (busy | (apart & (changes >= np.minimum(2 * _FEWEST_VOXELS, 0.75 * size))))


def _describe(shape: tuple[int, ...], along: tuple[int, ...], damaged: np.ndarray) -> str:
    count = np.count_nonzero(damaged)
    others = [axis for axis in range(len(shape)) if axis not in along]
    across = [axis for axis in others if shape[axis] > 1]
    if len(across) > 1:
        kind = "dead or stuck line" if len(along) == 1 else "blank plane"
        return f"{_counted(count, kind)} along axis {' and '.join(map(str, along))}"
    indices = np.flatnonzero(damaged)
    listed = ", ".join(map(str, indices[:_MOST_LISTED])) + (", …" if count > _MOST_LISTED else "")
    # Which axis holds the slices is a guess, so the wording admits both readings unless it is the shortest.
    shortest = all(shape[across[0]] < shape[axis] for axis in along)
    kind = "dead or stuck line" if len(along) == 1 else "blank slice" if shortest else "dead column or slice"
    if count > 1:
        kind = kind.replace("column", "columns")
    return f"{_counted(count, kind)} at {listed} on axis {across[0]}"


def _counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
