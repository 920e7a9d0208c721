"""Erosion, dilation and bounds of masks by boxes. Shifted Boolean slices beat general filters many times."""

from collections.abc import Sequence
from functools import reduce

import numpy as np


def _sweep(mask: np.ndarray, box: Sequence[int], combine: np.ufunc) -> np.ndarray:
    """`combine` over every box that lies wholly inside, indexed by its first corner."""
    for axis, length in enumerate(box):
        covered, before = 1, (slice(None),) * axis
        while covered < length:
            step = min(covered, length - covered)
            mask = combine(mask[(*before, slice(None, -step))], mask[(*before, slice(step, None))])
            covered += step
    return mask


def box_sums(mask: np.ndarray, box: Sequence[int] | np.ndarray) -> np.ndarray:
    """How many voxels are set in every box of under 256 that lies wholly inside, indexed by its first
    corner.
    """
    sums = mask.view(np.uint8)
    for axis, side in enumerate(box):
        before, length = (slice(None),) * axis, mask.shape[axis] - side + 1
        sums = reduce(np.add, (sums[(*before, slice(start, start + length))] for start in range(side)))
    return sums


def dilate(mask: np.ndarray, reach: Sequence[int]) -> np.ndarray:
    """The voxels within `reach[axis]` steps of the mask along every axis."""
    return _sweep(np.pad(mask, [(r, r) for r in reach]), [2 * r + 1 for r in reach], np.logical_or)


def near(mask: np.ndarray, distance: float) -> np.ndarray:
    """The voxels within a Euclidean distance of the mask. A distance transform takes more memory."""
    squares = np.where(mask, np.float32(0), np.float32("inf"))
    for axis, length in enumerate(mask.shape):
        after = np.moveaxis(squares, axis, 0)
        before = after.copy(order="K")
        for step in range(1, min(int(distance) + 1, length)):
            np.minimum(after[step:], before[:-step] + step**2, out=after[step:])
            np.minimum(after[:-step], before[step:] + step**2, out=after[:-step])
    return squares <= min(distance, 1e9) ** 2


def opening(mask: np.ndarray, box: Sequence[int]) -> np.ndarray | None:
    """The union of the boxes that fit in the mask, or None if none does."""
    corners = _sweep(mask, box, np.logical_and)
    if not corners.any():
        return None
    return _sweep(np.pad(corners, [(side - 1, side - 1) for side in box]), box, np.logical_or)


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """The smallest box around a mask that is not empty."""
    box: tuple[slice, ...] = ()
    for axis in range(mask.ndim):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        used = np.flatnonzero(mask[box].any(axis=others))
        box += (slice(int(used[0]), int(used[-1]) + 1),)
    return box


def flat_positions(mask: np.ndarray) -> np.ndarray:
    """As `np.flatnonzero`, but quick for a sparse mask in any memory order."""
    order = np.argsort(mask.strides)[::-1]
    stored = mask.transpose(order)
    if mask.flags.c_contiguous or not stored.flags.c_contiguous or 16 * np.count_nonzero(stored) > mask.size:
        return np.flatnonzero(mask)
    places = np.unravel_index(np.flatnonzero(stored), stored.shape)
    return np.sort(np.ravel_multi_index(tuple(places[axis] for axis in np.argsort(order)), mask.shape))


def block_counts(mask: np.ndarray, side: int) -> np.ndarray:
    """How many voxels are set in each block of `side` voxels a side; the last blocks may be smaller."""
    counts = mask
    for axis, length in enumerate(mask.shape):
        before = (slice(None),) * axis
        total = counts[(*before, slice(0, None, side))].astype(np.int32)
        for offset in range(1, min(side, length)):
            part = counts[(*before, slice(offset, None, side))]
            total[(*before, slice(0, part.shape[axis]))] += part
        counts = total
    return counts
