"""The result's arrays, as the regions of a run fill them in."""

from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.boxes import whole_box
from .._fills.region import Gap
from .._inputs import Voxels
from .._settings import Settings
from .._solvers import method_for
from .bounds import Bounds, clipped

_LARGEST_UNCERTAINTY = float(np.finfo(np.float32).max)
# Plain rounding may change the sum of a band's fill by this share.
_LARGEST_BIAS = 0.03
_PAGE = 1024


def at_gap(gap: Gap) -> Any:
    """What picks a gap's voxels, in their order, out of an array with the scene's axes."""
    return gap.mask(whole_box(gap.scene.shape)) if gap.is_dense else gap.places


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

    def prepare(self, settings: Settings) -> None:
        """Fresh memory is slow to touch.

        Widespread damage will touch all of it, so that is done beside other work.
        """
        if (
            method_for(settings).uses_holdout(settings)
            and np.count_nonzero(self.voxels.fill) * _PAGE > self.data.size
        ):
            self.uncertainty.reshape(-1)[::_PAGE] = 0

    def write(self, gap: Gap, values: np.ndarray) -> np.ndarray:
        """From the scene's units. Returns what was stored."""
        stored = self._stored(gap, gap.in_data_units(values))
        gap.scene.values[at_gap(gap)] = stored
        return stored

    def write_uncertainty(self, gap: Gap, sizes: np.ndarray) -> None:
        sizes = np.minimum(sizes * gap.sizes, _LARGEST_UNCERTAINTY)
        gap.scene.learned.axes.arranged(self.uncertainty)[at_gap(gap)] = sizes

    def _stored(self, gap: Gap, values: np.ndarray) -> np.ndarray:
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
        if gap.scene.learned.sample is not None:
            values = _keeping_sums(clipped(values, self._bounds), gap)
        np.clip(np.rint(values, out=values), limits.min, highest, out=values)
        return clipped(values.astype(dtype), self._bounds)


def _keeping_sums(values: np.ndarray, gap: Gap) -> np.ndarray:
    """Sparse counts would all round to 0.

    Where rounding changes a band's sum, the remainders are carried on.
    """
    if np.abs(values[:: len(values) // 10_000 + 1]).mean() * _LARGEST_BIAS > 1:
        return values
    bias, total = (np.bincount(gap.band, each) for each in (np.rint(values) - values, np.abs(values)))
    own = np.flatnonzero((np.abs(bias) > np.maximum(_LARGEST_BIAS * total, 1))[gap.band])
    own = own[np.argsort(gap.band[own], kind="stable")]
    values[own] = np.diff(np.rint(np.cumsum(values[own])), prepend=0)
    return values
