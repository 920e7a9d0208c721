"""What a search for damage returns."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape, box_size, offset, whole_box
from .._arrays.lazy import LazyArray

# The mask of a larger volume is worked out a box at a time, as it is read.
_LARGEST_MASK_HELD = 2**29


@dataclass(frozen=True, eq=False)
class Finding:
    """One piece of damage. Every index counts from 0, in the axis order of the data."""

    kind: str  # "no data", "gap", "slice", "spot", "stripe" or "spike"
    text: str  # such as "column 34 of band 64 reads high"
    place: tuple[int, ...]  # one of its voxels, to go to
    count: int  # how many voxels it has
    box: Box = field(repr=False)  # a box that holds them all
    voxels: Any = field(repr=False)  # booleans of the box's shape, which may be read-only or lazy
    strength: float = field(default=0.0, repr=False)  # orders the findings of one kind
    bands: range | None = field(default=None, repr=False)  # the bands or slices of its box, if there are any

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


def solid(kind: str, text: str, box: Box, strength: float) -> Finding:
    """A finding that fills its box."""
    middle = tuple((part.start + part.stop - 1) // 2 for part in box)
    return Finding(kind, text, middle, box_size(box), box, np.broadcast_to(True, box_shape(box)), strength)


def scattered(kind: str, marks: np.ndarray, box: Box) -> Finding:
    """A part of a finding, for `merged`. It is kept compressed, as there may be one in every piece."""
    first = np.unravel_index(marks.argmax(), marks.shape)
    place = tuple(int(index) + part.start for index, part in zip(first, box, strict=True))
    packed = zlib.compress(np.packbits(marks).tobytes(), 1)
    voxels = LazyArray(marks.shape, bool, partial(_unpacked, packed, marks.shape))
    return Finding(kind, "", place, int(np.count_nonzero(marks)), box, voxels)


def _unpacked(packed: bytes, shape: tuple[int, ...], box: Box) -> np.ndarray:
    bits = np.unpackbits(np.frombuffer(zlib.decompress(packed), np.uint8), count=math.prod(shape))
    return bits.view(bool).reshape(shape)[box]


def merged(parts: Sequence[Finding], text: str) -> Finding:
    box = tuple(
        slice(min(span.start for span in spans), max(span.stop for span in spans))
        for spans in zip(*(part.box for part in parts), strict=True)
    )
    voxels = LazyArray(box_shape(box), bool, partial(_marks_within, tuple(parts), box))
    return replace(parts[0], text=text, count=sum(part.count for part in parts), box=box, voxels=voxels)


def _marks_within(findings: Iterable[Finding], origin: Box, box: Box) -> np.ndarray:
    return marks_in(findings, offset(box, origin))


def voxels_in(parts: Iterable[Finding]) -> str:
    count = sum(part.count for part in parts)
    return f"{count:,} voxel{'' if count == 1 else 's'}"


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
