"""Weigh alternative fills by their errors on the held-out voxels, without chasing noise."""

import numpy as np
from scipy.optimize import lsq_linear

from ..base import HeldOut

_NEIGHBOURHOOD = 6


def root_mean_square(errors: np.ndarray, held_out: HeldOut) -> float:
    return float(np.sqrt(held_out.weight @ np.square(errors, dtype=np.float64)))


def best_mix(
    errors: np.ndarray,
    alternatives: list[np.ndarray],
    held_out: HeldOut,
    shape: tuple[int, ...],
    bounds: tuple[float | np.ndarray, float | np.ndarray],
    start: float = 0.0,
) -> np.ndarray:
    """How far to move towards each alternative, given its errors, for the least squared error.

    Each share is drawn towards `start` by as much as its evidence is uncertain. Errors close together
    are alike, so neighbourhoods count as the independent samples, not voxels.
    """
    moves = np.stack(alternatives, axis=1).astype(np.float64) - errors[:, None]
    errors = errors + start * moves.sum(axis=1)
    rows, columns = np.unravel_index(held_out.index, shape)[2:]
    neighbourhood = rows // _NEIGHBOURHOOD * shape[3] + columns // _NEIGHBOURHOOD
    votes = (held_out.weight * errors)[:, None] * moves
    variance = np.array([np.square(np.bincount(neighbourhood, vote)).sum() for vote in votes.T])
    normal = moves.T @ (held_out.weight[:, None] * moves)
    unit = held_out.weight @ np.square(errors) + 1e-30
    ridge = 3 * variance / (np.diag(normal) + 1e-9 * unit) + 1e-4 * unit
    root = np.linalg.cholesky((normal + np.diag(ridge + 1e-9 * np.trace(normal))) / unit)
    target = -np.linalg.solve(root, votes.sum(axis=0) / unit)
    return start + lsq_linear(root.T, target, (bounds[0] - start, bounds[1] - start), method="bvls").x
