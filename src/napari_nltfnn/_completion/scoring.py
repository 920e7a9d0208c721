"""PSNR against the user's reference, step by step. Nothing here reaches a solver."""

import numpy as np

from .._metrics import decibels, peak_of
from .task import Task

_AT_ONCE = 1 << 20


class ReferenceScore:
    """Keeps the squared error task by task, so that a step costs only its own window."""

    def __init__(self, reference: np.ndarray, values: np.ndarray, missing: np.ndarray) -> None:
        self._reference = reference
        known = np.isfinite(reference)
        if not known.any():
            raise ValueError("The reference holds no finite value to score against.")
        self._peak = peak_of(reference)
        self._scored = missing & known
        self._counts = np.count_nonzero(known), np.count_nonzero(self._scored)
        self._observed_error = _squared_error(values, reference, known & ~missing)
        self._errors: dict[Task, float] = {}

    def update(self, task: Task, values: np.ndarray) -> None:
        box = task.box
        self._errors[task] = _squared_error(
            values[box], self._reference[box], self._scored[box] & task.wanted
        )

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
