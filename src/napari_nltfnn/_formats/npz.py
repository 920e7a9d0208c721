"""NumPy's .npz: named arrays in a zip archive."""

import math
import shutil
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._arrays.lazy import LazyArray
from . import npy
from .declaration import Format, Keeps
from .errors import FileError, check_fits
from .progress import counted
from .streams import Stream, packed_array
from .volume import Volume, offered

_MOST_MEMBERS = 5_000
_LARGEST_LOADED = 2**24  # bytes of a table that goes with the volume


def read(path: Path) -> list[Volume]:
    arrays, lazy, companions, notes = {}, {}, {}, []
    with zipfile.ZipFile(path) as archive:
        everything = [member.removesuffix(".npy") for member in archive.namelist()]
        if len(everything) > _MOST_MEMBERS:
            raise FileError(f"{path} holds {len(everything):,} arrays. The limit is {_MOST_MEMBERS:,}.")
        for member in counted(archive.infolist(), f"Reading {path.name}"):
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                shape, _, dtype = npy.read_header(file)
                if dtype.hasobject:
                    notes.append(
                        f"Skipped {name!r}: it holds pickled Python objects, which are never loaded."
                    )
                    continue
                if (size := math.prod(shape) * dtype.itemsize) > member.file_size:
                    raise FileError(
                        f"{path} is truncated: expected {size:,} bytes for {name!r} of shape {shape}."
                    )
                arrays[name] = shape, dtype
                if dtype.kind in "biuf" and shape and size:
                    lazy[name] = _voxels(path, name, file)
                if len(shape) <= 2 and size <= _LARGEST_LOADED:
                    check_fits(path, size)
                    file.seek(0)
                    companions[name] = np.lib.format.read_array(file, allow_pickle=False)
                elif len(shape) <= 2 and name in lazy:
                    companions[name] = lazy[name]
    images = {name: lazy[name] for name in offered({name: data.shape for name, data in lazy.items()})}
    for name, (shape, dtype) in arrays.items():
        if name not in images and len(shape) > 2:
            notes.append(f"Skipped {name!r}: it is of type {dtype} and shape {shape}.")
    if notes and not images:
        raise FileError(f"{path} holds no image of real numbers. {' '.join(notes)}")
    cubes = [name for name, data in images.items() if data.ndim > 2]
    return [
        Volume(
            data,
            name,
            companions=companions,
            attached=tuple(other for other in everything if other not in (name, *cubes)),
            left_out=tuple(other for other in cubes if other != name),
            packed=True,
            notes=tuple(notes),
        )
        for name, data in images.items()
    ]


def parts(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [member.removesuffix(".npy") for member in archive.namelist()]


def unpack(volume: Volume, folder: Path) -> Any:
    assert volume.path is not None
    with Stream(volume.path, "zip", member=f"{volume.name}.npy").opened() as file:
        return _voxels(volume.path, volume.name, file, folder)


def write(path: Path, volume: Volume) -> None:
    name = volume.name or "data"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
            npy.write_array(file, volume.data)
        for other, value in volume.companions.items():
            if other != name and _is_plain(value):
                with archive.open(f"{other}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, np.asarray(value), allow_pickle=False)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    """The other members go over as bytes, so that even a pickle is kept without being loaded."""
    assert volume.path is not None
    with (
        zipfile.ZipFile(volume.path) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for member in source.namelist():
            name = member.removesuffix(".npy")
            if everything or name not in volume.left_out:
                with source.open(member) as old, archive.open(member, "w", force_zip64=True) as new:
                    if name == volume.name:
                        npy.write_array(new, volume.data)
                    else:
                        shutil.copyfileobj(old, new)


def drops(volume: Volume) -> list[str]:
    return [f"variable {name}" for name, value in volume.companions.items() if not _is_plain(value)]


def _is_plain(value: Any) -> bool:
    return isinstance(value, LazyArray) or not np.asarray(value).dtype.hasobject


def _voxels(path: Path, name: str, file: IO[bytes], scratch: Path | None = None) -> Any:
    file.seek(0)
    shape, fortran, dtype = npy.read_header(file)
    stream = Stream(path, "zip", member=f"{name}.npy")
    return packed_array(stream, "NumPy .npz", shape, dtype, file.tell(), "F" if fortran else "C", scratch)


FORMAT = Format(
    "npz",
    "NumPy .npz",
    (".npz",),
    read,
    write,
    (Keeps.VARIABLES,),
    drops,
    unpack=unpack,
    parts=parts,
    copy=copy,
)
