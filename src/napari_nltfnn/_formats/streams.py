"""Runs of voxels in compressed streams. They are inflated in small pieces, so that Ctrl-C is heard."""

import bz2
import gzip
import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from .._arrays.boxes import Box, box_shape, box_size, offset, slab_boxes
from .._arrays.lazy import reordered
from .errors import FileError, check_room
from .progress import activity
from .raw import from_file, raw_array

_PIECE = 2**22
# No stream packs more tightly than this. Deflate's limit is exact, and bzip2's is far above any image's.
BEST_DEFLATE = 1032
_BEST_COMPRESSION = {"gzip": BEST_DEFLATE, "zip": BEST_DEFLATE, "bzip2": 10**6}


@dataclass(frozen=True)
class Stream:
    path: Path
    codec: Literal["gzip", "bzip2", "zip"]
    start: int = 0  # of the compressed bytes, in the file
    member: str = ""  # of a zip archive

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with self.path.open("rb") as file:
            file.seek(self.start)
            if self.codec == "zip":
                with zipfile.ZipFile(file) as archive, archive.open(self.member) as stream:
                    yield stream
            else:
                with gzip.open(file) if self.codec == "gzip" else bz2.open(file) as unpacked:
                    yield unpacked


def packed_array(
    stream: Stream,
    expected: str,
    shape: Sequence[int],
    dtype: np.dtype,
    skip: int = 0,
    order: Literal["C", "F"] = "C",
    scratch: Path | None = None,
) -> Any:
    """The voxels that follow `skip` inflated bytes. Given `scratch`, they are unpacked there at once."""
    path, stored = stream.path, tuple(shape if order == "C" else shape[::-1])
    array = from_file(path, expected, stored, dtype, partial(_fetch, stream, stored, dtype, skip))
    if array.nbytes > _BEST_COMPRESSION[stream.codec] * path.stat().st_size:
        raise FileError(f"{path} is truncated: expected more bytes for the shape {tuple(shape)}.")
    if scratch is None:
        return array if order == "C" else reordered(array, range(array.ndim - 1, -1, -1))
    check_room(path, array.nbytes, scratch)
    with stream.opened() as source, (scratch / "voxels").open("wb") as file:
        file.writelines(pieces(source, skip + array.nbytes, path))
        source.read(_PIECE)
    return raw_array(scratch / "voxels", shape, dtype, skip, order)


def pieces(source: Any, count: int, path: Path) -> Iterator[bytes]:
    """The next `count` bytes."""
    reached = activity(f"Unpacking {path.name}")
    for done in range(0, count, _PIECE):
        reached(done / count)
        yield _exactly(source, min(_PIECE, count - done))


def inflated_size(file: IO[bytes], path: Path, most: int, *, bare: bool = False) -> int:
    """Of the deflate stream that starts here, for libraries that would inflate it unchecked and in one go.

    Counting stops once it is past `most`. A `bare` stream has no zlib or gzip header.
    """
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS if bare else 32 + zlib.MAX_WBITS), 0
    reached, length = activity(f"Checking {path.name}"), path.stat().st_size
    while not inflater.eof and size <= most:
        reached(file.tell() / length)
        packed = inflater.unconsumed_tail or file.read(2**14)
        count = len(inflater.decompress(packed, _PIECE))
        if not (packed or count):
            break
        size += count
    return size


def _exactly(source: IO[bytes], count: int) -> bytes:
    if len(piece := source.read(count)) < count:
        raise EOFError("it ends before its last voxel")
    return piece


def _fetch(stream: Stream, shape: tuple[int, ...], dtype: np.dtype, skip: int, box: Box) -> np.ndarray:
    block = np.empty(box_shape(box), dtype.newbyteorder("="))
    passed = (box[0], *(slice(0, length) for length in shape[1:]))  # all that has to be read
    with stream.opened() as source:
        for _ in pieces(source, skip + box[0].start * math.prod(shape[1:]) * dtype.itemsize, stream.path):
            pass
        reached, done = activity(f"Unpacking {stream.path.name}"), 0
        for inner in slab_boxes(box_shape(passed)):
            reached(done / box_size(passed))
            slab, done = offset(inner, passed), done + box_size(inner)
            values = np.frombuffer(_exactly(source, box_size(slab) * dtype.itemsize), dtype)
            both = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(slab, box, strict=True)
            )
            if min(box_shape(both)) > 0:
                wanted = values.reshape(box_shape(slab))[offset(both, slab, inward=True)]
                block[offset(both, box, inward=True)] = wanted
        if box[0].stop == shape[0]:
            source.read(_PIECE)  # a checksum is verified only at the end
    return block
