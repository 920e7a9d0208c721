"""The error to expect at each voxel: a product of powers of some clues, fitted to the held-out errors."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

_SAMPLE = 8000


@dataclass(frozen=True)
class ErrorLaw:
    """A clue is the logarithm of a size that the error grows with."""

    powers: np.ndarray
    lowest: np.ndarray  # a little past what the hold-out has seen, and no further
    highest: np.ndarray
    level: float

    @classmethod
    def fit(
        cls, clues: np.ndarray, errors: np.ndarray, weight: np.ndarray, prior: np.ndarray, doubt: float
    ) -> "ErrorLaw":
        """`clues` has a row for each error. `doubt` draws the powers towards `prior`."""
        some = slice(None, None, errors.size // _SAMPLE + 1)
        design, sizes = clues[some].astype(np.float64), np.abs(errors[some], dtype=np.float64)
        share = weight[some] / weight[some].sum()
        powers = _fit_powers(design - share @ design, sizes, share, prior, doubt)
        level = np.log(weight @ np.abs(errors) + 1e-30) - np.log(weight @ np.exp(clues @ powers))
        return cls(powers, design.min(axis=0) - 1, design.max(axis=0) + 1, float(level))

    def expected(self, clues: Iterable[np.ndarray]) -> np.ndarray:
        """The expected absolute error, from one array for each clue."""
        total = np.float32(self.level)
        for clue, power, low, high in zip(clues, self.powers, self.lowest, self.highest, strict=True):
            term = np.clip(clue, np.float32(low), np.float32(high))
            term *= np.float32(power)
            total = np.add(term, total, out=term)
        return np.asarray(np.exp(total))


def _fit_powers(
    design: np.ndarray, sizes: np.ndarray, weight: np.ndarray, prior: np.ndarray, doubt: float
) -> np.ndarray:
    """Gamma regression with a log link."""
    if not sizes.any():
        return prior
    pull = (doubt + 10 / len(sizes)) * np.eye(len(prior))
    curvature = design.T @ (weight[:, None] * design) + pull
    powers = prior
    for _ in range(10):
        ratio = sizes / np.exp(design @ powers)
        slope = design.T @ (weight * (ratio / (weight @ ratio) - 1)) - pull @ (powers - prior)
        powers = np.clip(powers + 0.5 * np.linalg.solve(curvature, slope), 0, 3)
    return powers
