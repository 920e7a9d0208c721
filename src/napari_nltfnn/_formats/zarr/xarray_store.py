"""The zarr stores that xarray writes: groups in which every array names its axes."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import cf
from ..declaration import Format
from ..libraries import xarray, zarr
from ..volume import Volume
from . import store, tree


def recognises(path: Path) -> bool:
    if not (path.is_dir() and tree.is_zarr(path) and xarray.installed):
        return False
    found = list(tree.nodes(tree.opened(path)))
    arrays = [node for node in found if isinstance(node, zarr.Array) and node.path]
    return (
        bool(found)
        and len(arrays) == len(found)
        and all(tree.dimension_names(a) or not a.ndim for a in arrays)
    )


def takes(path: Path, volume: Volume) -> bool:
    return FORMAT.speaks(volume) and xarray.installed and store.takes(path, volume)


def read(path: Path) -> list[Volume]:
    return _volumes(path, _groups(path))


def write(path: Path, volume: Volume) -> None:
    source = None
    if volume.stored_as == FORMAT.name and volume.path:
        with suppress(OSError, ValueError):
            groups = _groups(volume.path)
            source = cf.source_variable(volume, groups, _volumes(volume.path, groups))
    dataset = cf.dataset_of(volume, source)
    with warnings.catch_warnings(
        action="ignore"
    ):  # that consolidated metadata is not yet in zarr 3's standard
        pending = dataset.to_zarr(path, zarr_format=volume.header.get("zarr_format", 3), compute=False)
        pending.compute(scheduler="synchronous")


def copy(path: Path, volume: Volume, everything: bool) -> None:
    assert volume.path is not None
    tree.copy_without(volume.path, path, [volume.name], replacing=everything)
    tree.fill(path / volume.name, volume.in_file_order().data)


def _groups(path: Path) -> dict[str, Any]:
    for array in tree.nodes(tree.opened(path)):  # xarray loads coordinates at once
        tree.refuse_pickles(path, array)
        if array.ndim == 1:
            tree.check_chunks(path, array)
            cf.check_axis(path, array.basename, array.size)
    with warnings.catch_warnings(action="ignore"):
        groups = cf.tidied(xarray.open_groups(path, engine="zarr", consolidated=False, **cf.RAW))
    for name in _with_default_fill(path):
        cf.variable_of(groups, name).attrs.pop("_FillValue", None)
    return groups


def _with_default_fill(path: Path) -> list[str]:
    """xarray takes zarr 2's fill value for a mark. But 0 is its default, which other writers leave there."""
    return [
        array.path
        for array in tree.nodes(tree.opened(path))
        if array.metadata.zarr_format == 2 and array.fill_value == 0 and "_FillValue" not in array.attrs
    ]


def _volumes(path: Path, groups: dict[str, Any]) -> list[Volume]:
    root, unmarked = tree.opened(path), _with_default_fill(path)
    note = "Its fill value 0 is zarr's default, so zeros count as data. To fill them, give 0 as no-data."
    return [
        replace(
            volume,
            header=volume.header | {"zarr_format": root.metadata.zarr_format},
            attached=tuple(dict.fromkeys([*volume.attached, *_others(path, volume.name)])),
            notes=(note,) * (volume.name in unmarked and volume.data.dtype != bool),
        )
        for volume in cf.volumes(groups, lambda name, _: tree.voxels(path, root[name]))
    ]


def _others(path: Path, name: str) -> list[str]:
    return [part for part in tree.parts(path) if part not in ("", name)]


FORMAT = Format(
    "xarray_zarr",
    "zarr from xarray",
    (".zarr",),
    read,
    write,
    cf.KEEPS,
    cf.drops,
    gains=cf.GAINS,
    dialect=cf.DIALECT,
    recognises=recognises,
    takes=takes,
    is_folder=True,
    objection=tree.objection,
    finished=cf.finished,
    parts=tree.parts,
    copy=copy,
)
