"""Quantiles that skip NaN."""

from typing import Any

import numpy as np


def quantiles(values: np.ndarray, shares: Any, axis: int) -> np.ndarray:
    """For each share, an array with length 1 along `axis`. Many times faster than `np.nanquantile`."""
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1, 0)
    found = []
    for share in shares:
        below, above = (
            np.take_along_axis(ordered, rounded(share * last).astype(int), -1)
            for rounded in (np.floor, np.ceil)
        )
        found.append(np.moveaxis(below / 2 + above / 2, -1, axis))
    return np.stack(found)


def median(values: np.ndarray, axis: int) -> np.ndarray:
    return quantiles(values, [0.5], axis)[0]
