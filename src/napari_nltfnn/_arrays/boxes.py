"""The one box type: a slice an axis, each with a start and a stop and no step."""

import itertools
import math
from collections.abc import Iterator, Sequence

Box = tuple[slice, ...]

# What is held at a time while an array is copied.
BLOCK_VOXELS = 2**21


def whole_box(shape: Sequence[int]) -> Box:
    return tuple(slice(0, length) for length in shape)


def box_size(box: Box) -> int:
    return math.prod(box_shape(box))


def offset(box: Box, origin: Box, *, inward: bool = False) -> Box:
    """A box that counts from the corner of `origin`, as one of the whole array; `inward` is the way back."""
    corner = [-part.start if inward else part.start for part in origin]
    return tuple(slice(part.start + by, part.stop + by) for part, by in zip(box, corner, strict=True))


def grown(box: Box, margin: int, shape: Sequence[int]) -> Box:
    """With a margin on every side, as far as `shape` has room."""
    pairs = zip(box, shape, strict=True)
    return tuple(slice(max(part.start - margin, 0), min(part.stop + margin, n)) for part, n in pairs)


def union(one: Box, other: Box) -> Box:
    """The smallest box that holds both."""
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def boxes(shape: Sequence[int], block: Sequence[int]) -> Iterator[Box]:
    """Boxes of at most `block` that cover `shape`, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(shape, block, strict=True)
        )
    )


def compact_block(shape: Sequence[int], voxels: int) -> tuple[int, ...]:
    """A block as near to a cube as `shape` allows."""
    block = list(shape)
    while math.prod(block) > voxels:
        longest = block.index(max(block))
        block[longest] = (block[longest] + 1) // 2
    return tuple(block)


def slab_boxes(shape: Sequence[int], whole_axes: int = 0, voxels: int | None = None) -> Iterator[Box]:
    """Boxes that follow one another in a C-ordered file. The last `whole_axes` axes are never cut."""
    block = list(shape)
    for axis in range(len(shape) - whole_axes):
        block[axis] = max(1, min(shape[axis], (voxels or BLOCK_VOXELS) // math.prod(shape[axis + 1 :])))
    return boxes(shape, block)


def blocks(shape: Sequence[int]) -> list[Box]:
    return list(boxes(shape, compact_block(shape, BLOCK_VOXELS)))
