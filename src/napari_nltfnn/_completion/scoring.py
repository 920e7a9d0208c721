"""PSNR against the user's reference, step by step. Nothing here reaches a solver."""

import numpy as np

from .._fills.region import Region
from .._metrics import decibels, peak_of
from .canvas import at_gap

_AT_ONCE = 1 << 20


class ReferenceScore:
    """Keeps the squared error region by region, so that a step costs only its own voxels."""

    def __init__(self, reference: np.ndarray, values: np.ndarray, missing: np.ndarray) -> None:
        self._reference = reference
        known = np.isfinite(reference)
        if not known.any():
            raise ValueError("The reference holds no finite value to score against.")
        self._peak = peak_of(reference)
        self._counts = np.count_nonzero(known), np.count_nonzero(missing & known)
        self._observed_error = _squared_error(values, reference, known & ~missing)
        self._errors: dict[Region, float] = {}
        self._truths: dict[Region, np.ndarray] = {}

    def update(self, region: Region, values: np.ndarray) -> None:
        """`values` are those of the region's voxels."""
        if region not in self._truths:
            self._truths[region] = region.scene.learned.axes.arranged(self._reference)[at_gap(region.damage)]
        truth = self._truths[region]
        self._errors[region] = _squared_error(values, truth, np.isfinite(truth))

    def psnr(self) -> tuple[float, float | None]:
        """Over the whole volume, and over the filled voxels."""
        error, (total, filled) = sum(self._errors.values()), self._counts
        whole = decibels(self._peak, (error + self._observed_error) / total)
        return whole, decibels(self._peak, error / filled) if filled else None


def _squared_error(values: np.ndarray, reference: np.ndarray, where: np.ndarray) -> float:
    total, step = 0.0, max(1, _AT_ONCE * len(values) // values.size)
    for start in range(0, len(values), step):
        part = slice(start, start + step)
        with np.errstate(invalid="ignore"):
            difference = np.subtract(values[part], reference[part], dtype=np.float64)
        difference = np.where(where[part], difference, 0.0).ravel()
        total += float(difference @ difference)
    return total
