"""MATLAB 7.3 files: HDF5 behind a header of 512 bytes, with every array's axes reversed."""

import shutil
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import BLOCK_VOXELS
from ..._arrays.lazy import reordered
from ..errors import FileError
from ..hdf5 import datasets
from ..libraries import h5py
from .variables import CLASSES, DEEPEST, MOST_INNER, TYPES, Contents, Inner, is_image, is_real, storage

_HEADER = b"MATLAB 7.3 MAT-file, Created by: napari-nltfnn, HDF5 schema 1.00 .".ljust(116)


def read(path: Path) -> Contents:
    contents = Contents({}, [], [])
    with h5py.File(path, "r") as file:
        seen: set[Any] = set()
        for name in kinds(path):
            item = _member(file, name)
            if (data := _array(path, item)) is None:
                contents.skipped.append(name)
                contents.inner.extend(islice(_inside(path, name, item, name, seen), MOST_INNER))
            elif _class_of(item) == "char":
                contents.variables[name] = np.array(["".join(map(chr, row)) for row in np.atleast_2d(data)])
            else:
                contents.variables[name] = (
                    data if data.ndim > 2 or data.size > BLOCK_VOXELS else np.asarray(data)
                )
    return contents


def kinds(path: Path) -> dict[str, str]:
    """The class of each variable."""
    with h5py.File(path, "r") as file:
        members = {name: _member(file, name) for name in file if not name.startswith("#")}
        return {name: "" if item is None else _class_of(item) for name, item in members.items()}


def write(path: Path, variables: dict[str, Any]) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write_variable(file, name, value)
    with path.open("r+b") as stream:
        stream.write(_HEADER + bytes(8) + b"\x00\x02IM")


def copy(source: Path, path: Path, dataset: str, data: Any, omitted: tuple[str, ...]) -> None:
    shutil.copyfile(source, path)
    with h5py.File(path, "r+") as file:
        for name in omitted:
            del file[name]
        datasets.overwrite(file[dataset], _reversed(data))


def _reversed(data: Any) -> Any:
    return reordered(data, range(data.ndim - 1, -1, -1))


def _member(group: Any, name: str) -> Any:
    """None for a link, which could lead to another file."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _class_of(item: Any) -> str:
    return str(np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item())


def _array(path: Path, item: Any) -> Any:
    """None unless it is a plain array."""
    if not datasets.is_own_array(item) or item.attrs.get("MATLAB_empty"):
        return None
    if (kind := _class_of(item)) not in (*TYPES, "char", ""):
        return None
    return _reversed(datasets.array_of(path, "MATLAB", item, TYPES.get(kind)))


def _inside(
    path: Path, variable: str, item: Any, name: str, seen: set[Any], depth: int = 0
) -> Iterator[Inner]:
    """A struct is a group. A cell, and a field of an array of structs, is a dataset of references."""
    if item is None or depth > DEEPEST or item.id in seen:
        return
    seen.add(item.id)
    children = []
    if isinstance(item, h5py.Group):
        for field in item if _class_of(item) in ("struct", "") else ():
            member = _member(item, field)
            if _refers(member) and not _class_of(member):
                children += [(f"{name}({n}).{field}", one) for n, one in _referred(member)]
            else:
                children.append((f"{name}.{field}", member))
    elif _refers(item):
        children = [(f"{name}{{{n}}}", one) for n, one in _referred(item)]
    elif (data := _array(path, item)) is not None and is_image(data.shape) and _class_of(item) != "char":
        yield Inner(variable, name, item.name, data)
    for child_name, child in children:
        yield from _inside(path, variable, child, child_name, seen, depth + 1)


def _refers(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _referred(item: Any) -> list[tuple[int, Any]]:
    references = np.ravel(item[()]) if (item.size or 0) <= MOST_INNER else ()
    return [(n, item.file[reference]) for n, reference in enumerate(references, 1) if reference]


def _write_variable(file: Any, name: str, value: Any) -> None:
    if value.dtype.kind == "U":
        rows = np.atleast_1d(value).ravel().tolist()
        width = max(map(len, rows), default=0)
        value, kind = np.array([[ord(letter) for letter in row.ljust(width)] for row in rows], "u2"), "char"
    elif is_real(value):
        value, kind = value if value.ndim >= 2 else np.atleast_2d(value), CLASSES[storage(value.dtype)]
    else:
        raise FileError(f"The variable {name!r} is not a plain array, and cannot go into a MATLAB 7.3 file.")
    dtype = {"char": np.uint16, "logical": np.uint8}.get(kind) or TYPES[kind]
    dataset = file.create_dataset(name, value.shape[::-1], dtype)
    if value.size:
        datasets.overwrite(dataset, _reversed(value))
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    if kind in ("logical", "char"):
        dataset.attrs["MATLAB_int_decode"] = np.int32(dataset.dtype.itemsize)
