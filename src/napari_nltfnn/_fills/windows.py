"""The window around a hole in which a solver's rounds can fill it."""

import math

from .._arrays.boxes import Box, box_size

# Room for a copy of a small hole on each side, and context to learn from.
_MARGIN = 22
_SMALLEST_WINDOW = 60_000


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
