"""Masks of missing voxels: true means "fill this"."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from ._arrays.boxes import Box, box_shape
from ._arrays.lazy import LazyArray

_DRAWS_AT_ONCE = 1 << 20


def random_mask(shape: tuple[int, ...], rate: float, seed: int = 0) -> np.ndarray:
    """Keep each voxel with probability `rate`: `default_rng(seed).random(shape) >= rate`."""
    return np.asarray(lazy_random_mask(shape, rate, seed))


def lazy_random_mask(shape: tuple[int, ...], rate: float, seed: int = 0) -> LazyArray:
    """A box of it is found by skipping ahead in the stream of random numbers."""
    if not 0 < rate <= 1:
        raise ValueError(f"The sampling rate is the share of voxels kept, above 0 and up to 1, not {rate}.")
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
        for done in range(0, len(run), _DRAWS_AT_ONCE):
            piece = run[done : done + _DRAWS_AT_ONCE]
            np.greater_equal(generator.random(len(piece)), rate, out=piece)
        position = start + len(run)
    return mask


def value_mask(data: Any, *values: float | None) -> np.ndarray:
    """The voxels that are NaN or infinite, or hold one of `values` as the data's type would store it."""
    data = np.asarray(data)
    mask = ~np.isfinite(data)
    with np.errstate(over="ignore"):
        for value in (value for value in values if value is not None):
            mask |= data == (data.dtype.type(value) if data.dtype.kind == "f" else value)
    return mask
