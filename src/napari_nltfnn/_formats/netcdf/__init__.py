"""NetCDF-3 and -4, through xarray. A result is a copy of its file, so nothing else in it changes."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import cf
from ..declaration import Format
from ..errors import FileError, check_length
from ..libraries import INSTALL, netcdf4, xarray
from ..raw import from_file
from ..volume import Volume
from .variables import fetch, fill, library

_LARGEST_SEARCHED = 2**23
_ABSENT = f"NetCDF needs xarray and netCDF4. Install them with {INSTALL}"


def read(path: Path) -> list[Volume]:
    if not _is_installed():
        raise FileError(f"{path} cannot be read: {_ABSENT}.")
    with _groups(path) as groups:
        with path.open("rb") as file:
            if file.read(3) == b"CDF":  # the library would read zeros past the end of a classic file
                check_length(path, sum(dataset.nbytes for dataset in groups.values()))
        volumes = cf.volumes(groups, partial(_voxels, path))
        named = [bool(cf.variable_of(groups, volume.name).attrs.keys() & cf.MARKS) for volume in volumes]
    return list(map(_with_default_mark, volumes, named))


def objection(path: Path, volume: Volume) -> str | None:
    return None if _is_installed() else _ABSENT


def parts(path: Path) -> list[str]:
    with _groups(path) as groups:
        return cf.variable_names(groups)


def write(path: Path, volume: Volume) -> None:
    source = None
    if volume.stored_as == FORMAT.name and volume.path:
        with suppress(OSError, FileError), _groups(volume.path) as groups:
            source = cf.source_variable(volume, groups, cf.volumes(groups, partial(_voxels, volume.path)))
    dataset = cf.dataset_of(volume, source)
    for variable in dataset.data_vars.values():
        variable.encoding |= {"zlib": True, "complevel": 1, "chunksizes": variable.data.chunksize}
    # xarray lays out the file. The voxels follow outside its lock, since they may come from a NetCDF file.
    ((name, variable),) = dataset.data_vars.items()
    with library(), netcdf4.Dataset(path, "w") as file:
        dataset.dump_to_store(_store(file))
    fill(path, str(name), variable.data)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    assert volume.path is not None
    shutil.copyfile(volume.path, path)
    fill(path, volume.name, volume.in_file_order().data)


def _is_installed() -> bool:
    return xarray.installed and netcdf4.installed


@contextmanager
def _groups(path: Path) -> Iterator[dict[str, Any]]:
    # xarray remarks on every bent convention.
    with library(), netcdf4.Dataset(path) as file, warnings.catch_warnings(action="ignore"):
        yield cf.tidied(dict(_datasets(path, file)))


def _datasets(path: Path, group: Any) -> Iterator[tuple[str, Any]]:
    for name in group.dimensions.keys() & group.variables.keys():
        cf.check_axis(path, name, group[name].size)
    yield group.path, xarray.open_dataset(_store(group), **cf.RAW)
    for inner in group.groups.values():
        yield from _datasets(path, inner)


def _store(group: Any) -> Any:
    """For use while the library's lock is held, which xarray would wait for."""
    return xarray.backends.NetCDF4DataStore(group, lock=False)


def _voxels(path: Path, name: str, variable: Any) -> Any:
    dtype = variable.dtype
    if dtype.kind == "i" and str(variable.attrs.get("_Unsigned")).lower() == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
    return from_file(path, "NetCDF", variable.shape, dtype, partial(fetch, path, name))


def _with_default_mark(volume: Volume, named: bool) -> Volume:
    """A variable that names no fill value has the library's own wherever it was masked or never written."""
    dtype = volume.data.dtype
    if named or dtype.itemsize == 1:
        return volume
    default = netcdf4.default_fillvals[dtype.str[1:]]
    if volume.data.size > _LARGEST_SEARCHED:
        present = dtype.kind != "u"  # 65535 may as well be a saturated pixel
    else:
        present = (np.asarray(volume.data) == dtype.type(default)).any()
    return replace(volume, nodata=float(default)) if present else volume


FORMAT = Format(
    "netcdf",
    "NetCDF",
    (".nc", ".nc4", ".cdf"),
    read,
    write,
    cf.KEEPS,
    cf.drops,
    gains=cf.GAINS,
    dialect=cf.DIALECT,
    objection=objection,
    finished=cf.finished,
    parts=parts,
    copy=copy,
)
