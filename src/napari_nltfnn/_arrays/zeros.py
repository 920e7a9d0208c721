"""Large arrays of which little is ever touched."""

import math
import mmap

import numpy as np

# Windows has no such flag.
_PRIVATE = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}


def sparse_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Only the small pages that are touched take memory and time. NumPy's own zeros ask for huge pages."""
    size = math.prod(shape)
    return np.frombuffer(
        mmap.mmap(-1, max(size, 1) * np.dtype(dtype).itemsize, **_PRIVATE), dtype, size
    ).reshape(shape)
