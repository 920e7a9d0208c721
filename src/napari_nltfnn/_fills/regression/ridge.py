"""Weighted ridge regression, and the features that let it bend."""

from dataclasses import dataclass

import numpy as np

_RIDGES = 10.0 ** np.array([-6, -5, -4, -3, -2.5, -2, -1.5, -1, -0.5, 0, 0.5, 1, 2, 4])
_JUDGED = 6
# Errors of neighbouring pixels are alike, so each fitted number costs more than one sample.
_CAUTION = 1.5


@dataclass(frozen=True)
class Linear:
    weights: np.ndarray
    constant: np.ndarray
    earns: bool  # whether it predicts left-out samples better than a constant does

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return np.asarray(features @ self.weights + self.constant)


def ridge(features: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> Linear:
    """The strength of the ridge is chosen by leaving out one sample at a time."""
    weights = (weights / weights.sum()).astype(np.float32)
    root = np.sqrt(weights)[:, None]
    centre, level = weights @ features, weights @ targets
    features, targets = (features - centre) * root, (targets - level) * root
    gram = (features.T @ features).astype(np.float64)
    scale = 1 / np.sqrt(np.diag(gram) + 1e-4 * np.trace(gram) / len(gram) + 1e-30)
    power, basis = np.linalg.eigh(gram * np.outer(scale, scale))
    basis *= scale[:, None]
    power, pull = power.clip(0)[:, None], basis.T @ (features.T @ targets)
    # The targets' leading components stand for all of them.
    leading = np.linalg.eigh((targets.T @ targets).astype(np.float64))[1][:, -_JUDGED:].astype(np.float32)
    turned, gains = features @ basis.astype(np.float32), (1 / (power + _RIDGES)).astype(np.float32)
    solutions = (gains[:, :, None] * (pull @ leading)[:, None]).astype(np.float32)
    fits = (turned @ solutions.reshape(len(gains), -1)).reshape(len(turned), len(_RIDGES), -1)
    fits -= (targets @ leading)[:, None]
    freedom = np.maximum(1 - _CAUTION * (np.square(turned, out=turned) @ gains), 0.1)
    errors = (np.einsum("srk,srk->sr", fits, fits) / freedom**2).sum(axis=0)
    solution = (basis @ (pull / (power + _RIDGES[errors.argmin()]))).astype(np.float32)
    return Linear(solution, level - centre @ solution, bool(errors.min() < 0.995 * errors[-1]))


@dataclass(frozen=True)
class Likeness:
    """How like each of some sample points a point is."""

    centres: np.ndarray
    length: float

    @classmethod
    def among(cls, centres: np.ndarray) -> "Likeness":
        return cls(centres, float(np.median(_distances(centres, centres))) + 1e-6)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        exponents = _distances(points, self.centres)
        exponents *= np.float32(-1 / self.length)
        return np.asarray(np.exp(exponents.clip(-30, out=exponents), out=exponents))


def _distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    squares = points @ (-2 * centres.T)
    squares += np.square(points).sum(axis=1, keepdims=True)
    squares += np.square(centres).sum(axis=1)
    return np.asarray(np.sqrt(squares.clip(0, out=squares), out=squares))
