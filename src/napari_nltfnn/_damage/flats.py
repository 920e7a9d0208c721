"""Dropped slices, and dead or stuck lines.

Both are "flats": planes or lines that hold a single value from end to end. A background is made of flats too,
so a flat counts only where it cuts abruptly through live data.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import ndimage

from .._arrays.boxes import box_size
from .._arrays.lazy import reordered
from .findings import Finding, solid
from .layout import PLANE
from .scan import Piece, Scan

_FEWEST_VOXELS = 8  # fewer can be equal by chance
_NARROW = 3
_MARGIN = 8
_VOXELS_AT_ONCE = 1 << 21


def find(scan: Scan) -> Iterator[Finding]:
    axes = [axis for axis, length in enumerate(scan.shape) if length > 1]
    for dimensions in range(len(axes) - 1, 0, -1):
        # Where two flats of different values cross, the second shows only once the first is taken out.
        for _ in range(2):
            before = len(scan.found)
            for along in combinations(axes, dimensions):
                yield from _spanning(scan, along, [axis for axis in axes if axis not in along])
            if len(scan.found) == before:
                break


def _spanning(scan: Scan, along: tuple[int, ...], across: list[int]) -> Iterator[Finding]:
    through_slices = not set(along) & set(PLANE)
    kind = "slice" if set(along) >= set(PLANE) else "gap" if through_slices else "stripe"

    def within(piece: Piece) -> Iterator[Finding]:
        flats = reordered(piece.values, [*across, *along])
        damaged = _damaged_flats(flats, len(along), through_slices)
        damaged = damaged.reshape([1 if axis in along else n for axis, n in enumerate(piece.values.shape)])
        levels = np.fmin.reduce(piece.values, along, keepdims=True) if damaged.any() else damaged
        for own, box in piece.flats(damaged, along):
            held = f"only {levels[own].flat[0]:g}" if np.ptp(levels[own]) == 0 else "constant values"
            yield solid(kind, scan.layout.sentence(box, "holds", held), box, box_size(box))

    yield from scan.each(within, along, _MARGIN)


def _damaged_flats(flats: np.ndarray, dimensions: int, through_slices: bool) -> np.ndarray:
    """Which of the planes or lines that the last `dimensions` axes span are damage."""
    within = tuple(range(-dimensions, 0))
    level = np.fmin.reduce(flats, within)
    known = np.count_nonzero(~np.isnan(flats), axis=within)
    live = (level < np.fmax.reduce(flats, within)) & (known >= _FEWEST_VOXELS)
    flat = ~live & (known >= _FEWEST_VOXELS)
    # Colour channels are no neighbours of each other, unless they are all there is to compare.
    directions = [axis for axis, length in enumerate(flat.shape) if length > 4] or range(flat.ndim)
    if not (flat.any() and live.any()):
        return np.zeros(flat.shape, bool)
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
