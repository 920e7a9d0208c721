"""The values between which a fill has to lie."""

import math
from typing import Any

import numpy as np

from .._settings import Settings
from .._solvers import method_for

Bounds = tuple[Any, Any] | None


def fill_bounds(settings: Settings, dtype: np.dtype, signed: bool) -> Bounds:
    """The user's bounds, moved inward to values that `dtype` holds.

    Without a lower one, `fast` and `best` keep to 0 in data that has no negative value.
    """
    low, high = settings.bounds or (None, None)
    if low is None and not signed and method_for(settings).keeps_sign and (high is None or high >= 0):
        low = 0.0
    if low is None and high is None:
        return None
    least, most = _range_of(dtype)
    low, high = least if low is None else max(low, least), most if high is None else min(high, most)
    if low <= high and dtype.kind == "f":
        inner_low, inner_high = dtype.type(low), dtype.type(high)
        low = inner_low if float(inner_low) >= low else np.nextafter(inner_low, dtype.type(most))
        high = inner_high if float(inner_high) <= high else np.nextafter(inner_high, dtype.type(least))
    else:
        low, high = math.ceil(low), math.floor(high)
    if low > high:
        raise ValueError(f"No value of the data's type, {dtype.name}, lies within bounds {settings.bounds}.")
    return dtype.type(low), dtype.type(high)


def clipped(values: np.ndarray, bounds: Bounds) -> np.ndarray:
    return values if bounds is None else np.clip(values, *bounds)


def _range_of(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "f":
        most = float(min(np.finfo(dtype).max, np.finfo(np.float64).max))
        return -most, most
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
