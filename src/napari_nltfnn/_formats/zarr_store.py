"""zarr: an array, a group of arrays, or the full resolution of an OME-Zarr image.

What another format's header said is kept in one attribute, so that it survives the way back.
"""

import copy
import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from .._arrays.boxes import BLOCK_VOXELS, Box, boxes, compact_block
from .._arrays.lazy import LazyArray
from . import versioned
from .errors import FileError, check_fits
from .raw import from_file
from .volume import Volume, is_image, voxel_size

_ATTRIBUTE, _KIND, _VERSION = "napari_nltfnn", "volume metadata", 1
_TUPLES = ("scale", "units", "wavelengths", "bad_slices")
_FIELDS = ("name", "axes", "affine", "format", "header", "value_header", *_TUPLES)
_CHUNK_VOXELS = 2**19


def read(path: Path) -> list[Volume]:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return [_volume(path, node)]
    if _multiscales(node.attrs.asdict()):
        return [_ome_volume(path, node)]
    volumes = [_ome_volume(path, group) for _, group in node.groups() if _multiscales(group.attrs.asdict())]
    arrays = [array for _, array in node.arrays() if is_image(array.shape) and array.dtype.kind in "biuf"]
    volumes += [replace(_volume(path, array), name=array.path) for array in arrays]
    return sorted(volumes, key=lambda volume: volume.name)


def objection(path: Path, volume: Volume) -> str | None:
    if path.name.lower().endswith(".ome.zarr") and "group" not in volume.header:
        return "only a volume that was read from OME-Zarr is written as OME-Zarr; use .zarr or .ome.tif"
    return None


def write(path: Path, volume: Volume) -> None:
    own = volume.header if volume.format == "zarr_store" else {}
    options = {"zarr_format": own.get("zarr_format", 3)}
    if own.get("axes"):
        volume = volume.arranged(own["axes"])
    if "group" in own:
        group = zarr.create_group(path, attributes=_single_level(own["group"], volume), **options)
        path /= _multiscales(group.attrs.asdict())[0]["datasets"][0]["path"]
        if own["zarr_format"] == 2:
            options["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    data = volume.data
    attributes = {**own.get("attributes", {}), **(volume.value_header if own else {})}
    if "group" not in own and (described := _described(volume)):
        attributes[_ATTRIBUTE] = described
    chunks = compact_block(data.shape, _CHUNK_VOXELS)
    array = zarr.create_array(
        path,
        shape=data.shape,
        dtype=data.dtype.newbyteorder("="),
        chunks=chunks,
        attributes=attributes,
        dimension_names=own.get("dimension_names"),
        # Otherwise a chunk of −0.0 would come back as 0.0.
        config={"write_empty_chunks": data.dtype.kind == "f"},
        **options,
    )
    counts = [math.ceil(length / chunk) for length, chunk in zip(data.shape, chunks, strict=True)]
    together = compact_block(counts, max(1, BLOCK_VOXELS // _CHUNK_VOXELS))
    for box in boxes(data.shape, np.multiply(together, chunks).tolist()):
        array[box] = np.asarray(data[box], array.dtype)


def _voxels(path: Path, array: Any) -> LazyArray:
    stored = {key: value for key, value in array.metadata.to_dict().items() if key != "attributes"}
    if "pickle" in json.dumps(stored, default=repr).lower():
        raise FileError(f"{path} holds pickled chunks, which are never loaded; expected real numbers.")
    data = from_file(path, "zarr", array.shape, array.dtype, partial(_fetch, path, array.path))
    check_fits(path, math.prod(array.chunks) * array.dtype.itemsize)
    return data


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    return np.asarray(zarr.open_array(path, path=name, mode="r")[box])


def _volume(path: Path, array: Any) -> Volume:
    attributes = array.attrs.asdict()
    described = attributes.pop(_ATTRIBUTE, None)
    marks = {
        key: attributes.pop(key) for key in ("_FillValue", "missing_value", "nodata") if key in attributes
    }
    volume = Volume(
        _voxels(path, array),
        nodata=next((float(mark) for mark in marks.values() if type(mark) in (int, float)), None),
        header=_layout(array) | {"attributes": attributes},
        value_header=marks,
    )
    if described is None:
        return volume
    versioned.check(described, _KIND, _VERSION, path)
    facts = {name: described["volume"][name] for name in _FIELDS if name in described["volume"]}
    facts |= {name: tuple(facts[name]) for name in _TUPLES if name in facts}
    if "nodata" in described["volume"]:
        facts["nodata"] = float(described["volume"]["nodata"])
    if any(len(facts[name]) != array.ndim for name in ("axes", "scale", "units") if name in facts):
        raise FileError(f"{path}: expected the attribute {_ATTRIBUTE!r} to describe {array.ndim} axes.")
    if "format" in facts:
        facts = {"header": {}, "value_header": {}, **facts}
    return replace(volume, **facts)


def _layout(array: Any) -> dict[str, Any]:
    names = getattr(array.metadata, "dimension_names", None)
    return {"zarr_format": array.metadata.zarr_format, "dimension_names": names and list(names)}


def _described(volume: Volume) -> dict[str, Any] | None:
    facts = {name: getattr(volume, name) for name in _FIELDS if getattr(volume, name)}
    if volume.format == "zarr_store" or not volume.header:
        facts = {name: facts[name] for name in facts if name not in ("format", "header", "value_header")}
    if volume.nodata is not None:
        facts["nodata"] = repr(float(volume.nodata))  # as text, since JSON has no NaN
    return {**versioned.stamp(_KIND, _VERSION), "volume": versioned.plain(facts)} if facts else None


def _multiscales(attributes: dict[str, Any]) -> Any:
    """OME-Zarr 0.5 moved its attributes under "ome"."""
    return attributes.get("ome", attributes).get("multiscales")


def _scale_transform(image: dict[str, Any]) -> dict[str, Any]:
    transforms = image["datasets"][0].get("coordinateTransformations", ())
    return next((transform for transform in transforms if transform["type"] == "scale"), {})


def _ome_volume(path: Path, group: Any) -> Volume:
    attributes = group.attrs.asdict()
    image = _multiscales(attributes)[0]
    array = group[image["datasets"][0]["path"]]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in image.get("axes", "tczyx")]
    letters = "".join(axis["name"][:1].upper() for axis in axes)
    named = len(set(letters)) == len(letters) == array.ndim
    scale = _scale_transform(image).get("scale")
    return Volume(
        _voxels(path, array),
        name=group.path,
        axes=letters if named else None,
        scale=scale and tuple(map(voxel_size, scale)),
        units=tuple(axis.get("unit", "") for axis in axes) if named else None,
        header=_layout(array) | {"group": attributes, "axes": named and letters},
    ).squeezed()


def _single_level(attributes: dict[str, Any], volume: Volume) -> dict[str, Any]:
    """The coarser levels would still show the damage, so they are left out."""
    attributes = copy.deepcopy(attributes)
    images = _multiscales(attributes)
    del images[1:], images[0]["datasets"][1:]
    images[0]["datasets"][0]["path"] = "0"
    if volume.scale and (transform := _scale_transform(images[0])):
        sizes = zip(volume.scale, transform["scale"], volume.data.shape, strict=True)
        transform["scale"] = [new if length > 1 else old for new, old, length in sizes]
    return attributes
