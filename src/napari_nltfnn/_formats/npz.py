"""NumPy's .npz: named arrays in a zip archive."""

import math
import shutil
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box
from . import npy
from .declaration import Format, Keeps
from .errors import FileError, check_fits
from .raw import from_file
from .volume import Volume, offered


def read(path: Path) -> list[Volume]:
    arrays, companions, notes = {}, {}, []
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                shape, _, dtype = npy.read_header(file)
            if dtype.hasobject:
                notes.append(f"Skipped {name!r}: it holds pickled Python objects, which are never loaded.")
                continue
            if (size := math.prod(shape) * dtype.itemsize) > member.file_size:
                raise FileError(
                    f"{path} is truncated: expected {size:,} bytes for {name!r} of shape {shape}."
                )
            arrays[name] = shape, dtype
            if len(shape) <= 2:
                companions[name] = _load(path, name)
    chosen = offered({name: shape for name, (shape, dtype) in arrays.items() if dtype.kind in "biuf"})
    images = {
        name: from_file(path, "NumPy .npz", *arrays[name], partial(_fetch, path, name)) for name in chosen
    }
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
            attached=tuple(other for other in parts(path) if other not in (name, *cubes)),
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
    with zipfile.ZipFile(volume.path) as archive, (folder / "voxels.npy").open("wb") as file:
        shutil.copyfileobj(archive.open(f"{volume.name}.npy"), file)
    return npy.read(folder / "voxels.npy")[0].data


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
    return not np.asarray(value).dtype.hasobject


def _load(path: Path, name: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
        check_fits(path, archive.getinfo(f"{name}.npy").file_size)
        return np.lib.format.read_array(file, allow_pickle=False)


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    whole = _load(path, name)
    return whole if whole[box].size == whole.size else whole[box].copy()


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
