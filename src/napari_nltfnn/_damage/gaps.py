"""Patches of one value, of any shape, such as the gaps between a scanner's sweeps.

A gap has abrupt edges, which a saturated or a smooth region lacks. It also lies between live data, which a
background does not: a value that forms a background is left alone, with every bay and hole in it.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import ndimage

from .findings import Finding, merged, scattered, voxels_in
from .layout import COLUMNS, PLANE, ROWS
from .robust import sample
from .scan import Piece, Scan

_MARGIN = 16
_VALUES_TRIED = 3
# An edge is abrupt if its step is this many times the next one in the live data.
_ABRUPT = 2
_ABRUPT_SHARE = 0.6
_ENCLOSED_SHARE = 0.8
_IN_PLANE = np.pad(np.ones((1, 3, 3, 1), bool), [(1, 1), (0, 0), (0, 0), (1, 1)])


def find(scan: Scan) -> Iterator[Finding]:
    if min(scan.shape[ROWS], scan.shape[COLUMNS]) < 8:
        return
    parts = defaultdict(list)
    for value, part in scan.each(_gaps_in, margin=(0, _MARGIN, _MARGIN, 0)):
        parts[value].append(part)
    for value, found in parts.items():
        yield merged(found, f"{voxels_in(found)} in gaps that hold only {value:g}")


def _gaps_in(piece: Piece) -> Iterator[tuple[float, Finding]]:
    values = piece.values
    level = _level_all_round(values)
    levels, counts = np.unique(sample(values[level], 100_000), return_counts=True)
    # The highest value is saturation, or a bright object.
    counts[levels == np.fmax.reduce(values, None)] = 0
    for index in np.argsort(-counts)[: min(_VALUES_TRIED, np.count_nonzero(counts))]:
        if (marks := _gaps_of(values, levels[index], level)[piece.inner]).any():
            yield float(levels[index]), scattered("gap", marks, piece.core)


def _level_all_round(values: np.ndarray) -> np.ndarray:
    """True at the centre of each 3 × 3 square of one value."""
    centre = values[:, :, 1:-1]
    row = (centre == values[:, :, :-2]) & (centre == values[:, :, 2:])
    column = (centre[:, 1:-1] == centre[:, :-2]) & (centre[:, 1:-1] == centre[:, 2:])
    return np.pad(column & row[:, :-2] & row[:, 1:-1] & row[:, 2:], [(0, 0), (1, 1), (1, 1), (0, 0)])


def _gaps_of(values: np.ndarray, value: float, level: np.ndarray) -> np.ndarray:
    equal = values == value
    live = ~equal & ~np.isnan(values)
    labels, count = ndimage.label(equal, _IN_PLANE)
    patch = np.bincount(labels[level & equal], minlength=count + 1) > 0
    region = patch[labels]
    between = _between(live) & region
    owner, jump, step, enclosed = np.concatenate(
        [
            _edges(*(np.moveaxis(each, axis, 0)[::way] for each in (values, labels, region, live, between)))
            for axis in PLANE
            for way in (1, -1)
        ],
        axis=1,
    )
    if enclosed.sum() < _ENCLOSED_SHARE * enclosed.size or between.sum() > live.sum() / 2:
        return np.zeros(values.shape, bool)
    owner = owner.astype(int)
    total = partial(np.bincount, owner, minlength=count + 1)
    edges, lively = total(), total(weights=step > 0)
    # In coarsely rounded data many steps are 0, so a jump also has to exceed the typical one that is not.
    typical = np.exp(total(weights=np.log(np.where(step > 0, step, 1))) / np.maximum(lively, 1))
    abrupt = total(weights=jump > _ABRUPT * np.maximum(step, typical[owner]))
    gap = (abrupt > _ABRUPT_SHARE * edges) & (lively > edges / 4)
    if not gap.any():
        return np.zeros(values.shape, bool)
    # Gaps can open into the blank border of a scene, which stays out.
    sizes, sizes_between = (np.bincount(labels[where], minlength=count + 1) for where in (region, between))
    return gap[labels] & (between | (sizes_between > sizes / 2)[labels])


def _edges(
    values: np.ndarray, labels: np.ndarray, region: np.ndarray, live: np.ndarray, between: np.ndarray
) -> np.ndarray:
    """Where the region meets live data along the first axis: label, jump, next step and `between`."""
    edge = np.nonzero(region[:-2] & live[1:-1] & live[2:])
    own, nearest, second = (values[start:][edge].astype(np.float64) for start in range(3))
    return np.stack([labels[edge], np.abs(nearest - own), np.abs(second - nearest), between[edge]])


def _between(live: np.ndarray) -> np.ndarray:
    """True where there is live data on both sides, within a quarter of the image."""
    between = np.zeros(live.shape, bool)
    for axis in PLANE:
        half = live.shape[axis] // 8
        before, after = (
            ndimage.maximum_filter1d(live, 2 * half + 1, axis, mode="constant", origin=way * half)
            for way in (1, -1)
        )
        between |= before & after
    return between
