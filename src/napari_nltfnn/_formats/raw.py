"""Lazy arrays that lie in files, and plain runs of voxels."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, Box, box_shape, boxes, compact_block, offset
from .._arrays.lazy import Fetch, LazyArray, slabs
from .errors import check_claim, check_fits, check_length, reading
from .progress import activity, counted

_CHUNKS_AT_ONCE = 512


def write_raw(file: Any, data: Any, dtype: Any) -> None:
    reached, done = activity("Writing the result"), 0
    for slab in slabs(data, dtype):
        file.write(slab.reshape(-1).view(np.uint8).data)
        done += slab.size
        reached(done / data.size)


def from_file(path: Path, expected: str, shape: Sequence[int], dtype: Any, fetch: Fetch) -> LazyArray:
    """An array in a file. Damage that shows only when the voxels are read still names the file."""
    check_claim(path, tuple(int(length) for length in shape), np.dtype(dtype))
    return LazyArray(shape, dtype, partial(_fetch_checked, path, expected, np.dtype(dtype), fetch))


def _fetch_checked(path: Path, expected: str, dtype: np.dtype, fetch: Fetch, box: Box) -> np.ndarray:
    check_fits(path, math.prod(box_shape(box)) * dtype.itemsize)
    with reading(path, expected):
        return fetch(box)


def pieces_of(box: Box, chunks: Sequence[int]) -> list[Box]:
    """Parts of a box that end where chunks do. Each has few enough voxels and chunks to take a moment."""
    spans = list(zip(box, chunks, strict=True))
    counts = [-(-part.stop // chunk) - part.start // chunk for part, chunk in spans]
    together = compact_block(counts, min(max(1, BLOCK_VOXELS // math.prod(chunks)), _CHUNKS_AT_ONCE))
    return [
        tuple(
            slice(
                max(part.start, (part.start // chunk + some.start) * chunk),
                min(part.stop, (part.start // chunk + some.stop) * chunk),
            )
            for (part, chunk), some in zip(spans, group, strict=True)
        )
        for group in boxes(counts, together)
    ]


def to_its_end(function: Callable[..., Any], *arguments: Any) -> Any:
    """Ctrl-C waits for this call. zarr would otherwise go on with it in the background, and then complain."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments).result()


def in_pieces(array: Any, box: Box, chunks: Sequence[int], words: str) -> np.ndarray:
    """A box of a chunked array. Between the pieces, progress is shown and Ctrl-C is heard."""
    if len(pieces := pieces_of(box, chunks)) == 1:
        return np.asarray(to_its_end(array.__getitem__, box))
    block = np.empty(box_shape(box), array.dtype)
    for piece in counted(pieces, words):
        block[offset(piece, box, inward=True)] = to_its_end(array.__getitem__, piece)
    return block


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
