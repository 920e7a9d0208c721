"""Shrinking the singular values of many matrices, through the Gram matrix of the short side."""

import numpy as np

from .eigen import eigen_rows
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
    workers.map(
        lambda start: _shrink(stack[start : start + size], shrinkage, out[start : start + size], paired),
        range(0, len(stack), size),
    )


def _shrink(stack: np.ndarray, shrinkage: Shrinkage, out: np.ndarray, paired: bool) -> None:
    """Single-precision matrices with no more rows than columns.

    A complex matrix stays real, as its real part above its imaginary part, which spares every conversion.
    """
    matrices = stack.reshape(-1, stack.shape[1] * (1 + paired), stack.shape[2])
    energy = _largest_energy(matrices)
    if not np.isfinite(energy):
        raise FloatingPointError("The iteration diverged: a slice holds numbers that are not finite.")
    factors = _factors(matrices, energy, shrinkage, paired) if energy > shrinkage.floor**2 else None
    if factors is None:
        np.multiply(stack, shrinkage.slope, out=out)
        return
    for factor in factors[:0:-1]:
        matrices = factor @ matrices
    if out.flags.c_contiguous:
        np.matmul(factors[0], matrices, out=out.reshape(len(matrices), -1, out.shape[2]))
    else:
        out[...] = (factors[0] @ matrices).reshape(out.shape)


def _factors(
    matrices: np.ndarray, energy: float, shrinkage: Shrinkage, paired: bool
) -> list[np.ndarray] | None:
    """The factors of the matrix that shrinks each of `matrices` from the left; None if that is the slope."""
    single = energy <= _SINGLE_PRECISION_RANGE * shrinkage.bend**2
    exact = matrices if single else matrices.astype(np.float64)
    grams = exact @ exact.swapaxes(1, 2)
    if paired:
        grams = _complex_grams(grams)
    # The norm of a Gram matrix is a tighter bound on the largest singular value than its trace.
    if single and _largest_energy(grams / energy) ** 0.5 * energy <= shrinkage.floor**2:
        return None
    squares, rows = eigen_rows(grams)
    values = np.sqrt(np.maximum(squares, 1e-60))
    gains = (shrinkage.apply(values) / values).astype(np.float32)
    rank = np.count_nonzero(gains.any(axis=0))
    kept = slice(gains.shape[1] - rank, None)
    adjoint = rows[:, kept].astype(np.complex64 if paired else np.float32, copy=False)
    scaled = (adjoint.conj() * gains[:, kept, None]).swapaxes(1, 2)
    factors = [scaled, adjoint] if 2 * rank <= gains.shape[1] else [scaled @ adjoint]
    return [_as_real(factor) for factor in factors] if paired else factors


def _as_real(matrices: np.ndarray) -> np.ndarray:
    """The real matrices that act on A above B as these do on A + iB."""
    count, rows, columns = matrices.shape
    result = np.empty((count, 2, rows, 2, columns), np.float32)
    result[:, 0, :, 0] = result[:, 1, :, 1] = matrices.real
    result[:, 1, :, 0] = matrices.imag
    np.negative(matrices.imag, out=result[:, 0, :, 1])
    return result.reshape(count, 2 * rows, 2 * columns)


def _complex_grams(grams: np.ndarray) -> np.ndarray:
    """(A + iB)·(A + iB)ᴴ, from the Gram matrix of A above B."""
    half = grams.shape[1] // 2
    result = np.empty((len(grams), half, half), np.promote_types(grams.dtype, np.complex64))
    np.add(grams[:, :half, :half], grams[:, half:, half:], out=result.real)
    np.subtract(grams[:, half:, :half], grams[:, :half, half:], out=result.imag)
    return result


def _largest_energy(matrices: np.ndarray) -> float:
    if matrices.strides[1] < matrices.strides[2]:
        matrices = matrices.swapaxes(1, 2)
    rows = matrices.reshape(len(matrices), -1)
    return float(np.vecdot(rows, rows).real.max())
