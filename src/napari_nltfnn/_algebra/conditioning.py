"""The mean of a Gaussian patch given its observed voxels, for very many patches at once.

Each patch needs a small Cholesky solve. A batch of them is laid side by side, so that the
innermost loops run over patches and fill the vector registers.
"""

import numpy as np

from .compiling import inlined, kernel

_LANES = 64
_index = np.uint64


@inlined
def _subtract_product(target: np.ndarray, at: int, a: np.ndarray, i: int, b: np.ndarray, k: int) -> None:
    for lane in range(_LANES):
        target[_index(at), lane] -= a[_index(i), lane] * b[_index(k), lane]


@kernel
def _factorise(system: np.ndarray, size: int, floor: np.float32) -> None:
    """Cholesky factors in place, packed by rows, with reciprocals on the diagonal."""
    total = np.empty(_LANES, np.float32)
    for i in range(size):
        row = _index(i * (i + 1) // 2)
        for k in range(i + 1):
            other, column = _index(k * (k + 1) // 2), _index(k)
            for lane in range(_LANES):
                total[lane] = system[row + column, lane]
            for m in range(column):
                for lane in range(_LANES):
                    total[lane] -= system[row + m, lane] * system[other + m, lane]
            if k < i:
                for lane in range(_LANES):
                    system[row + column, lane] = total[lane] * system[other + column, lane]
            else:
                for lane in range(_LANES):
                    system[row + column, lane] = np.float32(1) / np.sqrt(max(total[lane], floor))


@kernel
def _substitute(factor: np.ndarray, size: int, right: np.ndarray) -> None:
    for i in range(size):
        row = i * (i + 1) // 2
        for k in range(i):
            _subtract_product(right, i, factor, row + k, right, k)
        for lane in range(_LANES):
            right[i, lane] *= factor[row + i, lane]
    for i in range(size - 1, -1, -1):
        row = i * (i + 1) // 2
        for lane in range(_LANES):
            right[i, lane] *= factor[row + i, lane]
        for k in range(i):
            _subtract_product(right, k, factor, row + k, right, i)


@kernel
def _solve_on(chosen: np.ndarray, matrix: np.ndarray, rows: np.ndarray, ridge: np.float32) -> np.ndarray:
    """For each row, (M_cc + ridge·I)⁻¹·row_c at its chosen places c, and 0 elsewhere."""
    out, counts = np.zeros_like(rows), chosen.sum(axis=1)
    # Rows with like counts share a batch, so little of it is padding.
    order, most = np.argsort(counts), counts.max()
    system = np.empty((most * (most + 1) // 2, _LANES), np.float32)
    right, places = np.empty((most, _LANES), np.float32), np.empty((_LANES, most + 1), np.uint32)
    for first in range(0, len(rows), _LANES):
        batch = order[first : first + _LANES]
        size = counts[batch[-1]]
        system[: size * (size + 1) // 2] = 0
        right[:size] = 0
        for lane, number in enumerate(batch):
            found, at = _index(0), _index(0)
            for place in range(rows.shape[1]):
                places[lane, found] = place
                found += _index(chosen[number, place])
            for i in range(found):
                own = places[lane, i]
                right[i, lane] = rows[number, own]
                for k in range(i + _index(1)):
                    system[at + k, lane] = matrix[own, places[lane, k]]
                at += i + _index(1)
        for i in range(size):
            for lane in range(_LANES):
                diagonal = system[i * (i + 3) // 2, lane]
                system[i * (i + 3) // 2, lane] = diagonal + ridge if diagonal > 0 else np.float32(1)
        _factorise(system, size, max(ridge, np.float32(1e-12)))
        _substitute(system, size, right)
        for lane, number in enumerate(batch):
            for i in range(counts[number]):
                out[number, places[lane, i]] = right[i, lane]
    return out


def conditional_means(
    patches: np.ndarray, free: np.ndarray, covariance: np.ndarray, noise: float
) -> np.ndarray:
    """The expected free entries of each row, for rows drawn from N(0, covariance + noise·I).

    The systems are as large as the observed entries or as the free ones, whichever are fewer.
    """
    if free.mean() > 0.4:
        return _solve_on(~free, covariance, patches, np.float32(noise)) @ covariance
    precision = np.linalg.inv(covariance + noise * np.eye(len(covariance))).astype(np.float32)
    return patches - _solve_on(free, precision, patches @ precision, np.float32(1e-7 / noise))


@kernel
def gather(x: np.ndarray, corners: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The patches of the flat array `x`, one a row."""
    out = np.empty((len(corners), len(offsets)), x.dtype)
    for number, corner in enumerate(corners):
        for place, offset in enumerate(offsets):
            out[number, place] = x[_index(corner + offset)]
    return out


@kernel
def scatter(
    patches: np.ndarray, corners: np.ndarray, offsets: np.ndarray, taper: np.ndarray, sums: np.ndarray
) -> None:
    """Add each patch, tapered, to sums[:, 0], and the taper itself to sums[:, 1]."""
    for number, corner in enumerate(corners):
        for place, offset in enumerate(offsets):
            at = _index(corner + offset)
            sums[at, 0] += taper[place] * patches[number, place]
            sums[at, 1] += taper[place]
