"""Reading and overwriting one dataset of an HDF5 file, which a MATLAB 7.3 file is too."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import BLOCK_VOXELS, Box, box_shape, boxes, offset
from ..._arrays.lazy import LazyArray
from ..errors import FileError, size_text
from ..libraries import h5py
from ..progress import counted
from ..raw import from_file

_MOST_CHUNKS = 2**21
# HDF5 reads zeros where nothing was written, so the length of a file proves nothing below this size.
_SMALL, _BEST_COMPRESSION = 2**30, 10**4


def is_own_array(item: Any) -> bool:
    """Of real numbers, and stored in its own file. Writing to any other would change a file of someone's."""
    return (
        isinstance(item, h5py.Dataset)
        and item.dtype.kind in "biuf"
        and bool(item.shape and item.size)
        and not (item.is_virtual or item.external)
    )


def array_of(path: Path, expected: str, item: Any, dtype: Any = None) -> LazyArray:
    array = from_file(path, expected, item.shape, dtype or item.dtype, partial(_fetch, path, item.name))
    if array.nbytes > max(_SMALL, _BEST_COMPRESSION * path.stat().st_size):
        raise FileError(
            f"{path} claims {size_text(array.nbytes)} for {item.name} of shape {item.shape}, and is far too "
            "small for that: expected its voxels to have been written."
        )
    if (
        item.chunks
        and math.prod(-(-n // part) for n, part in zip(item.shape, item.chunks, strict=True)) > _MOST_CHUNKS
    ):
        raise FileError(
            f"{path} has {item.name} in more than {_MOST_CHUNKS:,} chunks of shape {item.chunks}, "
            "which is the limit. Give it larger chunks first, as h5repack does."
        )
    return array


def overwrite(item: Any, data: Any) -> None:
    for box in _whole_chunks(item.shape, item.chunks):
        item[box] = np.asarray(data[box], item.dtype)


def _whole_chunks(shape: tuple[int, ...], chunks: tuple[int, ...] | None) -> Iterator[Box]:
    """Boxes that are quick to read, and of which no two share a chunk."""
    block = list(chunks or [1] * len(shape))
    most = min(BLOCK_VOXELS, 4096 * math.prod(chunks)) if chunks else BLOCK_VOXELS
    for axis in reversed(range(len(shape))):
        block[axis] = min(shape[axis], block[axis] * max(1, most // math.prod(block)))
    return boxes(shape, block)


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    with h5py.File(path, "r") as file:
        item = file[name]
        block = np.empty(box_shape(box), item.dtype.newbyteorder("="))
        for inner in counted(list(_whole_chunks(block.shape, item.chunks)), f"Reading {path.name}"):
            block[inner] = item[offset(inner, box)]
    return block
