"""MATLAB files. Version 7.3 is HDF5 behind a 512-byte header, with every array's axes reversed."""

import io
import math
import re
import shutil
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box, blocks
from .._arrays.lazy import reordered
from .declaration import Format, Keeps
from .errors import FileError, check_claim, check_fits
from .libraries import Library, h5py
from .raw import from_file
from .volume import Volume, offered, storage_type

matfiles = Library("scipy.io.matlab")

_TYPES = {
    "logical": np.dtype(bool),
    "single": np.dtype(np.float32),
    "double": np.dtype(np.float64),
    **{f"{sign}int{bits}": np.dtype(f"{sign}int{bits}") for sign in ("u", "") for bits in (8, 16, 32, 64)},
}
_CLASSES = {dtype: name for name, dtype in _TYPES.items()}
# Version 5 stops at 2 GB a variable, and is written in one piece.
_LARGEST_V5 = 2**30
_V73_HEADER = b"MATLAB 7.3 MAT-file, Created by: napari-nltfnn, HDF5 schema 1.00 .".ljust(116)


def read(path: Path) -> list[Volume]:
    hdf5 = h5py.is_hdf5(path)
    variables, skipped = _read_v73(path) if hdf5 else _read_v5(path)
    shapes = {name: value.shape for name, value in variables.items() if _is_real(value)}
    images = {name: variables[name] for name in offered(shapes)}
    if not images:
        names = ", ".join([*variables, *skipped]) or "none"
        raise FileError(
            f"{path} holds no array of real numbers with two axes or more. Its variables: {names}. "
            "Arrays inside structs and cells are not read: save the volume as a variable of its own."
        )
    small = {name: value for name, value in variables.items() if getattr(value, "ndim", 0) <= 2}
    skipped += [name for name in variables if name not in images and name not in small]
    notes = (f"Skipped what is not a plain array of real numbers: {', '.join(skipped)}.",) if skipped else ()
    cubes = [name for name, data in images.items() if data.ndim > 2]
    return [
        Volume(
            data,
            name,
            "YXZTC"[: data.ndim] if data.ndim <= 5 else None,
            header={"hdf5": hdf5, "axes by habit": True},
            companions=small,
            attached=tuple(other for other in (*variables, *skipped) if other not in (name, *cubes)),
            left_out=tuple(other for other in cubes if other != name),
            packed=not hdf5,
            notes=notes,
        )
        for name, data in images.items()
    ]


def write(path: Path, volume: Volume) -> None:
    data = volume.slices_last("YX").data
    name = _identifier(volume.name)
    others = {_identifier(key): value for key, value in volume.companions.items() if _identifier(key) != name}
    # Structs and cells can be written back only as version 5.
    plain = all(not np.asarray(value).dtype.hasobject for value in others.values())
    if volume.header.get("hdf5") or data.nbytes > _LARGEST_V5 * (1 if plain else 1.99):
        with h5py.File(path, "w", userblock_size=512) as file:
            for key, value in {name: data, **others}.items():
                _write_v73(file, key, value)
        with path.open("r+b") as stream:
            stream.write(_V73_HEADER + bytes(8) + b"\x00\x02IM")
    else:
        variables = {name: np.asarray(data, _storage(data.dtype)), **others}
        with path.open("wb") as stream:
            matfiles.savemat(stream, variables, do_compression=True, long_field_names=True)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    """The other variables go over untouched: no library reads and writes every class of MATLAB's."""
    assert volume.path is not None
    data, omitted = volume.slices_last("YX").data, () if everything else volume.left_out
    if not volume.header["hdf5"]:
        _copy_v5(volume.path, path, volume.name, data, omitted)
        return
    shutil.copyfile(volume.path, path)
    with h5py.File(path, "r+") as file:
        for name in omitted:
            del file[name]
        stored = reordered(data, range(data.ndim - 1, -1, -1))
        for box in blocks(stored.shape):
            file[volume.name][box] = np.asarray(stored[box], file[volume.name].dtype)


def parts(path: Path) -> list[str]:
    if not h5py.is_hdf5(path):
        with path.open("rb") as file:
            return [name for name, _, _ in matfiles.whosmat(file) if not name.startswith("_")]
    with h5py.File(path, "r") as file:
        return [name for name in file if not name.startswith("#")]


