"""What both versions of a MATLAB file have in common."""

from typing import Any, NamedTuple

import numpy as np

from ..volume import storage_type

TYPES = {
    "logical": np.dtype(bool),
    "single": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    **{f"{sign}int{bits}": np.dtype(f"{sign}int{bits}") for sign in ("u", "") for bits in (8, 16, 32, 64)},
}
CLASSES = {dtype: name for name, dtype in TYPES.items()}
# Structs and cells are searched this deep, and for this many arrays.
DEEPEST, MOST_INNER = 8, 1000


class Inner(NamedTuple):
    """An array inside a struct or a cell."""

    variable: str  # that holds it
    name: str  # as MATLAB would reach it, such as scan.cube or scans{2}
    route: Any  # to it, in the terms of its version
    data: Any


class Contents(NamedTuple):
    variables: dict[str, Any]
    skipped: list[str]
    inner: list[Inner]


def is_real(value: Any) -> bool:
    return hasattr(value, "__array__") and value.dtype.kind in "biuf"


def is_image(shape: tuple[int, ...]) -> bool:
    return 0 not in shape and sum(length > 1 for length in shape) >= 2


def storage(dtype: np.dtype) -> np.dtype:
    return storage_type(dtype, list(CLASSES))
