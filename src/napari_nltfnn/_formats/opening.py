"""From a path to volumes, whatever the format."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._arrays.lazy import slabs
from .._machine import available_memory
from .declaration import Format
from .errors import FileError, reading
from .raw import raw_array
from .table import FORMATS, format_to_read
from .units import symbol
from .volume import Volume

# A file larger than this stays on disk, unless it is packed and there is memory to spare.
LARGEST_LOADED = 512 * 2**20


def read(path: str | os.PathLike[str], *, lazy: bool = False) -> list[Volume]:
    """Every volume in a file or folder. With `lazy`, small ones stay on disk too."""
    path = Path(path)
    with reading(path, "a volume"):
        row = format_to_read(path)
    with reading(path, row.label):
        volumes = row.read(path.absolute())
    return _opened(volumes, path, row, lazy)


def read_together(paths: Sequence[Path]) -> list[Volume] | None:
    """The volumes that these files make up between them, if they are of a format that is spread so."""
    with reading(paths[0], "a volume"):
        row, *others = map(format_to_read, paths)
    if not (others and row.read_together) or any(other is not row for other in others):
        return None
    if not all(path.is_file() for path in paths):
        return None
    with reading(paths[0], row.label):
        volumes = row.read_together([path.absolute() for path in paths])
    return _opened(volumes, paths[0].absolute().parent, row, lazy=False)


def _opened(volumes: list[Volume], path: Path, row: Format, lazy: bool) -> list[Volume]:
    if not volumes:
        raise FileError(f"{path} holds no image: expected an array of real numbers with two axes or more.")
    volumes = [
        replace(
            volume,
            format=volume.format or row.dialect or row.name,
            units=volume.units and tuple(map(symbol, volume.units)),
            path=path.absolute(),
            stored_as=row.name,
        )
        for volume in volumes
    ]
    return volumes if lazy else _loaded(volumes)


def read_one(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    lazy: bool = False,
    option: str = "--variable",
) -> Volume:
    """The volume named `variable`, or the only one. `option` is how the user names one."""
    volumes = read(path, lazy=True)
    if variable is not None and any(volume.name for volume in volumes):
        chosen = [volume for volume in volumes if volume.name == variable]
        problem = f"has no volume named {variable!r}"
    else:
        chosen = [volume for volume in volumes if volume.data.ndim > 2] or volumes
        problem = "holds several volumes"
    if len(chosen) != 1:
        listing = ", ".join(f"{volume.name} {volume.data.shape}" for volume in volumes)
        raise FileError(f"{path} {problem}. Choose one with {option}: {listing}.")
    return chosen[0] if lazy else _loaded(chosen)[0]


def unpacked(volume: Volume, scratch: Path) -> Volume:
    """A lazy volume whose boxes are cheap to read: a packed one is first copied into `scratch`."""
    if not volume.packed or volume.path is None:
        return volume
    row, folder = FORMATS[volume.stored_as], scratch / secrets.token_hex(4)
    folder.mkdir()
    with reading(volume.path, row.label):
        if row.unpack:
            return replace(volume, data=row.unpack(volume, folder), packed=False)
        with (folder / "voxels").open("wb") as file:
            for slab in slabs(volume.data, whole_axes=2 + (volume.axes or "").endswith("S")):
                file.write(slab.tobytes())
    return replace(
        volume, data=raw_array(folder / "voxels", volume.data.shape, volume.data.dtype, 0), packed=False
    )


def _loaded(volumes: list[Volume]) -> list[Volume]:
    packed = any(volume.packed for volume in volumes)
    limit = available_memory() // 3 if packed else LARGEST_LOADED
    if sum(volume.data.nbytes for volume in volumes) > limit:
        return volumes
    return [replace(volume, data=np.asarray(volume.data)) for volume in volumes]
