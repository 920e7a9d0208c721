"""What a search for damage returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape, offset, whole_box
from .._arrays.lazy import LazyArray

# The mask of a larger volume is worked out a box at a time, as it is read.
_LARGEST_MASK_HELD = 2**29


@dataclass(frozen=True, eq=False)
class Finding:
    """One piece of damage. Every index counts from 0, in the axis order of the data."""

    kind: str  # "no data", "gap", "slice", "stripe" or "spike"
    text: str  # such as "column 34 of band 64 reads high"
    place: tuple[int, ...]  # one of its voxels, to go to
    count: int  # how many voxels it has
    box: Box = field(repr=False)  # a box that holds them all
    voxels: Any = field(repr=False)  # booleans of the box's shape, which may be read-only or lazy

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Damage:
    """`findings` is empty if the data looks sound."""

    shape: tuple[int, ...]
    findings: tuple[Finding, ...]

    @cached_property
    def mask(self) -> Any:
        """True at the voxels of every finding."""
        return self.mask_of(self.findings)

    def mask_of(self, findings: Iterable[Finding]) -> Any:
        """True at the voxels of these findings. Beyond 2²⁹ voxels it is a lazy array, read by slicing."""
        fetch = partial(marks_in, tuple(findings))
        if math.prod(self.shape) > _LARGEST_MASK_HELD:
            return LazyArray(self.shape, bool, fetch)
        return fetch(whole_box(self.shape))


def marks_in(findings: Iterable[Finding], box: Box) -> np.ndarray:
    """The part of the findings' mask that lies in `box`."""
    marks = np.zeros(box_shape(box), bool)
    for finding in findings:
        shared = tuple(
            slice(max(ours.start, theirs.start), min(ours.stop, theirs.stop))
            for ours, theirs in zip(box, finding.box, strict=True)
        )
        if all(part.start < part.stop for part in shared):
            marks[offset(shared, box, inward=True)] |= finding.voxels[
                offset(shared, finding.box, inward=True)
            ]
    return marks
