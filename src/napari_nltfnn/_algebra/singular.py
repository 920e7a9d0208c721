"""Shrinking the singular values of many matrices, through the Gram matrix of the short side."""

from functools import partial

import numpy as np

from .compiling import exact_kernel
from .shrinkage import Shrinkage
from .threads import Workers

# A Gram matrix squares the range of the singular values. Single precision resolves the bend of a shrinkage
# to about 0.2% while the matrix's energy is at most this many times the bend's square.
_SINGLE_PRECISION_RANGE = 3e4
# Entries in one piece of work: enough to hide Python's overhead, few enough to stay in the cache.
_BATCH_ENTRIES = 1 << 17


def shrink_slices(
    stack: np.ndarray, shrinkage: Shrinkage, workers: Workers, out: np.ndarray, *, paired: bool = False
) -> None:
    """Write to `out` each matrix of `stack` with its singular values shrunk. `out` may be `stack`.

    If `paired`, consecutive matrices are the real and the imaginary part of one.
    """
    if stack.shape[1] > stack.shape[2]:
        stack, out = stack.swapaxes(1, 2), out.swapaxes(1, 2)
    size = 2 if paired else 1
    size *= max(1, _BATCH_ENTRIES // (size * stack.shape[1] * stack.shape[2]))
    batches = [slice(start, start + size) for start in range(0, len(stack), size)]
    workers.map(partial(_shrink_pairs if paired else _shrink_real, stack, shrinkage, out), batches)


def _shrink_real(stack: np.ndarray, shrinkage: Shrinkage, out: np.ndarray, batch: slice) -> None:
    out[batch] = _shrink(stack[batch], shrinkage)


def _shrink_pairs(stack: np.ndarray, shrinkage: Shrinkage, out: np.ndarray, batch: slice) -> None:
    real, imaginary = stack[batch][::2], stack[batch][1::2]
    matrices = np.empty_like(real, np.complex64)
    matrices.real, matrices.imag = real, imaginary
    shrunk = _shrink(matrices, shrinkage)
    out[batch][::2], out[batch][1::2] = shrunk.real, shrunk.imag


def _shrink(matrices: np.ndarray, shrinkage: Shrinkage) -> np.ndarray:
    """Single-precision matrices, real or complex, with no more rows than columns."""
    energy = _largest_energy(matrices)
    if not np.isfinite(energy):
        raise FloatingPointError("The iteration diverged: a slice holds numbers that are not finite.")
    if energy <= shrinkage.floor**2:
        return matrices * shrinkage.slope
    single = energy <= _SINGLE_PRECISION_RANGE * shrinkage.bend**2
    exact = matrices if single else matrices.astype(np.promote_types(matrices.dtype, np.float64))
    grams = exact @ _adjoint(exact)
    # The norm of a Gram matrix is a tighter bound on the largest singular value than its trace.
    if single and _largest_energy(grams / energy) ** 0.5 * energy <= shrinkage.floor**2:
        return matrices * shrinkage.slope
    squares, vectors = _single_precision_eigh(grams) if single else np.linalg.eigh(grams)
    values = np.sqrt(np.maximum(squares, 1e-60))
    gains = (shrinkage.apply(values) / values).astype(np.float32)
    rank = np.count_nonzero(gains.any(axis=0))
    kept = slice(gains.shape[1] - rank, None)
    basis = vectors[:, :, kept].astype(matrices.dtype)
    scaled = basis * gains[:, None, kept]
    if 2 * rank <= gains.shape[1]:
        return scaled @ (_adjoint(basis) @ matrices)
    return (scaled @ _adjoint(basis)) @ matrices


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return (matrices.conj() if np.iscomplexobj(matrices) else matrices).swapaxes(1, 2)


def _largest_energy(matrices: np.ndarray) -> float:
    if matrices.strides[1] < matrices.strides[2]:
        matrices = matrices.swapaxes(1, 2)
    rows = matrices.reshape(len(matrices), -1)
    return float(np.vecdot(rows, rows).real.max())


@exact_kernel
def _single_precision_eigh(grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """NumPy's eigh would work in double precision, and SciPy's would hold the interpreter's lock."""
    squares = np.empty(grams.shape[:2])
    vectors = np.empty_like(grams)
    for index in range(len(grams)):
        values, basis = np.linalg.eigh(grams[index])
        for row in range(len(values)):
            squares[index, row] = values[row]
            for column in range(len(values)):
                vectors[index, row, column] = basis[row, column]
    return squares, vectors
