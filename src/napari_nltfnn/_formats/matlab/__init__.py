"""MATLAB files. A volume is a variable, or an array inside a struct or a cell."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..declaration import Format, Keeps
from ..errors import FileError, listed
from ..libraries import h5py
from ..volume import Volume, offered
from . import version_5, version_7_3
from .variables import Inner, is_image, is_real, storage

# Version 5 stops at 2 GB a variable, and is written in one piece.
_LARGEST_V5 = 2**30


def read(path: Path) -> list[Volume]:
    hdf5 = h5py.is_hdf5(path)
    variables, skipped, inner = (version_7_3 if hdf5 else version_5).read(path)
    shapes = {name: value.shape for name, value in variables.items() if is_real(value)}
    if any(map(is_image, shapes.values())) or any(one.data.ndim > 2 for one in inner):
        inner = [one for one in inner if one.data.ndim > 2]  # the rest are tables that go with the image
    chosen = offered(shapes | {one.name: one.data.shape for one in inner})
    images = [*(Inner(name, name, None, variables[name]) for name in chosen if name in variables), *inner]
    if not images:
        names = listed([*variables, *skipped], 40) or "none"
        raise FileError(
            f"{path} holds no array of real numbers with two axes or more. Its variables: {names}."
        )
    small = {name: value for name, value in variables.items() if getattr(value, "ndim", 0) <= 2}
    everything, used = [*variables, *skipped], {one.variable for one in images}
    skipped = [name for name in everything if name not in used and name not in small]
    notes = (f"Skipped what is not a plain array of real numbers: {listed(skipped)}.",) if skipped else ()
    cubes = [one.name for one in images if one.data.ndim > 2 and not one.route]
    return [
        Volume(
            data,
            name,
            "YXZTC"[: data.ndim] if data.ndim <= 5 else None,
            header={"hdf5": hdf5, "axes by habit": True} | ({"inside": [variable, route]} if route else {}),
            companions={key: value for key, value in small.items() if not route or key != variable},
            attached=tuple(other for other in everything if other not in (name, *cubes)),
            left_out=tuple(other for other in cubes if other != name),
            packed=not hdf5,
            notes=notes,
            aside=bool(route),
        )
        for variable, name, route, data in images
    ]


def write(path: Path, volume: Volume) -> None:
    data = volume.slices_last("YX").data
    name = _identifier(volume.name)
    others = {_identifier(key): value for key, value in volume.companions.items() if _identifier(key) != name}
    # Structs and cells can be written back only as version 5.
    plain = all(not np.asarray(value).dtype.hasobject for value in others.values())
    if volume.header.get("hdf5") or data.nbytes > _LARGEST_V5 * (1 if plain else 1.99):
        version_7_3.write(path, {name: data, **others})
    else:
        with path.open("wb") as file:
            version_5.write(file, {name: np.asarray(data, storage(data.dtype)), **others})


def copy(path: Path, volume: Volume, everything: bool) -> None:
    """The other variables go over untouched: no library reads and writes every class of MATLAB's."""
    assert volume.path is not None
    data, omitted = volume.slices_last("YX").data, () if everything else volume.left_out
    route: Any
    variable, route = volume.header.get("inside", (volume.name, None))
    if volume.header["hdf5"]:
        version_7_3.copy(volume.path, path, route or variable, data, omitted)
    else:
        version_5.copy(volume.path, path, variable, route or [], data, omitted)


def parts(path: Path) -> list[str]:
    """A struct that holds a volume is one thing, and the volume is another."""
    kinds = (version_7_3 if h5py.is_hdf5(path) else version_5).kinds(path)
    return [*kinds, *[""] * any(kind in ("struct", "cell") for kind in kinds.values())]


def _identifier(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.ASCII) or "data"
    return (name if name[0].isalpha() else f"x{name}")[:63]


FORMAT = Format("matlab", "MATLAB", (".mat",), read, write, (Keeps.VARIABLES,), parts=parts, copy=copy)
