"""Choose observed voxels to hide, so that they are as hard to fill as the missing ones."""

import math
from itertools import combinations

import numpy as np

from ..._arrays.morphology import block_counts, dilate, opening
from ..._solvers.base import FEW_HOLES, HeldOut

SCATTERED = 1  # the group of single voxels; each shifted copy of the holes has a higher number

_FEWEST_OBSERVED = 100
# A few voxels hold most of the squared error, so a good estimate takes many.
_SCATTERED_SHARE, _MOST_SCATTERED = 0.1, 30_000
_COPIES_SHARE = 0.15
_CLEARANCE = 3
_SHIFTS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 21, 24, 28, 32, 38, 45, 54, 64, 80, 100, 128, 192, 256)
_PROBES = 1000


def plan_holdout(missing: np.ndarray, seed: int, fill: np.ndarray | None = None) -> HeldOut | None:
    """Single voxels stand for scattered gaps, shifted copies for holes. None if too little is observed.

    `fill` is the part of `missing` that they stand for, if not all of it.
    """
    fill = missing if fill is None else fill
    missing_count = np.count_nonzero(fill)
    observed_count = missing.size - np.count_nonzero(missing)
    if observed_count < _FEWEST_OBSERVED or missing_count == 0:
        return None
    # A stream of its own: a random mask with the same seed must not decide what is hidden.
    generator = np.random.default_rng([seed, 1])
    holes = structured_part(fill)
    hole_share = np.count_nonzero(holes) / missing_count
    groups = np.zeros(missing.shape, np.uint8)
    if hole_share > FEW_HOLES:
        _hide_copies(groups, holes, missing, int(_COPIES_SHARE * observed_count), generator)
    has_copies = bool(groups.any())
    if hole_share < 0.98 or not has_copies:
        wanted = min(_SCATTERED_SHARE * observed_count, _MOST_SCATTERED)
        draws = generator.integers(missing.size, size=int(wanted * missing.size / observed_count))
        groups.flat[draws[~missing.flat[draws] & (groups.flat[draws] == 0)]] = SCATTERED
    index = np.flatnonzero(groups)
    if index.size == 0:
        return None
    group = groups.flat[index]
    single = group == SCATTERED
    share = hole_share if has_copies and single.any() else float(has_copies)
    weight = np.where(single, (1 - share) / max(single.sum(), 1), share / max((~single).sum(), 1))
    return HeldOut(index, weight, group, hole_share, holes if hole_share > FEW_HOLES else None)


def structured_part(missing: np.ndarray) -> np.ndarray:
    """The missing voxels in lines, patches and blocks too large for scattered gaps to make by chance."""
    holes = np.zeros_like(missing)
    rest = missing
    # Stripes raise the first guess at the rate of scattered gaps, so guess again without them.
    for _ in range(2):
        rate = np.median(block_counts(rest, 8) / np.maximum(block_counts(~holes, 8), 1))
        volume = max(4, math.ceil(math.log(100 * missing.size) / -math.log(np.clip(rate, 1e-6, 0.999))))
        for box in _boxes_of(volume, missing.shape):
            if (found := opening(missing, box)) is not None:
                holes |= found
        if not holes.any():
            break
        rest = missing & ~holes
    return holes


def _boxes_of(volume: int, shape: tuple[int, ...]) -> set[tuple[int, ...]]:
    """Lines, squares and cubes of at least this volume that fit in the shape."""
    boxes = set()
    for count in range(1, len(shape) + 1):
        for axes in combinations(np.argsort(shape, kind="stable"), count):
            box = [1] * len(shape)
            for done, axis in enumerate(axes):
                box[axis] = min(shape[axis], math.ceil((volume / math.prod(box)) ** (1 / (count - done))))
            if math.prod(box) >= volume:
                boxes.add(tuple(box))
    return boxes


def _hide_copies(
    groups: np.ndarray, holes: np.ndarray, missing: np.ndarray, budget: int, generator: np.random.Generator
) -> None:
    """Mark one copy in each direction that has room, as near to the holes as it can be without touching."""
    shape = np.array(holes.shape)
    probes = np.transpose(np.unravel_index(generator.choice(np.flatnonzero(holes), _PROBES), holes.shape))
    directions = [(axis, sign) for sign in (1, -1) for axis in range(holes.ndim) if shape[axis] > 1]
    group, taken = SCATTERED + 1, holes.copy()
    for clearance in (_CLEARANCE, 1, 0):
        # Along a short axis, such as colour, everything is near.
        reach = [min(clearance, length // 6) for length in shape]
        crowded = dilate(taken, reach)
        for axis, sign in directions:
            shifts = [sign * shift for shift in _SHIFTS if shift < shape[axis]]
            room = np.array([_room(crowded, probes, axis, shift) for shift in shifts])
            if room.max() < 0.25 or budget <= 0:
                continue
            copy = _shifted(holes, axis, shifts[np.argmax(room >= 0.85 * room.max())]) & ~missing & ~taken
            copy = _trimmed(copy, budget, axis, generator)
            groups[copy] = group
            group, budget = group + 1, budget - max(int(np.count_nonzero(copy)), 1)
            if budget < np.count_nonzero(copy) / 2:
                return
            taken |= copy
            crowded = dilate(taken, reach)
        if group > SCATTERED + 1:
            return


def _room(crowded: np.ndarray, probes: np.ndarray, axis: int, shift: int) -> float:
    moved = probes.copy()
    moved[:, axis] += shift
    inside = (moved[:, axis] >= 0) & (moved[:, axis] < crowded.shape[axis])
    return np.count_nonzero(~crowded[tuple(moved[inside].T)]) / len(probes)


def _shifted(mask: np.ndarray, axis: int, shift: int) -> np.ndarray:
    moved = np.roll(mask, shift, axis)
    moved[(slice(None),) * axis + (slice(shift) if shift > 0 else slice(shift, None),)] = False
    return moved


def _trimmed(copy: np.ndarray, budget: int, axis: int, generator: np.random.Generator) -> np.ndarray:
    """Keep a random slab within the budget, cut across another axis so that the holes keep their width."""
    count = np.count_nonzero(copy)
    if count <= budget:
        return copy
    across = max((other for other in range(copy.ndim) if other != axis), key=lambda other: copy.shape[other])
    before = np.cumsum(np.moveaxis(copy, across, 0).reshape(copy.shape[across], -1).sum(axis=1))
    start = generator.integers(count - budget + 1)
    first, last = np.searchsorted(before, [start + 1, start + budget])
    outside = (np.arange(len(before)) < first) | (np.arange(len(before)) > last)
    np.moveaxis(copy, across, 0)[outside] = False
    return copy
