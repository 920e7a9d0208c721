"""Axes: their names, and which of them is likely to hold the slices."""

from collections.abc import Sequence

# The letters of `Volume.axes`, as the names of `Inputs.axes`.
AXIS_NAMES = {"X": "x", "Y": "y", "Z": "z", "T": "time", "C": "band", "S": "colour"}


def ranked_axes(shape: Sequence[int]) -> list[int]:
    """The axes longer than 1, shortest first. Of equals the last leads, as the paper stores its slices."""
    return sorted((axis for axis, n in enumerate(shape) if n > 1), key=lambda axis: (shape[axis], -axis))
