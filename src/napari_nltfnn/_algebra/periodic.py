"""Forward differences that wrap around at the ends of an axis, and the linear systems that they make."""

import numpy as np

from .modes import mode_product, real_fourier_matrix
from .threads import Workers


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
    """Solves (I + Σ_k D_kᵀ·D_k)·x = b, which is diagonal in the Fourier basis of every axis."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._bases = [real_fourier_matrix(size).astype(np.float32) for size in shape]
        spectra = [2 - 2 * np.cos(2 * np.pi * ((np.arange(size) + 1) // 2) / size) for size in shape]
        first, second, third = np.ix_(*(spectrum.astype(np.float32) for spectrum in spectra))
        self._diagonal = 1 + first + second + third

    def solve(self, right_side: np.ndarray, workers: Workers) -> np.ndarray:
        """x, written over `right_side`."""
        current, spare = right_side, np.empty_like(right_side)
        for axis, basis in enumerate(self._bases):
            current, spare = mode_product(basis, current, axis, workers, spare), current
        current /= self._diagonal
        for axis, basis in enumerate(self._bases):
            current, spare = mode_product(basis.T, current, axis, workers, spare), current
        return current
