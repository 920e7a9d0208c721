"""Arrays that are read a box at a time. They hold no open file, so they can be sent to a cluster."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .errors import check_claim, check_fits, check_length, reading

Box = tuple[slice, ...]
Fetch = Callable[[Box], np.ndarray]

# What is held at a time while an array is copied.
BLOCK_VOXELS = 2**21


class LazyArray:
    """`fetch` gets one slice an axis, each with a start and a stop and no step."""

    def __init__(self, shape: Sequence[int], dtype: Any, fetch: Fetch) -> None:
        self.shape = tuple(int(length) for length in shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.nbytes = self.size * self.dtype.itemsize
        self._fetch = fetch

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        rest = keys.index(...) if ... in keys else len(keys)
        keys[rest : rest + 1] = [slice(None)] * (self.ndim - len(keys) + (... in keys))
        picks = [range(length)[key] for length, key in zip(self.shape, keys, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if not all(spans):
            return np.empty([len(pick) for pick in picks if isinstance(pick, range)], self.dtype)
        box = tuple(slice(min(span[0], span[-1]), max(span[0], span[-1]) + 1) for span in spans)
        block = np.asarray(self._fetch(box), self.dtype)
        return block[tuple(slice(None, None, pick.step) if isinstance(pick, range) else 0 for pick in picks)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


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


def slab_boxes(shape: Sequence[int], whole_axes: int = 0) -> Iterator[Box]:
    """Boxes that follow one another in a C-ordered file. The last `whole_axes` axes are never cut."""
    block = list(shape)
    for axis in range(len(shape) - whole_axes):
        block[axis] = max(1, min(shape[axis], BLOCK_VOXELS // math.prod(shape[axis + 1 :])))
    return boxes(shape, block)


def slabs(data: Any, dtype: Any = None, whole_axes: int = 0) -> Iterator[np.ndarray]:
    for box in slab_boxes(data.shape, whole_axes):
        yield np.ascontiguousarray(data[box], dtype)


def write_raw(file: Any, data: Any, dtype: Any) -> None:
    for slab in slabs(data, dtype):
        file.write(slab.reshape(-1).view(np.uint8).data)


def mapped(function: Callable[..., np.ndarray], dtype: Any, *arrays: Any) -> LazyArray:
    """`function` of arrays of one shape, voxel by voxel."""
    return LazyArray(arrays[0].shape, dtype, partial(_fetch_mapped, function, arrays))


def _fetch_mapped(function: Callable[..., np.ndarray], arrays: tuple[Any, ...], box: Box) -> np.ndarray:
    return function(*(np.asarray(array[box]) for array in arrays))


def repeated(array: np.ndarray, shape: Sequence[int]) -> LazyArray:
    """Like `np.broadcast_to`, but it stays small when it is pickled."""
    once = array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]
    return LazyArray(shape, array.dtype, partial(_fetch_repeated, once, tuple(shape)))


def _fetch_repeated(array: np.ndarray, shape: tuple[int, ...], box: Box) -> np.ndarray:
    return np.broadcast_to(array, shape)[box]


def blocks(shape: Sequence[int]) -> list[Box]:
    return list(boxes(shape, compact_block(shape, BLOCK_VOXELS)))


def reordered(data: Any, order: Sequence[int | None]) -> Any:
    """A transpose in which None adds an axis of length 1, and an axis of length 1 may be left out."""
    if list(order) == list(range(data.ndim)):
        return data
    if isinstance(data, np.ndarray):
        return _reorder(data, order)
    shape = [1 if axis is None else data.shape[axis] for axis in order]
    return LazyArray(shape, data.dtype, partial(_fetch_reordered, data, tuple(order)))


def _reorder(block: np.ndarray, order: Sequence[int | None]) -> np.ndarray:
    kept = [axis for axis in order if axis is not None]
    dropped = [axis for axis in range(block.ndim) if axis not in kept]
    block = block.transpose(dropped + kept)[(0,) * len(dropped)]
    return block[tuple(None if axis is None else slice(None) for axis in order)]


def _fetch_reordered(data: Any, order: tuple[int | None, ...], box: Box) -> np.ndarray:
    source = tuple(box[order.index(axis)] if axis in order else slice(0, 1) for axis in range(data.ndim))
    return _reorder(np.asarray(data[source]), order)


def from_file(path: Path, expected: str, shape: Sequence[int], dtype: Any, fetch: Fetch) -> LazyArray:
    """An array in a file. Damage that shows only when the voxels are read still names the file."""
    check_claim(path, tuple(int(length) for length in shape), np.dtype(dtype))
    return LazyArray(shape, dtype, partial(_fetch_checked, path, expected, np.dtype(dtype), fetch))


def _fetch_checked(path: Path, expected: str, dtype: np.dtype, fetch: Fetch, box: Box) -> np.ndarray:
    check_fits(path, math.prod(box_shape(box)) * dtype.itemsize)
    with reading(path, expected):
        return fetch(box)


def raw_array(
    path: Path, shape: Sequence[int], dtype: np.dtype, offset: int, order: Literal["C", "F"] = "C"
) -> LazyArray:
    fetch = partial(_fetch_raw, path.absolute(), tuple(shape), dtype, offset, order)
    array = from_file(path, "raw voxels", shape, dtype, fetch)
    check_length(path, offset + array.nbytes)
    return array


def _fetch_raw(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int, order: Literal["C", "F"], box: Box
) -> np.ndarray:
    if order == "F":
        return _fetch_raw(path, shape[::-1], dtype, offset, "C", box[::-1]).T
    block = np.empty(box_shape(box), dtype.newbyteorder("="))
    # Mapped pages count as the process's memory, so the file is mapped anew for every few of them.
    step = max(1, BLOCK_VOXELS // math.prod(shape[1:]))
    for start in range(0, len(block), step):
        block[start : start + step] = np.memmap(path, dtype, "r", offset, shape)[box][start : start + step]
    return block
