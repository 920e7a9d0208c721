"""Small holes are filled from a window around them, not from the whole volume."""

import math

import numpy as np
from scipy import ndimage

from .._arrays.boxes import Box, box_size, offset, union, whole_box
from .._arrays.morphology import block_counts, bounding_box

_BLOCK = 8
# Room for a shifted copy of a small hole on each side, and context to learn from.
_MARGIN = 22
_SMALLEST_WINDOW = 60_000
_LARGEST_SHARE = 0.6
_MOST_HOLES = 64


def window_around(box: Box, shape: tuple[int, ...]) -> Box:
    """The window that a hole with this bounding box is filled from."""
    margin = _MARGIN
    while True:
        window = tuple(_widen(part, length, margin) for part, length in zip(box, shape, strict=True))
        if box_size(window) >= min(_SMALLEST_WINDOW, math.prod(shape)):
            return window
        margin += margin // 4


def _widen(part: slice, length: int, margin: int) -> slice:
    """What a border cuts off on one side is made up on the other."""
    start, stop, _ = part.indices(length)
    wanted = min(length, stop - start + 2 * margin)
    start = min(max(start - margin, 0), length - wanted)
    return slice(start, start + wanted)


def plan_windows(missing: np.ndarray) -> list[tuple[Box, Box]]:
    """Pairs of a window to solve, largest first, and the box within it that it fills.

    The boxes don't overlap, and together they hold every missing voxel.
    """
    everything = [(whole_box(missing.shape), whole_box(missing.shape))]
    if np.count_nonzero(missing) > _LARGEST_SHARE * missing.size / 2:
        return everything
    labels, count = ndimage.label(block_counts(missing, _BLOCK), np.ones((3,) * missing.ndim))
    if count > _MOST_HOLES:
        return everything
    boxes = [_tighten(blocks, missing) for blocks in ndimage.find_objects(labels)]
    plan = [(window_around(box, missing.shape), box) for box in _merge(boxes, missing.shape)]
    if sum(box_size(window) for window, _ in plan) > _LARGEST_SHARE * missing.size:
        return everything
    return sorted(plan, key=lambda pair: -box_size(pair[0]))


def _tighten(blocks: Box, missing: np.ndarray) -> Box:
    coarse = tuple(slice(part.start * _BLOCK, part.stop * _BLOCK) for part in blocks)
    return offset(bounding_box(missing[coarse]), coarse)


def _merge(boxes: list[Box], shape: tuple[int, ...]) -> list[Box]:
    """Join boxes that overlap, or that are cheaper to solve together."""
    apart: list[Box] = []
    while boxes:
        box = boxes.pop()
        for other in apart:
            pairs, joined = zip(box, other, strict=True), union(box, other)
            together, *alone = (box_size(window_around(each, shape)) for each in (joined, box, other))
            if together <= sum(alone) or all(a.start < b.stop and b.start < a.stop for a, b in pairs):
                apart.remove(other)
                boxes.append(joined)
                break
        else:
            apart.append(box)
    return apart
