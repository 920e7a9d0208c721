"""MATLAB files up to version 7: a header of 128 bytes and then one self-contained element a variable."""

import io
import math
import struct
import sys
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._machine import available_memory
from ..errors import FileError, check_claim, check_fits
from ..libraries import Library
from ..progress import activity
from ..streams import BEST_DEFLATE, inflated_size
from .variables import DEEPEST, MOST_INNER, TYPES, Contents, Inner, is_image, is_real

matfiles = Library("scipy.io.matlab")

_CONTAINERS = ("struct", "cell")
_MATRIX, _COMPRESSED = 14, 15  # types of element
_OUR_ORDER = b"IM" if sys.byteorder == "little" else b"MI"


class _Watched(io.BufferedReader):
    """SciPy reads a file in one call, and this tells how far it has come."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._reached, self._length = activity(f"Reading {path.name}"), path.stat().st_size or 1

    def read(self, size: int | None = -1, /) -> bytes:
        self._reached(self.tell() / self._length)
        return super().read(size)


def read(path: Path) -> Contents:
    with _Watched(path) as file:
        listing = matfiles.whosmat(file)
        arrays = {name: (shape, TYPES[kind]) for name, shape, kind in listing if kind in TYPES}
        for shape, dtype in arrays.values():
            if 0 not in shape:
                check_claim(path, shape, dtype)
        dense = ((shape, TYPES.get(kind, np.dtype(object))) for _, shape, kind in listing if kind != "sparse")
        check_fits(path, 2 * sum(math.prod(shape) * dtype.itemsize for shape, dtype in dense))
        if any(kind in _CONTAINERS for _, _, kind in listing):  # their headers do not tell their sizes
            check_fits(path, 2 * _unpacked_size(path))
        names = [name for name, _, kind in listing if kind in (*TYPES, *_CONTAINERS, "char", "sparse")]
        loaded = matfiles.loadmat(file, variable_names=names)
        variables = {name: loaded[name] for name in names if not name.startswith("_")}
        inner = list(
            islice((one for name in variables for one in _inside(name, variables[name])), MOST_INNER)
        )
        # MATLAB stores whole-numbered doubles in a smaller type. SciPy's `mat_dtype` undoes that, but it
        # also drops imaginary parts, so it is asked only about arrays that are known to be real.
        if doubtful := list({one.variable for one in inner if one.data.dtype != np.float64}):
            with warnings.catch_warnings(action="ignore"):
                typed = matfiles.loadmat(file, variable_names=doubtful, mat_dtype=True)
            true = {one.name: one for name in doubtful for one in _inside(name, typed[name])}
            inner = [true.get(one.name, one) for one in inner]
    for name, (_, dtype) in arrays.items():
        if name in variables and is_real(variables[name]):
            variables[name] = variables[name].astype(dtype, copy=False)
    skipped = [name for name, _, _ in listing if name not in variables and not name.startswith("_")]
    return Contents(variables, skipped, inner)


def kinds(path: Path) -> dict[str, str]:
    """The class of each variable."""
    with path.open("rb") as file:
        return {name: kind for name, _, kind in matfiles.whosmat(file) if not name.startswith("_")}


def write(file: Any, variables: dict[str, Any]) -> None:
    matfiles.savemat(file, variables, do_compression=True, long_field_names=True)


def copy(source: Path, path: Path, name: str, route: list[int], data: Any, omitted: tuple[str, ...]) -> None:
    """With `data` as the variable `name`, or at the end of `route` inside it."""
    with source.open("rb") as old, path.open("wb") as new:
        header = old.read(128)
        old.seek(0)
        if header[126:] != _OUR_ORDER:  # version 4, or another byte order
            if route:
                raise FileError(f"{source} has another byte order, so its struct cannot be rewritten.")
            variables = {key: value for key, value in matfiles.loadmat(old).items() if key[0] != "_"}
            write(
                new,
                {key: one for key, one in variables.items() if key not in omitted} | {name: np.asarray(data)},
            )
            return
        new.write(header)
        for key, element in matfiles.varmats_from_mat(old):
            if key == name and route:
                new.write(_with_array(element.getvalue()[128:], route, np.asarray(data)))
                continue
            if key == name:
                write(element := io.BytesIO(), {name: np.asarray(data)})
            elif not key:  # the data behind strings, tables and other objects; the header points to it
                position = new.tell()
                new.seek(116)
                new.write(position.to_bytes(8, sys.byteorder))
                new.seek(position)
            if key not in omitted:
                new.write(element.getbuffer()[128:])


def _unpacked_size(path: Path) -> int:
    """Counted only if it could matter, and only as far as it does."""
    size, most = 0, available_memory()
    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        could_matter = 2 * BEST_DEFLATE * path.stat().st_size > most
        while could_matter and 2 * size <= most and len(tag := file.read(8)) == 8:
            (kind, length), start = struct.unpack(f"{order}II", tag), file.tell()
            size += inflated_size(file, path, most // 2) if kind == _COMPRESSED else length
            file.seek(start + length)
    return size


def _inside(variable: str, value: Any, name: str = "", route: tuple[int, ...] = ()) -> Iterator[Inner]:
    """A route counts the arrays that each container holds directly, in the order in which they are stored."""
    if type(value) is not np.ndarray or len(route) > DEEPEST:
        return
    name, fields = name or variable, value.dtype.names
    if route and is_real(value) and is_image(value.shape):
        yield Inner(variable, name, route, value)
    for index, item in enumerate(value.ravel("F") if value.dtype.hasobject else ()):
        if fields is None:
            yield from _inside(variable, item, f"{name}{{{index + 1}}}", (*route, index))
        for place, field in enumerate(fields or (), index * len(fields or ())):
            own = f"{name}({index + 1})" if value.size > 1 else name
            yield from _inside(variable, item[field], f"{own}.{field}", (*route, place))


def _with_array(element: bytes, route: list[int], array: np.ndarray) -> bytes:
    """The other fields keep their bytes: SciPy would change their classes, and cannot write objects."""
    if struct.unpack_from("=I", element)[0] == _COMPRESSED:
        element = zlib.decompress(element[8:])
    matfiles.savemat(file := io.BytesIO(), {"a": array})
    flags, shape, _, *values = _parts(file.getbuffer()[128:])
    nameless = _joined([flags, shape, struct.pack("=II", 1, 0), *values])
    packed = zlib.compress(_replaced(memoryview(element), route, nameless), 1)
    return struct.pack("=II", _COMPRESSED, len(packed)) + packed


def _replaced(matrix: memoryview, route: list[int], new: bytes) -> bytes:
    if not route:
        return new
    parts = _parts(matrix)
    place = [n for n, part in enumerate(parts) if struct.unpack_from("=I", part)[0] == _MATRIX][route[0]]
    return _joined([*parts[:place], _replaced(parts[place], route[1:], new), *parts[place + 1 :]])


def _parts(matrix: memoryview) -> list[memoryview]:
    """Each has a tag of its type and length, and is padded to eight bytes. A short one fits in its tag."""
    parts, start = [], 8
    while start + 8 <= len(matrix):
        kind, length = struct.unpack_from("=II", matrix, start)
        end = start + 8 + (0 if kind >> 16 else -(-length // 8) * 8)
        parts.append(matrix[start:end])
        start = end
    return parts


def _joined(parts: list[Any]) -> bytes:
    return b"".join([struct.pack("=II", _MATRIX, sum(map(len, parts))), *parts])
