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
from .errors import FileError, check_room, listed, reading
from .progress import activity
from .raw import raw_array
from .table import FORMATS, format_to_read
from .units import symbol
from .volume import Volume

# A file larger than this stays on disk, unless it is packed and there is memory to spare.
LARGEST_LOADED = 512 * 2**20


def read(path: str | os.PathLike[str], *, lazy: bool = False) -> list[Volume]:
    """Every volume in a file or folder. With `lazy`, small ones stay on disk too."""
    volumes = _apart(_read(Path(path)))
    return volumes if lazy else _loaded(volumes)


def _read(path: Path) -> list[Volume]:
    with reading(path, "a volume"):
        row = format_to_read(path)
    with reading(path, row.label):
        volumes = row.read(path.absolute())
    return _opened(volumes, path, row)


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
    return _loaded(_apart(_opened(volumes, paths[0].absolute().parent, row)))


def _apart(volumes: list[Volume]) -> list[Volume]:
    return [volume for volume in volumes if not volume.joins]


def _opened(volumes: list[Volume], path: Path, row: Format) -> list[Volume]:
    if not volumes:
        raise FileError(f"{path} holds no image: expected an array of real numbers with two axes or more.")
    return [
        replace(
            volume,
            format=volume.format or row.dialect or row.name,
            units=volume.units and tuple(map(symbol, volume.units)),
            path=path.absolute(),
            stored_as=row.name,
        )
        for volume in volumes
    ]


def read_one(
    path: str | os.PathLike[str],
    variable: str | None = None,
    *,
    lazy: bool = False,
    option: str = "--variable",
) -> Volume:
    """The volume named `variable`, or the only one. `option` is how the user names one."""
    volumes = _read(Path(path))
    apart = _apart(volumes)
    if variable is not None and any(volume.name for volume in volumes):
        chosen, problem = (
            _named(apart, variable) or _named(volumes, variable),
            f"has no volume named {variable!r}",
        )
        problem = f"has several volumes named {variable!r}" if chosen else problem
    else:
        chosen, problem = _likeliest(volumes), "holds several volumes"
    if len(chosen) != 1:
        cubes_first = sorted(apart, key=lambda volume: volume.data.ndim < 3)
        listing = listed([f"{volume.name} {volume.data.shape}" for volume in cubes_first], 40)
        raise FileError(f"{path} {problem}. Choose one with {option}: {listing}.")
    (volume,) = chosen
    if volume.joins:
        note = (
            f"It holds {listed(volume.joins)} along its first axis. To take one alone, name it with {option}."
        )
        volume = replace(volume, joins=(), notes=(*volume.notes, note))
    elif variable is None and (passed := [one.name for one in apart if one is not volume and _is_rival(one)]):
        note = f"Took {volume.name}. The file also holds {listed(passed)}, which {option} can name."
        volume = replace(volume, notes=(*volume.notes, note))
    return volume if lazy else _loaded([volume])[0]


def _is_rival(volume: Volume) -> bool:
    return volume.aside and volume.data.ndim > 2


def _named(volumes: list[Volume], name: str) -> list[Volume]:
    """The end of a path inside a file will do."""
    exact = [volume for volume in volumes if volume.name == name]
    return exact or [volume for volume in volumes if f"/{volume.name}".endswith(f"/{name.lstrip('/')}")]


def _likeliest(volumes: list[Volume]) -> list[Volume]:
    joined = {name for volume in volumes for name in volume.joins}
    volumes = [volume for volume in volumes if volume.joins or volume.name not in joined]
    volumes = [volume for volume in volumes if volume.data.ndim > 2] or volumes
    return [volume for volume in volumes if not volume.aside] or volumes


def unpacked(volume: Volume, scratch: Path) -> Volume:
    """A lazy volume whose boxes are cheap to read: a packed one is first copied into `scratch`."""
    if not volume.packed or volume.path is None:
        return volume
    row, folder = FORMATS[volume.stored_as], scratch / secrets.token_hex(4)
    folder.mkdir()
    check_room(volume.path, volume.data.nbytes, folder)
    reached = activity(f"Unpacking {volume.path.name}")
    with reading(volume.path, row.label):
        if row.unpack:
            return replace(volume, data=row.unpack(volume, folder), packed=False)
        with (folder / "voxels").open("wb") as file:
            for slab in slabs(volume.data, whole_axes=2 + (volume.axes or "").endswith("S")):
                file.write(slab.tobytes())
                reached(file.tell() / volume.data.nbytes)
    return replace(
        volume, data=raw_array(folder / "voxels", volume.data.shape, volume.data.dtype, 0), packed=False
    )


def _loaded(volumes: list[Volume]) -> list[Volume]:
    packed = any(volume.packed for volume in volumes)
    limit = available_memory() // 3 if packed else LARGEST_LOADED
    if sum(volume.data.nbytes for volume in volumes) > limit:
        return volumes
    return [replace(volume, data=np.asarray(volume.data)) for volume in volumes]
