"""The error to expect at each voxel: a product of powers of some clues, fitted to the held-out errors."""

from dataclasses import dataclass, replace

import numpy as np

from ..._fills.base import Clue

_SAMPLE = 8000
# How far past the copies' clues the law is followed, as a natural logarithm.
_BEYOND = 2


@dataclass(frozen=True)
class ErrorLaw:
    powers: dict[str, float]
    lowest: np.ndarray  # of each clue: somewhat past what the copies have shown, and no further
    highest: np.ndarray
    level: float

    @classmethod
    def fit(
        cls, clues: dict[str, Clue], errors: np.ndarray, weight: np.ndarray, group: np.ndarray
    ) -> "ErrorLaw":
        """The fewer the copies, the more the powers keep to their usual values."""
        some = slice(None, None, errors.size // _SAMPLE + 1 | 1)
        design = np.stack([each.logarithm[some] for each in clues.values()], axis=1).astype(np.float64)
        share, usual = weight[some] / weight[some].sum(), np.array([each.power for each in clues.values()])
        doubt = 0.3 / group.max() if group.all() else 0.005
        powers = _fit_powers(design - share @ design, np.abs(errors[some]), share, usual, doubt)
        law = cls(
            dict(zip(clues, powers, strict=True)),
            design.min(axis=0) - _BEYOND,
            design.max(axis=0) + _BEYOND,
            -float(share @ design @ powers),
        )
        ratio = (weight @ np.abs(errors) + 1e-30) / (weight @ law.expected(clues))
        return replace(law, level=law.level + float(np.log(ratio)))

    def expected(self, clues: dict[str, Clue], some: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The absolute error to expect."""
        total = np.float32(self.level)
        for (name, power), low, high in zip(self.powers.items(), self.lowest, self.highest, strict=True):
            term = np.clip(clues[name].logarithm[some], np.float32(low), np.float32(high))
            term *= np.float32(power)
            total = np.add(term, total, out=term)
        return np.asarray(np.exp(np.minimum(total, np.float32(80))))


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
