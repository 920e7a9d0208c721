"""Arrays that are read a box at a time. They hold no open file, so they can be sent to a cluster."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .boxes import Box, blocks, box_shape, offset, slab_boxes

Fetch = Callable[[Box], np.ndarray]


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


def fetched(array: Any, box: Box, checkpoint: Callable[[], None] | None = None) -> np.ndarray:
    """A box of any array, in memory and with its mask if it has one. Of a NumPy array it is a view."""
    if checkpoint is None or isinstance(array, np.ndarray):
        block = array[box]
        return np.asanyarray(block.compute() if hasattr(block, "compute") else block)
    if len(parts := blocks(box_shape(box))) == 1:
        checkpoint()
        return fetched(array, box)
    values = np.ma.empty(box_shape(box), array.dtype)
    for inner in parts:
        checkpoint()
        values[inner] = fetched(array, offset(inner, box))
    return values


def slabs(data: Any, dtype: Any = None, whole_axes: int = 0) -> Iterator[np.ndarray]:
    for box in slab_boxes(data.shape, whole_axes):
        yield np.ascontiguousarray(data[box], dtype)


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


def taken(data: Any, axis: int, order: np.ndarray) -> LazyArray:
    """With the slices along `axis` in this order."""
    return LazyArray(data.shape, data.dtype, partial(_fetch_taken, data, axis, order))


def _fetch_taken(data: Any, axis: int, order: np.ndarray, box: Box) -> np.ndarray:
    wanted = order[box[axis]]
    span = slice(int(wanted.min()), int(wanted.max()) + 1)
    return np.asarray(data[(*box[:axis], span, *box[axis + 1 :])]).take(wanted - span.start, axis)
