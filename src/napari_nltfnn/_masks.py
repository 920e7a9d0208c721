"""Masks of missing voxels: true means "fill this"."""

from typing import Any

import numpy as np

_DRAWS_AT_ONCE = 1 << 20


def random_mask(shape: tuple[int, ...], rate: float, seed: int = 0) -> np.ndarray:
    """Keep each voxel with probability `rate`: `default_rng(seed).random(shape) >= rate`."""
    if not 0 < rate <= 1:
        raise ValueError(f"The sampling rate is the share of voxels kept, above 0 and up to 1, not {rate}.")
    generator = np.random.default_rng(seed)
    mask = np.empty(shape, bool)
    flat = mask.reshape(-1)
    for start in range(0, flat.size, _DRAWS_AT_ONCE):
        part = flat[start : start + _DRAWS_AT_ONCE]
        np.greater_equal(generator.random(part.size), rate, out=part)
    return mask


def value_mask(data: Any, value: float | None = None) -> np.ndarray:
    """The voxels that are NaN or infinite, or hold `value` as the data's type would store it."""
    data = np.asarray(data)
    mask = ~np.isfinite(data)
    if value is not None:
        with np.errstate(over="ignore"):
            mask |= data == (data.dtype.type(value) if data.dtype.kind == "f" else value)
    return mask
