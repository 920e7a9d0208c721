"""A NetCDF variable's voxels, exactly as they are stored."""

import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import BLOCK_VOXELS, Box, compact_block, whole_box
from ..errors import LARGEST_HEADER, FileError, check_fits, size_text
from ..libraries import Library, h5py, netcdf4
from ..progress import counted
from ..raw import in_pieces, pieces_of

_ROUNDING = "least_significant_digit"
# What was never written takes no room, so a small file can declare any size.
_LARGEST_EMPTY, _BEST_COMPRESSION = 2**27, 10**4
_thread = threading.local()


@contextmanager
def library() -> Iterator[None]:
    """The NetCDF library is not safe across threads. The lock is xarray's, whose arrays call it too."""
    if getattr(_thread, "has_lock", False):
        yield
        return
    with Library("xarray.backends.netCDF4_").NETCDF4_PYTHON_LOCK:
        _thread.has_lock = True
        try:
            yield
        finally:
            _thread.has_lock = False


class _Variable:
    """It holds the lock only during each call, so that the viewer can draw its other layers in between."""

    def __init__(self, path: Path, name: str, mode: str) -> None:
        with library(), ExitStack() as on_failure:
            self._file = on_failure.enter_context(netcdf4.Dataset(path, mode))
            self._own = own = self._file[name]
            own.set_auto_maskandscale(False)
            self.dtype, self.size, self.attributes = own.dtype, own.size, own.ncattrs()
            self.is_hdf5, chunks = self._file.disk_format == "HDF5", own.chunking()
            self.chunks = chunks if isinstance(chunks, list) else compact_block(own.shape, BLOCK_VOXELS)
            on_failure.pop_all()

    def __enter__(self) -> "_Variable":
        return self

    def __exit__(self, *_: object) -> None:
        with library():
            self._file.close()

    def __getitem__(self, box: Box) -> np.ndarray:
        with library():
            return np.asarray(self._own[box])

    def __setitem__(self, box: Box, block: np.ndarray) -> None:
        with library():
            self._own[box] = block


def fetch(path: Path, name: str, box: Box) -> np.ndarray:
    with _Variable(path, name, "r") as variable:
        size, length = variable.size * variable.dtype.itemsize, path.stat().st_size
        if size > max(_LARGEST_EMPTY, _BEST_COMPRESSION * length):
            raise FileError(
                f"{path} is truncated or was never written: it has {size_text(length)}, "
                f"and declares {size_text(size)} for {name}."
            )
        check_fits(path, math.prod(variable.chunks) * variable.dtype.itemsize)
        return in_pieces(variable, box, variable.chunks, f"Reading {path.name}")


def fill(path: Path, name: str, data: Any) -> None:
    with _Variable(path, name, "r") as stored:
        pieces = pieces_of(whole_box(data.shape), stored.chunks)
    with _exact(path, name, stored) as variable:
        for box in counted(pieces, "Writing the NetCDF file"):
            block = data[box]
            block = block.compute(scheduler="synchronous") if hasattr(block, "compute") else np.asarray(block)
            with library():
                variable[box] = block.astype(stored.dtype)


@contextmanager
def _exact(path: Path, name: str, stored: _Variable) -> Iterator[Any]:
    """The variable, for writing. Some attributes make the NetCDF library round all that it is given."""
    rounds = any(key == _ROUNDING or key.startswith("_Quantize") for key in stored.attributes)
    if stored.is_hdf5 and (rounds or not _is_writable(path, name)):
        with h5py.File(path, "r+") as file:
            yield file[name]
        return
    with nullcontext() if stored.is_hdf5 else _disguised(path), _Variable(path, name, "r+") as variable:
        yield variable


@contextmanager
def _disguised(path: Path) -> Iterator[None]:
    """A classic file's header, for a while without the attributes that get in the way of writing.

    Besides the one that rounds, that is a `_FillValue`, which the library insists is of its variable's type.
    """
    with path.open("rb") as file:
        names = re.compile(rb"(?<=\0\0\0\x0a)_FillValue|(?<=\0\0\0\x17)" + _ROUNDING.encode())
        found = {match.start(): match[0] for match in names.finditer(file.read(LARGEST_HEADER))}

    def spell(case: Callable[[bytes], bytes]) -> None:
        with path.open("r+b") as file:
            for place, name in found.items():
                file.seek(place)
                file.write(case(name))

    spell(bytes.swapcase)
    yield
    spell(bytes)


def _is_writable(path: Path, name: str) -> bool:
    """The library reads any HDF5 file, and changes only those that are laid out as its own."""
    try:
        with _Variable(path, name, "r+"):
            return True
    except OSError:
        return False
