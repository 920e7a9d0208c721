"""Orthogonal transforms along one axis of a three-axis volume, and shrinkage of the transformed slices."""

import math

import numpy as np
from scipy import fft

from .shrinkage import Shrinkage
from .singular import shrink_slices
from .threads import Workers


def dct_matrix(size: int) -> np.ndarray:
    """The orthonormal DCT-II."""
    return fft.dct(np.eye(size), axis=0, norm="ortho")


def real_fourier_matrix(size: int) -> np.ndarray:
    """Half the DFT as a real orthogonal matrix, in which row r has frequency (r + 1) // 2.

    The mean comes first, then a real and an imaginary row for each frequency, then Nyquist's if there is one.
    """
    half = fft.rfft(np.eye(size), axis=0)
    rows = np.stack([half.real, half.imag], axis=1).reshape(-1, size)
    rows = np.delete(rows, 1, axis=0)[:size]
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def mode_product(
    matrix: np.ndarray, volume: np.ndarray, axis: int, workers: Workers, out: np.ndarray
) -> np.ndarray:
    """out = volume ×_axis matrix. Both arrays are in C order, as they stand or with `axis` moved first."""
    cost = len(matrix) * volume.size
    if axis == 1:
        workers.split(lambda part: np.matmul(matrix, volume[part], out=out[part]), len(volume), cost)
        return out
    source, target = (np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1) for array in (volume, out))
    if target.strides[0] < target.strides[1]:
        source, target = source.T, target.T
        workers.split(lambda part: np.matmul(source[part], matrix.T, out=target[part]), len(source), cost)
    else:
        workers.split(
            lambda part: np.matmul(matrix, source[:, part], out=target[:, part]), source.shape[1], cost
        )
    return out


def nearest_orthogonal(matrix: np.ndarray) -> np.ndarray:
    """The orthogonal Q that maximises tr(Qᵀ·matrix); of several that do, the nearest to the identity."""
    nudged = matrix + 1e-13 * np.abs(matrix).max() * np.eye(len(matrix))
    left, _, right = np.linalg.svd(nudged)
    return left @ right


class Mode:
    """One axis with its orthogonal transform L, followed by an unnormalised DFT if `fourier`.

    L and the DFT are applied as one real matrix, which at these sizes is faster than L and then an FFT.
    """

    def __init__(
        self, axis: int, transform: np.ndarray, *, fourier: bool = False, learn: bool = False
    ) -> None:
        self.axis = axis
        self.learn = learn
        self._fourier = real_fourier_matrix(len(transform)) if fourier else None
        self._matrix = transform if self._fourier is None else self._fourier @ transform

    @property
    def transform(self) -> np.ndarray:
        return self._matrix if self._fourier is None else self._fourier.T @ self._matrix

    def shrink(self, volume: np.ndarray, shrinkage: Shrinkage, workers: Workers, out: np.ndarray) -> None:
        """Transform, shrink each slice, and transform back into `out`, which may be `volume`.

        A mode that learns first moves L to where the shrunk slices are nearest to `volume` (Procrustes).
        """
        stack = np.empty(np.moveaxis(volume, self.axis, 0).shape, np.float32)
        forward = self._matrix.astype(np.float32)
        mode_product(forward, volume, self.axis, workers, np.moveaxis(stack, 0, self.axis))
        # Learning needs the slices before and after, so `out` lends its memory until the end.
        shrunk = out.reshape(stack.shape) if self.learn else stack
        self._shrink_stack(stack, shrinkage, workers, shrunk)
        if self.learn:
            self._turn_towards(shrunk, stack, workers)
        backward = self._matrix.T.astype(np.float32)
        result = stack.reshape(out.shape) if self.learn else out
        out[...] = mode_product(backward, np.moveaxis(shrunk, 0, self.axis), self.axis, workers, result)

    def _shrink_stack(
        self, stack: np.ndarray, shrinkage: Shrinkage, workers: Workers, out: np.ndarray
    ) -> None:
        if self._fourier is None:
            shrink_slices(stack, shrinkage, workers, out)
            return
        size = len(stack)
        real = slice(0, None, size - 1) if size % 2 == 0 else slice(0, 1)
        pairs = slice(1, size - 1 + size % 2)
        shrink_slices(stack[real], shrinkage.after_scaling(math.sqrt(size)), workers, out[real])
        shrink_slices(
            stack[pairs], shrinkage.after_scaling(math.sqrt(size / 2)), workers, out[pairs], paired=True
        )

    def _turn_towards(self, shrunk: np.ndarray, stack: np.ndarray, workers: Workers) -> None:
        # Between transformed slices, each product's rounding is relative to its own two slices, so the
        # faint ones keep their digits in single precision.
        left, right = shrunk.reshape(len(stack), -1), stack.reshape(len(stack), -1)
        parts = workers.split(
            lambda part: left[:, part] @ right[:, part].T, left.shape[1], len(stack) * stack.size
        )
        cross = np.array(parts, np.float64).sum(axis=0)
        if cross.any():
            self._matrix = nearest_orthogonal(cross) @ self._matrix
