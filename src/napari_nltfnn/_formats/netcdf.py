"""NetCDF-3 and -4, through xarray. A result is a copy of its file, so nothing else in it changes."""

import shutil
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, Box, boxes, compact_block
from . import cf
from .declaration import Format
from .errors import FileError, check_length
from .libraries import INSTALL, netcdf4, xarray
from .raw import from_file
from .volume import Volume

# The NetCDF library is not safe across threads.
_LOCK = threading.RLock()
_LARGEST_SEARCHED = 2**23
_ABSENT = f"NetCDF needs xarray and netCDF4. Install them with {INSTALL}"


def read(path: Path) -> list[Volume]:
    if not _is_installed():
        raise FileError(f"{path} cannot be read: {_ABSENT}.")
    with _groups(path) as groups:
        with path.open("rb") as file:
            if file.read(3) == b"CDF":  # the library would read zeros past the end of a classic file
                check_length(path, sum(dataset.nbytes for dataset in groups.values()))
        return [
            _with_default_mark(
                volume, named=bool(cf.variable_of(groups, volume.name).attrs.keys() & cf.MARKS)
            )
            for volume in cf.volumes(groups, partial(_voxels, path))
        ]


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
    with _LOCK:
        dataset.to_netcdf(path, engine="netcdf4", compute=False)
    _fill(path, str(name), variable.data)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    assert volume.path is not None
    shutil.copyfile(volume.path, path)
    _fill(path, volume.name, volume.in_file_order().data)


def _is_installed() -> bool:
    return xarray.installed and netcdf4.installed


@contextmanager
def _groups(path: Path) -> Iterator[dict[str, Any]]:
    with _LOCK, warnings.catch_warnings(action="ignore"):  # xarray remarks on every bent convention
        groups = xarray.open_groups(path, engine="netcdf4", **cf.RAW)
        try:
            yield groups
        finally:
            for dataset in groups.values():
                dataset.close()


def _voxels(path: Path, name: str, variable: Any) -> Any:
    dtype = variable.dtype
    if dtype.kind == "i" and str(variable.attrs.get("_Unsigned")).lower() == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
    return from_file(path, "NetCDF", variable.shape, dtype, partial(_fetch, path, name))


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


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    with _LOCK, netcdf4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return np.asarray(file[name][box])


def _fill(path: Path, name: str, data: Any) -> None:
    with _LOCK:
        file = netcdf4.Dataset(path, "r+")
        variable = file[name]
        variable.set_auto_maskandscale(False)
        chunks, dtype = variable.chunking(), variable.dtype
    try:
        unit = chunks if isinstance(chunks, list) else [1] * data.ndim
        counts = [-(-length // chunk) for length, chunk in zip(data.shape, unit, strict=True)]
        together = compact_block(counts, max(1, BLOCK_VOXELS // int(np.prod(unit))))
        for box in boxes(data.shape, np.multiply(together, unit).tolist()):
            block = data[box]
            block = block.compute(scheduler="synchronous") if hasattr(block, "compute") else np.asarray(block)
            with _LOCK:
                variable[box] = block.astype(dtype)
    finally:
        with _LOCK:
            file.close()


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
