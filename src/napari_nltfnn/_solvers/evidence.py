"""Weigh alternative fills by their errors on the held-out voxels, without chasing noise."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from .base import HeldOut

_NEIGHBOURHOOD = 6

Bounds = tuple[float | np.ndarray, float | np.ndarray]


def root_mean_square(errors: np.ndarray, held_out: HeldOut) -> float:
    return float(np.sqrt(held_out.weight @ np.square(errors, dtype=np.float64)))


def gain_in_decibels(error_before: float, error: float) -> float:
    return 20 * math.log10((error_before + 1e-7) / (error + 1e-7))


def neighbourhoods(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A number for each small square of the plane."""
    rows, columns = (rows - rows.min()) // _NEIGHBOURHOOD, (columns - columns.min()) // _NEIGHBOURHOOD
    return np.asarray(rows * (columns.max() + 1) + columns)


def held_out_mix(
    errors: np.ndarray,
    alternatives: list[np.ndarray],
    held_out: HeldOut,
    shape: tuple[int, ...],
    bounds: Bounds,
) -> np.ndarray:
    """`best_mix` for the held-out voxels of a volume with the plane as its last two axes."""
    near = neighbourhoods(*np.unravel_index(held_out.index, shape)[2:])
    return best_mix(errors, alternatives, held_out.weight, near, bounds)


def best_mix(
    errors: np.ndarray,
    alternatives: list[np.ndarray],
    weight: np.ndarray,
    neighbourhood: np.ndarray,
    bounds: Bounds,
    start: float = 0.0,
) -> np.ndarray:
    """How far to move towards each alternative, given its errors, for the least squared error.

    Each share is drawn towards `start` by as much as its evidence is uncertain. Errors close together
    are alike, so neighbourhoods count as the independent samples, not voxels.
    """
    moves = np.stack(alternatives, axis=1).astype(np.float64) - errors[:, None]
    errors = errors + start * moves.sum(axis=1)
    votes = (weight * errors)[:, None] * moves
    variance = np.array([np.square(np.bincount(neighbourhood, vote)).sum() for vote in votes.T])
    normal = moves.T @ (weight[:, None] * moves)
    unit = weight @ np.square(errors) + 1e-30
    ridge = 3 * variance / (np.diag(normal) + 1e-9 * unit) + 1e-4 * unit
    root = np.linalg.cholesky((normal + np.diag(ridge + 1e-9 * np.trace(normal))) / unit)
    target = -np.linalg.solve(root, votes.sum(axis=0) / unit)
    return start + lsq_linear(root.T, target, (bounds[0] - start, bounds[1] - start), method="bvls").x
