"""Solve each pixel's bands on their own, roughly, so that conjugate gradients need a third of the steps.

With H̄ the mean coupling of a pixel's bands and H̄⁻¹ ≈ I + U·Uᵀ up to a factor, the inverse of H̄ on the
free bands f is I + U_f·(I + U_oᵀ·U_o)⁻¹·U_fᵀ, where o are the others: a tiny system for each pixel.
"""

import numpy as np

from ..._algebra.compiling import kernel
from ..._algebra.stencils import STENCIL_COST
from ..._algebra.threads import Workers

_RANK = 6


@kernel
def _factorise(
    free: np.ndarray, bands: np.ndarray, basis: np.ndarray, rows: np.ndarray, factors: np.ndarray
) -> None:
    """Cholesky factors, packed by rows with reciprocal diagonals, of a whole row of pixels side by side."""
    rank, columns = basis.shape[1], free.shape[2]
    fixed = np.empty(columns, np.float32)
    for number, row in enumerate(rows):
        factor = factors[number]
        factor[:] = 0
        for b, band in enumerate(bands):
            for j in range(columns):
                fixed[j] = np.float32(0) if free[band, row, j] else np.float32(1)
            for i in range(rank):
                for k in range(i + 1):
                    at, product = i * (i + 1) // 2 + k, basis[b, i] * basis[b, k]
                    for j in range(columns):
                        factor[at, j] += product * fixed[j]
        for i in range(rank):
            for k in range(i + 1):
                at, other = i * (i + 1) // 2, k * (k + 1) // 2
                for m in range(k):
                    for j in range(columns):
                        factor[at + k, j] -= factor[at + m, j] * factor[other + m, j]
                for j in range(columns):
                    if k < i:
                        factor[at + k, j] *= factor[other + k, j]
                    else:
                        pivot = np.float32(1) + max(factor[at + k, j], np.float32(0))
                        factor[at + k, j] = np.float32(1) / np.sqrt(pivot)


@kernel
def _solve(
    r: np.ndarray,
    free: np.ndarray,
    bands: np.ndarray,
    basis: np.ndarray,
    rows: np.ndarray,
    factors: np.ndarray,
    z: np.ndarray,
) -> float:
    columns, total = free.shape[2], 0.0
    t = np.empty((_RANK, columns), np.float32)
    for number, row in enumerate(rows):
        factor = factors[number]
        t[:] = 0
        for b, band in enumerate(bands):
            for i in range(_RANK):
                weight = basis[b, i]
                for j in range(columns):
                    t[i, j] += weight * r[band, row, j]
        for i in range(_RANK):
            at = i * (i + 1) // 2
            for k in range(i):
                for j in range(columns):
                    t[i, j] -= factor[at + k, j] * t[k, j]
            for j in range(columns):
                t[i, j] *= factor[at + i, j]
        for i in range(_RANK - 1, -1, -1):
            at = i * (i + 1) // 2
            for j in range(columns):
                t[i, j] *= factor[at + i, j]
            for k in range(i):
                for j in range(columns):
                    t[k, j] -= factor[at + k, j] * t[i, j]
        for b, band in enumerate(bands):
            u0, u1, u2, u3, u4, u5 = basis[b]
            subtotal = np.float32(0)
            for j in range(columns):
                lift = u0 * t[0, j] + u1 * t[1, j] + u2 * t[2, j] + u3 * t[3, j] + u4 * t[4, j] + u5 * t[5, j]
                value = r[band, row, j] + lift if free[band, row, j] else np.float32(0)
                z[band, row, j] = value
                subtotal += value * r[band, row, j]
            total += float(subtotal)
    return total


class BandPreconditioner:
    def __init__(
        self, free: np.ndarray, groups: list[np.ndarray], couplings: list[np.ndarray], workers: Workers
    ) -> None:
        self._free, self._workers = free.reshape(-1, *free.shape[2:]), workers
        self._rows = np.flatnonzero(self._free.any(axis=(0, 2)))
        self._cost = 2 * STENCIL_COST * len(self._rows) * free.shape[3]
        self._live = np.asarray(self._free.any(axis=(1, 2)))
        self._groups = [self._prepare(*pair) for pair in zip(groups, couplings, strict=True)]

    def _prepare(self, bands: np.ndarray, coupling: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        stiffness, vectors = np.linalg.eigh(coupling.astype(np.float64))
        rank = min(_RANK, len(bands) - 1)
        typical = stiffness[rank:].mean()
        basis = np.zeros((len(bands), _RANK), np.float32)
        gains = typical / np.clip(stiffness[:rank], 1e-4 * typical, typical) - 1
        basis[:, :rank] = vectors[:, :rank] * np.sqrt(gains)
        factors = np.empty((len(self._rows), _RANK * (_RANK + 1) // 2, self._free.shape[2]), np.float32)
        self._workers.split(
            lambda part: _factorise(self._free, bands, basis, self._rows[part], factors[part]),
            len(factors),
            2 * self._cost * len(bands),
        )
        return bands[self._live[bands]], basis[self._live[bands]], factors

    def apply(self, r: np.ndarray, z: np.ndarray) -> float:
        """Write the preconditioned r to z, and return r·z."""
        r, z = r.reshape(self._free.shape), z.reshape(self._free.shape)

        def work(part: slice) -> float:
            return sum(
                _solve(r, self._free, bands, basis, self._rows[part], factors[part], z)
                for bands, basis, factors in self._groups
            )

        return sum(self._workers.split(work, len(self._rows), self._cost * len(r)))