def _copy_v5(source: Path, path: Path, name: str, data: Any, omitted: tuple[str, ...]) -> None:
    """A version 5 file is a header of 128 bytes and then one self-contained element a variable."""
    with source.open("rb") as old, path.open("wb") as new:
        header = old.read(128)
        if header[126:] != (
            b"IM" if sys.byteorder == "little" else b"MI"
        ):  # version 4, or another byte order
            old.seek(0)
            variables = {key: value for key, value in matfiles.loadmat(old).items() if key[0] != "_"}
            kept = {key: value for key, value in variables.items() if key not in omitted}
            matfiles.savemat(new, kept | {name: np.asarray(data)}, do_compression=True, long_field_names=True)
            return
        new.write(header)
        old.seek(0)
        for key, element in matfiles.varmats_from_mat(old):
            if key == name:
                element = io.BytesIO()
                matfiles.savemat(element, {name: np.asarray(data)}, do_compression=True)
            elif not key:  # the data behind strings, tables and other objects; the header points to it
                position = new.tell()
                new.seek(116)
                new.write(position.to_bytes(8, sys.byteorder))
                new.seek(position)
            if key not in omitted:
                new.write(element.getbuffer()[128:])


def _is_real(value: Any) -> bool:
    return hasattr(value, "__array__") and value.dtype.kind in "biuf"


def _storage(dtype: np.dtype) -> np.dtype:
    return storage_type(dtype, list(_CLASSES))


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII) or "data"
    return (name if name[0].isalpha() else f"x{name}")[:63]


def _read_v5(path: Path) -> tuple[dict[str, Any], list[str]]:
    with path.open("rb") as file:
        listing = matfiles.whosmat(file)
        arrays = {name: (shape, _TYPES[kind]) for name, shape, kind in listing if kind in _TYPES}
        for shape, dtype in arrays.values():
            if 0 not in shape:
                check_claim(path, shape, dtype)
        check_fits(path, 2 * sum(math.prod(shape) * dtype.itemsize for shape, dtype in arrays.values()))
        names = [name for name, _, kind in listing if kind in (*_TYPES, "char", "struct", "cell", "sparse")]
        loaded = matfiles.loadmat(file, variable_names=names)
    variables = {name: loaded[name] for name in names if not name.startswith("_")}
    for name, (_, dtype) in arrays.items():
        # MATLAB stores whole-numbered doubles in a smaller type. SciPy's `mat_dtype` would undo that
        # too, but it drops imaginary parts.
        if name in variables and _is_real(variables[name]):
            variables[name] = variables[name].astype(dtype, copy=False)
    return variables, [name for name, _, _ in listing if name not in variables and not name.startswith("_")]


def _read_v73(path: Path) -> tuple[dict[str, Any], list[str]]:
    variables: dict[str, Any] = {}
    skipped = []
    with h5py.File(path, "r") as file:
        for name in (name for name in file if not name.startswith("#")):
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(item, h5py.Dataset) or item.dtype.kind not in "biuf" or not item.size:
                skipped.append(name)
                continue
            kind = np.asarray(item.attrs.get("MATLAB_class", "")).astype(str).item()
            if item.attrs.get("MATLAB_empty") or not item.shape or kind not in (*_TYPES, "char", ""):
                skipped.append(name)
                continue
            dtype = _TYPES.get(kind, item.dtype)
            data = from_file(path, "MATLAB", item.shape[::-1], dtype, partial(_fetch, path, name))
            if kind == "char":
                variables[name] = np.array(["".join(map(chr, row)) for row in np.atleast_2d(data)])
            else:
                variables[name] = data if data.ndim > 2 else np.asarray(data)
    return variables, skipped


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    with h5py.File(path, "r") as file:
        return file[name][box[::-1]].T


def _write_v73(file: Any, name: str, value: Any) -> None:
    if value.dtype.kind == "U":
        rows = np.atleast_1d(value).ravel().tolist()
        width = max(map(len, rows), default=0)
        value, kind = np.array([[ord(letter) for letter in row.ljust(width)] for row in rows], "u2"), "char"
    elif _is_real(value):
        value, kind = value if value.ndim >= 2 else np.atleast_2d(value), _CLASSES[_storage(value.dtype)]
    else:
        raise FileError(f"The variable {name!r} is not a plain array, and cannot go into a MATLAB 7.3 file.")
    stored = reordered(value, range(value.ndim - 1, -1, -1))
    dtype = {"char": np.uint16, "logical": np.uint8}.get(kind) or _TYPES[kind]
    dataset = file.create_dataset(name, stored.shape, dtype)
    if stored.size:
        for box in blocks(stored.shape):
            dataset[box] = np.asarray(stored[box], dtype)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    if kind in ("logical", "char"):
        dataset.attrs["MATLAB_int_decode"] = np.int32(dataset.dtype.itemsize)


FORMAT = Format("matlab", "MATLAB", (".mat",), read, write, (Keeps.VARIABLES,), parts=parts, copy=copy)
