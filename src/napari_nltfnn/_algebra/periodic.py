"""Forward differences that wrap around at the ends of an axis, and the linear systems that they make."""

import numpy as np

from .compiling import exact_kernel
from .modes import mode_product, real_fourier_matrix
from .threads import Workers

# A ratio is at most 0.382, and this power of it is below single precision.
_RUN_UP = 20


def difference(volume: np.ndarray, axis: int) -> np.ndarray:
    """D·volume: each voxel's successor along `axis`, less the voxel."""
    result = np.roll(volume, -1, axis)
    result -= volume
    return result


def difference_adjoint(volume: np.ndarray, axis: int) -> np.ndarray:
    result = np.roll(volume, 1, axis)
    result -= volume
    return result


class DifferenceSystem:
    """Solves (I + Σ_k D_kᵀ·D_k)·x = b.

    In the Fourier bases of the first and last axes, that leaves one system along the middle axis for each
    pair of frequencies. With S the shift, it is (I − r·S)·(I − r·Sᵀ)·x = r·b, which two recursions solve.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        ends = shape[0], shape[2]
        self._first, self._last = (real_fourier_matrix(size).astype(np.float32) for size in ends)
        spectra = [2 - 2 * np.cos(2 * np.pi * ((np.arange(size) + 1) // 2) / size) for size in ends]
        half_diagonal = (3 + np.add.outer(*spectra)) / 2
        self._ratios = (half_diagonal - np.sqrt(half_diagonal**2 - 1)).astype(np.float32)

    def solve(self, right_side: np.ndarray, workers: Workers) -> np.ndarray:
        """x, written over `right_side`."""
        x, spare = right_side, np.empty_like(right_side)
        mode_product(self._last, mode_product(self._first, x, 0, workers, spare), 2, workers, x)
        _recur_both_ways(x, self._ratios)
        return mode_product(self._last.T, mode_product(self._first.T, x, 0, workers, spare), 2, workers, x)


@exact_kernel
def _recur_both_ways(volume: np.ndarray, ratios: np.ndarray) -> None:
    count, length, width = volume.shape
    carried = np.empty(width, np.float32)
    for plane in range(count):
        r = ratios[plane]
        for way in (1, -1):
            carried[:] = 0
            # The axis wraps around, so the recursion starts early enough to have forgotten its start.
            for step in range(-_RUN_UP, length):
                row = volume[plane, (way * step) % length]
                for k in range(width):
                    carried[k] = row[k] + r[k] * carried[k]
                if step >= 0:
                    for k in range(width):
                        row[k] = carried[k] if way == 1 else carried[k] * r[k]
