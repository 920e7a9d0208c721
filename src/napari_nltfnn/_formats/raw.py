"""Lazy arrays that lie in files, and plain runs of voxels."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, Box, box_shape
from .._arrays.lazy import Fetch, LazyArray, slabs
from .errors import check_claim, check_fits, check_length, reading


def write_raw(file: Any, data: Any, dtype: Any) -> None:
    for slab in slabs(data, dtype):
        file.write(slab.reshape(-1).view(np.uint8).data)


def from_file(path: Path, expected: str, shape: Sequence[int], dtype: Any, fetch: Fetch) -> LazyArray:
    """An array in a file. Damage that shows only when the voxels are read still names the file."""
    check_claim(path, tuple(int(length) for length in shape), np.dtype(dtype))
    return LazyArray(shape, dtype, partial(_fetch_checked, path, expected, np.dtype(dtype), fetch))


def _fetch_checked(path: Path, expected: str, dtype: np.dtype, fetch: Fetch, box: Box) -> np.ndarray:
    check_fits(path, math.prod(box_shape(box)) * dtype.itemsize)
    with reading(path, expected):
        return fetch(box)


def raw_array(
    path: Path, shape: Sequence[int], dtype: np.dtype, offset: int, order: Literal["C", "F"] = "C"
) -> LazyArray:
    fetch = partial(_fetch_raw, path.absolute(), tuple(shape), dtype, offset, order)
    array = from_file(path, "raw voxels", shape, dtype, fetch)
    check_length(path, offset + array.nbytes)
    return array


def _fetch_raw(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int, order: Literal["C", "F"], box: Box
) -> np.ndarray:
    if order == "F":
        return _fetch_raw(path, shape[::-1], dtype, offset, "C", box[::-1]).T
    block = np.empty(box_shape(box), dtype.newbyteorder("="))
    # Mapped pages count as the process's memory, so the file is mapped anew for every few of them.
    step = max(1, BLOCK_VOXELS // math.prod(shape[1:]))
    for start in range(0, len(block), step):
        block[start : start + step] = np.memmap(path, dtype, "r", offset, shape)[box][start : start + step]
    return block
