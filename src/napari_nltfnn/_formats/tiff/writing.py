"""From a volume to a TIFF, in the dialect of its source or the plainest that holds it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.lazy import slabs
from ..libraries import tifffile
from ..units import symbol
from ..volume import Volume, storage_type
from . import ome_xml
from .tags import GDAL_NODATA, RESOLUTION_UNITS, escaped, from_json, unescaped

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")


def write(path: Path, volume: Volume) -> None:
    volume, kind = _arranged(volume, path.name.lower().endswith((".ome.tif", ".ome.tiff")))
    header, data = volume.header, volume.data
    dtype = storage_type(data.dtype, ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"))
    if kind == "ome" and dtype == np.float16:
        dtype = np.dtype(np.float32)
    stored_axes = header.get("axes") or volume.axes or ""
    samples = "contig" if stored_axes.endswith("S") else "separate" if stored_axes.endswith("SYX") else None
    channels = data.shape[stored_axes.index("S")] if samples else 1
    rgb = channels in (3, 4) and header.get("photometric") not in (0, 1)
    page_axes = 3 if samples else 2
    options: dict[str, Any] = {"photometric": "rgb" if rgb else "minisblack", "planarconfig": samples}
    if samples and len(extra_kinds := volume.value_header.get("extrasamples", ())) == channels - 1 - 2 * rgb:
        options["extrasamples"] = extra_kinds or None
    if "ome" in header and kind == "ome":
        description = ome_xml.rewritten(header["ome"], volume, dtype, math.prod(data.shape[:-page_axes]))
        options |= {"description": description, "metadata": None}
    elif kind == "ome":
        options["metadata"] = {"axes": volume.axes, **ome_xml.size_attributes(volume)}
    else:
        options |= _described(volume, kind, stored_axes)
    if "colormap" in volume.value_header and len(volume.value_header["colormap"][0]) == 256**dtype.itemsize:
        options |= {"photometric": None, "colormap": np.array(volume.value_header["colormap"], np.uint16)}
    tags = [*header.get("geotiff", ()), *header.get("tags", ()), *volume.value_header.get("tags", ())]
    if volume.nodata is not None:
        tags.append([GDAL_NODATA, 2, 0, repr(volume.nodata).removesuffix(".0")])
    pages = (
        page for slab in slabs(data, dtype, page_axes) for page in slab.reshape(-1, *data.shape[-page_axes:])
    )
    with tifffile.TiffWriter(
        path,
        byteorder="<",
        bigtiff=kind != "imagej" and data.size * dtype.itemsize > 2**32 - 2**26,
        imagej=kind == "imagej",
        ome=kind == "ome" and "ome" not in header,
    ) as file:
        extra = [
            (*tag[:3], tag[3].encode() if isinstance(tag[3], str) else from_json(tag[3]), True)
            for tag in tags
        ]
        options["compression"] = header.get("compression") or None
        file.write(pages, shape=data.shape, dtype=dtype, extratags=extra, **options)


def objection(path: Path, volume: Volume) -> str | None:
    return f"TIFF needs 2 axes or more, not the shape {volume.data.shape}" if volume.data.ndim < 2 else None


def _arranged(volume: Volume, ome_name: bool) -> tuple[Volume, str]:
    """The volume in the order of its pages, and the dialect that can hold it."""
    dtype = np.dtype(np.uint8) if volume.data.dtype == bool else volume.data.dtype.newbyteorder("=")
    fits_ome = dtype in ome_xml.TYPES or dtype == np.float16
    kind = volume.header.get("kind")
    volume = volume.in_file_order()
    colour = "S" in (volume.axes or "")
    fits_imagej = dtype == np.uint8 if colour else dtype.name in _IMAGEJ_TYPES
    if kind == "ome" and fits_ome:
        return volume, "ome"
    if kind and kind != "ome" and not ome_name and (kind != "imagej" or fits_imagej):
        return volume, "imagej" if kind == "imagej" else "plain"
    volume = replace(
        volume,
        header={key: volume.header.get(key, ()) for key in ("geotiff", "tags", "compression")},
        value_header={},
    )
    if volume.axes is None and volume.data.ndim <= 5 and (ome_name or volume.scale):
        volume = replace(volume, axes=("TCZYX" if volume.data.ndim == 5 else "TZYX")[-volume.data.ndim :])
    volume = volume.slices_first()
    if not (volume.axes and volume.has_plane and set(volume.axes) <= set("TZCYXS")):
        return volume, "plain"
    # In ImageJ's dialect, tifffile takes a last axis of length 1 for the samples of a pixel.
    if fits_imagej and not ome_name and volume.data.shape[-1] > 1:
        return volume.arranged("".join(axis for axis in "TZCYXS" if axis in volume.axes)), "imagej"
    return volume, "ome" if fits_ome else "plain"


def _described(volume: Volume, kind: str, stored_axes: str) -> dict[str, Any]:
    """The options that give the axes and the voxel size, in ImageJ's terms."""
    header = volume.header
    metadata = {**header.get("described", {}), **volume.value_header.get("described", {})}
    metadata = {
        key: from_json(value) if key in ("ROI", "Overlays", "Plot") else value
        for key, value in metadata.items()
    }
    if kind == "imagej":  # its description is ASCII; the labels and the info are stored apart
        metadata = {
            escaped(key): escaped(value)
            if isinstance(value, str) and key not in ("Info", "Labels")
            else value
            for key, value in metadata.items()
        }
    if "LUTs" in metadata:
        metadata["LUTs"] = [np.array(table, np.uint8) for table in metadata["LUTs"]]
    if stored_axes and "Q" not in stored_axes:
        metadata["axes"] = stored_axes
    named = replace(volume, axes=volume.axes or stored_axes or None)
    width, height = (named.along(axis) or (1.0, "") for axis in "XY")
    options: dict[str, Any] = {"resolution": (1 / width[0], 1 / height[0]), "resolutionunit": 1}
    standard = {name: code for code, name in RESOLUTION_UNITS.items() if code <= 3}
    if width[1] in standard and kind != "imagej":
        options["resolutionunit"] = standard[width[1]]
    elif width[1] and symbol(unescaped(metadata.get("unit", ""))) != width[1]:
        metadata["unit"] = escaped(width[1])
    if height[1] != width[1]:
        metadata["yunit"] = escaped(height[1] or "pixel")
    if depth := named.along("Z"):
        metadata["spacing"] = depth[0]
        if depth[1] != (width[1] if "unit" in metadata else "") or "zunit" in metadata:
            metadata["zunit"] = escaped(depth[1] or "pixel")
    if interval := named.along("T"):
        metadata |= {"finterval": interval[0], "tunit": escaped(interval[1] or "unknown")}
    if "description" in header:  # not tifffile's own dialect, so it gets no description of the shape
        plain = (
            sum(length > 1 for length in volume.data.shape) == volume.data.ndim <= 3 + ("S" in stored_axes)
        )
        if plain and not (depth or interval or "unit" in metadata):
            return options | {"description": header["description"].encode() or None, "metadata": None}
    return options | {"metadata": metadata}
