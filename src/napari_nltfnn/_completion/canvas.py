"""The result's arrays, as the tasks of a run fill them in."""

from functools import cached_property

import numpy as np

from .._inputs import Voxels
from .bounds import Bounds, clipped

# Of an uncertainty.
LARGEST = float(np.finfo(np.float32).max)


class Canvas:
    def __init__(self, voxels: Voxels, bounds: Bounds) -> None:
        self.voxels, self._bounds = voxels, bounds
        self.data = np.array(voxels.values, order="C")

    @cached_property
    def uncertainty(self) -> np.ndarray:
        return np.zeros(self.data.shape, np.float32)

    @cached_property
    def cover(self) -> np.ndarray:
        """An observed value, to hide what lies under the mask until it is filled."""
        return clipped(np.asarray(self.voxels.values.flat[np.argmin(self.voxels.unknown)]), self._bounds)

    def stored(self, values: np.ndarray) -> np.ndarray:
        """float64 values, which are used up, in the data's type and within the bounds. Nothing overflows."""
        dtype = self.data.dtype
        if dtype.kind == "b":
            return clipped(values >= 0.5, self._bounds)
        if dtype.kind == "f":
            highest = float(min(np.finfo(dtype).max, np.finfo(np.float64).max))
            return clipped(np.clip(values, -highest, highest, out=values).astype(dtype), self._bounds)
        limits = np.iinfo(dtype)
        # The largest 64-bit integers round up as floats, to a value out of range.
        highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        np.clip(np.rint(values, out=values), limits.min, highest, out=values)
        return clipped(values.astype(dtype), self._bounds)
