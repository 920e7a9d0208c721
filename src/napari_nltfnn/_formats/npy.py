"""NumPy's .npy. The header is parsed apart from the data, so nothing is ever unpickled."""

from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from .declaration import Format
from .errors import FileError
from .raw import raw_array, write_raw
from .volume import Volume


def read(path: Path) -> list[Volume]:
    with path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise FileError(
            f"{path} holds pickled Python objects, which are never loaded; expected real numbers."
        )
    return [Volume(raw_array(path, shape, dtype, offset, "F" if fortran else "C"))]


def write(path: Path, volume: Volume) -> None:
    with path.open("wb") as file:
        write_array(file, volume.data)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    start = file.read(6)
    if start != npy_format.MAGIC_PREFIX:
        pickled = start.startswith(b"\x80")
        raise ValueError("it is a pickle, which is never loaded" if pickled else "it does not start like one")
    old = file.read(2) == b"\x01\x00"
    return npy_format.read_array_header_1_0(file) if old else npy_format.read_array_header_2_0(file)


def write_array(file: IO[bytes], data: Any) -> None:
    header = {"descr": npy_format.dtype_to_descr(data.dtype), "fortran_order": False, "shape": data.shape}
    npy_format.write_array_header_1_0(file, header)
    write_raw(file, data, data.dtype)


FORMAT = Format("npy", "NumPy .npy", (".npy",), read, write)
