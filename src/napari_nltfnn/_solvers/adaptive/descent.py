"""Conjugate gradients on xᵀ·H·x over the free voxels, in place and without temporaries."""

from collections.abc import Callable

import numpy as np

from ..._algebra.compiling import kernel
from ..._algebra.stencils import STENCIL_COST
from ..._algebra.threads import Workers
from .preconditioner import BandPreconditioner

# H·v into the second array; only the lines that hold a free voxel are read.
Operator = Callable[[np.ndarray, np.ndarray], None]


@kernel
def _restrict(q: np.ndarray, free: np.ndarray, p: np.ndarray, lines: np.ndarray) -> float:
    """Zero q where it is not free, and return p·q."""
    total = 0.0
    for line in lines:
        subtotal = np.float32(0)
        for j in range(q.shape[1]):
            q[line, j] = q[line, j] if free[line, j] else np.float32(0)
            subtotal += p[line, j] * q[line, j]
        total += float(subtotal)
    return total


@kernel
def _advance(
    x: np.ndarray, r: np.ndarray, p: np.ndarray, q: np.ndarray, length: np.float32, lines: np.ndarray
) -> float:
    total = 0.0
    for line in lines:
        subtotal = np.float32(0)
        for j in range(x.shape[1]):
            x[line, j] -= length * p[line, j]
            r[line, j] -= length * q[line, j]
            subtotal += r[line, j] * r[line, j]
        total += float(subtotal)
    return total


@kernel
def _turn(p: np.ndarray, z: np.ndarray, keep: np.float32, lines: np.ndarray) -> float:
    for line in lines:
        for j in range(p.shape[1]):
            # Far inside a hole the direction would fade into the slow subnormal numbers.
            value = z[line, j] + keep * p[line, j]
            p[line, j] = value if abs(value) > np.float32(1e-20) else np.float32(0)
    return 0.0


class Descent:
    """Holds the work arrays, for one set of free voxels."""

    def __init__(self, free: np.ndarray, workers: Workers) -> None:
        self.free, self._workers = free, workers
        self.wanted = np.asarray(free.any(axis=-1))
        self._lines = np.flatnonzero(self.wanted)
        self._gradient, self._direction, self._product = (np.zeros(free.shape, np.float32) for _ in range(3))

    def _each_line(self, work: Callable[..., float], *arguments: np.ndarray | np.float32) -> float:
        flat = [a.reshape(-1, a.shape[-1]) if isinstance(a, np.ndarray) else a for a in arguments]
        cost = STENCIL_COST * len(self._lines) * self.free.shape[-1]
        return sum(self._workers.split(lambda part: work(*flat, self._lines[part]), len(self._lines), cost))

    def run(
        self,
        operator: Operator,
        x: np.ndarray,
        steps: int,
        preconditioner: BandPreconditioner | None = None,
        tolerance: float = 1e-5,
    ) -> None:
        """At most `steps` steps; fewer if the gradient falls to `tolerance` times its first size."""
        r, p, q = self._gradient, self._direction, self._product
        operator(x, r)
        size = self._each_line(_restrict, r, self.free, r)
        first = before = 0.0
        for _ in range(steps):
            if preconditioner is not None:
                size = preconditioner.apply(r, q)
            first = first or size
            if not size > max(tolerance**2 * first, 1e-24):
                return
            self._each_line(
                _turn, p, r if preconditioner is None else q, np.float32(size / before if before else 0)
            )
            operator(p, q)
            curvature = self._each_line(_restrict, q, self.free, p)
            if not curvature > 0:
                return
            before, size = size, self._each_line(_advance, x, r, p, q, np.float32(size / curvature))
