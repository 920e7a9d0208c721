"""The volume and its mask, read a box at a time."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._arrays.boxes import Box, blocks, box_shape
from .._arrays.lazy import LazyArray, repeated
from .._completion import inputs
from .._masks import random_mask, value_mask


@dataclass(frozen=True)
class Source:
    data: Any
    mask: Any  # of the data's shape, or None

    def read(
        self, box: Box, between_blocks: Callable[[], None] = lambda: None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which of them are missing."""
        values = np.empty(box_shape(box), self.data.dtype.newbyteorder("="))
        missing = np.empty(values.shape, bool)
        for inner in blocks(values.shape):
            between_blocks()
            outer = tuple(slice(a.start + b.start, a.stop + b.start) for a, b in zip(inner, box, strict=True))
            values[inner] = np.asarray(self.data[outer])
            missing[inner] = value_mask(values[inner])
            if self.mask is not None:
                missing[inner] |= np.asarray(self.mask[outer]) != 0
        return values, missing


def lazy_fit(mask: Any, shape: tuple[int, ...]) -> Any:
    """`fit_mask` that leaves a mask of the full shape unread."""
    mask = inputs.as_array(mask, "mask")
    if tuple(mask.shape) != shape:
        return repeated(inputs.fit_mask(mask, shape), shape)
    return mask


def lazy_random_mask(shape: tuple[int, ...], rate: float, seed: int = 0) -> LazyArray:
    """The same voxels as `random_mask`, found by skipping ahead in its stream of random numbers."""
    random_mask((), rate, seed)  # for its check of the rate
    return LazyArray(shape, bool, partial(_draw, tuple(shape), rate, seed))


def _draw(shape: tuple[int, ...], rate: float, seed: int, box: Box) -> np.ndarray:
    mask = np.empty(box_shape(box), bool)
    # Behind the last axis that the box cuts, its voxels follow one another in the stream.
    cut = max((axis for axis, length in enumerate(shape) if mask.shape[axis] != length), default=0)
    strides = [int(np.prod(shape[axis + 1 :], dtype=np.int64)) for axis in range(cut + 1)]
    offsets = [
        range(part.start * step, part.stop * step, step) for part, step in zip(box, strides, strict=False)
    ]
    bits = np.random.PCG64(seed)
    generator, position = np.random.Generator(bits), 0
    runs = mask.reshape(-1, mask.shape[cut] * strides[cut])
    for run, offset in zip(runs, itertools.product(*offsets[:cut]), strict=True):
        start = sum(offset) + offsets[cut].start
        bits.advance(start - position)
        for piece in np.split(run, range(2**20, len(run), 2**20)) if len(run) > 2**20 else [run]:
            np.greater_equal(generator.random(len(piece)), rate, out=piece)
        position = start + len(run)
    return mask
