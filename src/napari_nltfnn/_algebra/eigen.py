"""Eigenvectors of many Hermitian matrices, in single precision and without the interpreter's lock.

NumPy's eigh would work in double precision, and SciPy's would hold the lock. LAPACK's own driver also
applies its reflectors to the eigenvectors one by one, where forming their product first is much faster.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from .compiling import exact_kernel

_LAPACK_BLOCK = 16


def _lapack(name: str, arguments: int) -> Any:
    """A routine of SciPy's LAPACK for use in a kernel. Every argument is an address."""
    symbol = f"nltfnn_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_lapack", name))
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * arguments))


_ssytrd, _chetrd = _lapack("ssytrd", 10), _lapack("chetrd", 10)
_sorgtr, _cungtr = _lapack("sorgtr", 8), _lapack("cungtr", 8)
_sstedc = _lapack("sstedc", 11)


def eigen_rows(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues w, and Vᴴ, of each V·diag(w)·Vᴴ. The matrices may be overwritten."""
    if matrices.dtype not in (np.float32, np.complex64):
        values, vectors = np.linalg.eigh(matrices)
        return values, vectors.conj().swapaxes(1, 2)
    count, size, _ = matrices.shape
    reals = np.ascontiguousarray(matrices).view(np.float32)
    values, rows = np.empty((count, size), np.float32), np.empty((count, size, size), np.float32)
    work = np.empty((3, (size + 2 * _LAPACK_BLOCK) * (size + 1)), np.float32)
    integers = np.zeros(5 * size + 9, np.int32)
    integers[:4] = size, _LAPACK_BLOCK * size, work.shape[1], 5 * size + 3
    if not _through_tridiagonals(reals, values, rows, work, integers, np.frombuffer(b"LI", np.uint8)):
        raise FloatingPointError("The iteration diverged: the eigenvalues of a slice could not be found.")
    # LAPACK read each matrix by columns, which conjugated it, and wrote both factors transposed.
    return values.astype(np.float64), (rows @ reals).view(matrices.dtype)


@exact_kernel
def _through_tridiagonals(
    matrices: np.ndarray,
    values: np.ndarray,
    vectors: np.ndarray,
    work: np.ndarray,
    integers: np.ndarray,
    letters: np.ndarray,
) -> bool:
    """Replace each matrix by the Q that makes it tridiagonal, and find that one's values and real vectors."""
    n, block_size, work_size = integers.ctypes.data, integers[1:].ctypes.data, integers[2:].ctypes.data
    index_size, status, indices = integers[3:].ctypes.data, integers[4:].ctypes.data, integers[5:].ctypes.data
    beside, reflectors, scratch = work[0].ctypes.data, work[1].ctypes.data, work[2].ctypes.data
    lower, from_identity = letters.ctypes.data, letters[1:].ctypes.data
    for index in range(len(matrices)):
        a, diagonal, z = matrices[index].ctypes.data, values[index].ctypes.data, vectors[index].ctypes.data
        if matrices.shape[1] == matrices.shape[2]:
            _ssytrd(lower, n, a, n, diagonal, beside, reflectors, scratch, block_size, status)
            _sorgtr(lower, n, a, n, reflectors, scratch, block_size, status)
        else:
            _chetrd(lower, n, a, n, diagonal, beside, reflectors, scratch, block_size, status)
            _cungtr(lower, n, a, n, reflectors, scratch, block_size, status)
        _sstedc(from_identity, n, diagonal, beside, z, n, scratch, work_size, indices, index_size, status)
        if integers[4]:
            return False
    return True
