"""Conjugate gradients on a list of voxels."""

from collections.abc import Callable

import numpy as np

from .._algebra.threads import Cancelled, Workers

_TINY = np.float32(1e-30)


def conjugate_gradients(
    apply: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    most_steps: int,
    tolerance: float,
    workers: Workers,
    diagonal: np.ndarray | None = None,
) -> np.ndarray:
    """The x with `apply(x) == target`, for each column. With its `diagonal`, by Jacobi's preconditioner."""
    x, residual = np.zeros_like(target), target.copy()
    direction = target.copy() if diagonal is None else target / diagonal
    size = first = np.einsum("nb,nb->b", residual, direction)
    for _ in range(most_steps):
        if workers.cancelled.is_set():
            raise Cancelled
        if (size <= tolerance**2 * first).all():
            break
        product = apply(direction)
        curvature = np.einsum("nb,nb->b", direction, product)
        step = np.where(curvature > 0, size, 0) / (abs(curvature) + _TINY)
        x += step * direction
        residual -= step * product
        scaled = residual if diagonal is None else residual / diagonal
        size, last = np.einsum("nb,nb->b", residual, scaled), size
        direction *= size / (last + _TINY)
        direction += scaled
    return x
