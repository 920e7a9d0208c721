"""zarr: an array, a group of arrays, or OME-Zarr images.

What another format's header said is kept in one attribute, so that it survives the way back.
"""

import base64
import math
import struct
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..._arrays.boxes import compact_block
from .. import cf
from ..declaration import Format, Keeps
from ..errors import FileError
from ..libraries import INSTALL, xarray, zarr
from ..volume import Volume, marks, offered
from . import attribute, ome, tree
from .attribute import ATTRIBUTE
from .tree import is_zarr, parts, voxels

_CHUNK_VOXELS = 2**19
_MARKS = ("_FillValue", "missing_value", "nodata")
_PACKING = ("scale_factor", "add_offset")
_ABOUT_VALUES = (
    *_MARKS,
    *_PACKING,
    "units",
    "long_name",
    "standard_name",
    "valid_min",
    "valid_max",
    "valid_range",
)


def recognises(path: Path) -> bool:
    return path.is_dir() and (is_zarr(path) or path.name.lower().endswith(FORMAT.suffixes))


def takes(path: Path, volume: Volume) -> bool:
    return is_zarr(path) or path.name.lower().endswith(FORMAT.suffixes)


def read(path: Path) -> list[Volume]:
    root = tree.opened(path)
    found = list(tree.nodes(root))
    arrays = (node for node in found if isinstance(node, zarr.Array) and node.dtype.kind in "biuf")
    shapes = {node.path: (2, 2) for node in found if isinstance(node, zarr.Group)}  # OME-Zarr's images
    chosen = offered(shapes | {array.path: array.shape for array in arrays})
    volumes = []
    for node in found:
        if isinstance(node, zarr.Group):
            volume = _ome_volume(path, node)
        elif node is root or node.path in chosen:
            volume = _volume(path, node)
        else:
            continue
        others = [other.path for other in found if other is not node]
        if node is not root:  # and whatever holds no volume, such as bioformats2raw's folder OME
            holding = {other.path.partition("/")[0] for other in found}
            others += [name for name in parts(path)[1:] if name not in holding]
        attached = tuple(parts(path / node.path)[1:])
        name = node.path or volume.name
        volumes.append(replace(volume, name=name, attached=attached, left_out=tuple(others)))
    return volumes


def objection(path: Path, volume: Volume) -> str | None:
    if path.name.lower().endswith(".ome.zarr") and "group" not in volume.header:
        named_so = volume.path is not None and volume.path.name.lower().endswith(".ome.zarr")
        if not named_so:
            return "only a volume that was read from OME-Zarr is written as OME-Zarr; use .zarr or .ome.tif"
    return tree.objection(path, volume)


def write(path: Path, volume: Volume) -> None:
    own = volume.header if FORMAT.speaks(volume) else {}
    options = {"zarr_format": own.get("zarr_format", 3)}
    attributes = {**own.get("attributes", {}), **(volume.value_header if own else {})}
    if "group" in own:
        volume = volume.in_file_order()
        zarr.create_group(path, attributes=ome.single_level(own["group"], volume), **options)
        path /= "0"
        if own["zarr_format"] == 2:
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    else:
        volume = volume.in_file_order() if own else volume
        if described := attribute.described(volume, with_headers=not own):
            attributes[ATTRIBUTE] = described
    zarr.create_array(
        path,
        shape=volume.data.shape,
        dtype=volume.data.dtype.newbyteorder("="),
        chunks=compact_block(volume.data.shape, _CHUNK_VOXELS),
        attributes=attributes,
        dimension_names=own.get("dimension_names"),
        **options,
    )
    tree.fill(path, volume.data)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    """The same chunks, codecs and attributes. The coarser levels of a pyramid are made anew."""
    assert volume.path is not None
    node = "" if _holds_one(volume.path) else volume.name
    source, inner = (volume.path, node) if everything else (volume.path / node, "")
    (original,) = (one for one in read(volume.path) if one.name == volume.name)
    data = (volume.arranged(original.axes) if original.axes and volume.axes else volume).data
    if "group" in original.header:
        data = volume.in_file_order().data
    levels = ome.levels(original.header["group"]) if "group" in original.header else [""]
    arrays = [Path(inner, level).as_posix() for level in levels]
    tree.copy_without(source, path, arrays, replacing=everything)
    tree.fill(path / arrays[0], data)
    for fine, coarse in pairwise(path / name for name in arrays):
        tree.fill(coarse, ome.coarser(tree.opened(fine), tree.opened(coarse).shape))
    if volume.bad_slices != original.bad_slices:
        array = zarr.open_array(path / arrays[0], mode="r+")
        current = replace(original, bad_slices=volume.bad_slices)
        array.attrs[ATTRIBUTE] = attribute.described(current, with_headers=not FORMAT.speaks(current))


def _holds_one(path: Path) -> bool:
    """Whether the store's root is itself the array or the image."""
    root = tree.opened(path)
    return isinstance(root, zarr.Array) or bool(ome.images(root.attrs.asdict()))


def _volume(path: Path, array: Any) -> Volume:
    attributes = array.attrs.asdict()
    described = attributes.pop(ATTRIBUTE, None)
    values = {key: attributes.pop(key) for key in _ABOUT_VALUES if key in attributes}
    names = tree.dimension_names(array)
    unseen = names and array.path and not xarray.installed
    volume = Volume(
        voxels(path, array),
        dimensions=tuple(names) if names else None,
        **marks(_no_data_values(array), array.dtype),
        format=FORMAT.name,
        header=_layout(array) | {"attributes": attributes},
        value_header=values,
        details=("zarr attributes",) if attributes or values.keys() - set(_MARKS) else (),
        notes=(f"Its coordinates are read only with xarray: {INSTALL}.",) if unseen else (),
    )
    return volume if described is None else attribute.restored(volume, described, path)


def _no_data_values(array: Any) -> list[float]:
    """xarray keeps `_FillValue` as the fill value in zarr 2, and for floats as base64 text in zarr 3."""
    values = [array.attrs.get(key) for key in _MARKS]
    if "_ARRAY_DIMENSIONS" in array.attrs and array.dtype.kind != "b" and array.fill_value is not None:
        # Other writers leave the default there, which marks nothing.
        values.append(array.fill_value.item() or None)
    if isinstance(text := array.attrs.get("_FillValue"), str):
        with suppress(ValueError, struct.error):
            values += struct.unpack("<d", base64.b64decode(text))
    return [value for value in values if isinstance(value, int | float) and not math.isnan(value)]


def _layout(array: Any) -> dict[str, Any]:
    names = getattr(array.metadata, "dimension_names", None)
    return {"zarr_format": array.metadata.zarr_format, "dimension_names": names and list(names)}


def _ome_volume(path: Path, group: Any) -> Volume:
    attributes = group.attrs.asdict()
    finest, *coarser = ome.levels(attributes)
    array, levels = group[finest], list[Any]()
    with suppress(KeyError, FileError):  # the full resolution is enough to work with
        for level in (group[name] for name in coarser):
            if level.ndim == array.ndim and level.size < (levels[-1] if levels else array).size:
                levels.append(voxels(path, level))
    geometry = ome.geometry(attributes, array.ndim)
    others = attributes.get("ome", attributes).keys() - {"multiscales", "version"}
    return Volume(
        voxels(path, array),
        **geometry,
        levels=tuple(levels),
        format=FORMAT.name,
        header=_layout(array) | {"group": attributes, "letters": geometry["axes"]},
        details=("OME-Zarr attributes",) if others else (),
    ).squeezed()


FORMAT = Format(
    "zarr_store",
    "zarr and OME-Zarr",
    (".zarr", ".ome.zarr"),
    read,
    write,
    set(Keeps) - {Keeps.MASK, Keeps.VARIABLES},
    gains=cf.GAINS,
    recognises=recognises,
    takes=takes,
    is_folder=True,
    objection=objection,
    parts=parts,
    copy=copy,
)
