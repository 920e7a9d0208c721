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
from .tags import (
    DESCRIPTION,
    GDAL_NODATA,
    SOFTWARE,
    Tag,
    escaped,
    from_json,
    gives_layout,
    unescaped,
    value_to_write,
)

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_IN_ANY_DIALECT = ("geotiff", "tags", "compression", "photometric")
# The samples that each photometric reading takes: grey, RGB, CMYK, YCbCr, Lab and a camera's raw values.
_COLOURS = {0: 1, 1: 1, 2: 3, 5: 4, 6: 3, 8: 3, 9: 3, 10: 3, 32803: 1, 34892: 1}


def write(path: Path, volume: Volume) -> None:
    volume, kind = _arranged(volume, path.name.lower().endswith((".ome.tif", ".ome.tiff")))
    header, data = volume.header, volume.data
    dtype = storage_type(data.dtype, ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"))
    if kind == "ome" and dtype == np.float16:
        dtype = np.dtype(np.float32)
    stored_axes = header.get("axes") or volume.axes or ""
    samples = "contig" if stored_axes.endswith("S") else "separate" if stored_axes.endswith("SYX") else None
    if data.dtype == bool and header.get("bits") == 1 and kind == "plain" and not samples:
        dtype = data.dtype
    page_shape = data.shape[-3 if samples else -2 :]
    count = math.prod(data.shape[: -len(page_shape)])
    options = _colours(volume, dtype, data.shape[stored_axes.index("S")] if samples else 1)
    options |= {"planarconfig": samples, "compression": header.get("compression") or None}
    if "ome" in header and kind == "ome":
        options |= {"description": ome_xml.rewritten(header["ome"], volume, dtype, count), "metadata": None}
        options |= _resolution(volume) if (volume.along("X") or (1, ""))[1] in ("in", "cm") else {}
    elif kind == "ome":
        options["metadata"] = {"axes": volume.axes, **ome_xml.size_attributes(volume)}
    else:
        options |= _described(volume, kind, stored_axes)
    own = [*volume.value_header.get("tags", ())]
    if volume.nodata is not None:
        own.append([GDAL_NODATA, 2, 0, repr(volume.nodata).removesuffix(".0")])
    first = [*header.get("geotiff", ()), *header.get("tags", ())]
    pages = (page for slab in slabs(data, dtype, len(page_shape)) for page in slab.reshape(-1, *page_shape))
    with tifffile.TiffWriter(
        path,
        byteorder="<",
        bigtiff=kind != "imagej" and data.size * dtype.itemsize > 2**32 - 2**26,
        imagej=kind == "imagej",
        ome=kind == "ome" and "ome" not in header,
    ) as file:
        later = header.get("later pages", ())
        if options["metadata"] is not None or len(later) != count - 1 or not later:
            options = _with_tags(options, first + own, once=not header.get("tags on every page"))
            file.write(pages, shape=data.shape, dtype=dtype, **options)
            return
        for page, tags in zip(pages, [first, *later], strict=True):
            file.write(page, contiguous=False, **_with_tags(options, tags + own, once=True))
            options.pop("description", None)


def drops(volume: Volume) -> list[str]:
    bits = volume.header.get("bits", 0) if volume.format == "tiff" else 0
    return [f"bit depth ({bits})"] * (bits > 1 and bits not in (8, 16, 32, 64))


def _colours(volume: Volume, dtype: np.dtype, channels: int) -> dict[str, Any]:
    """How the values are to be shown: a mask of a negative or of a CMYK image is neither."""
    values, reading = volume.value_header, volume.header.get("photometric", 2)
    if "colormap" in values and len(values["colormap"][0]) == 256**dtype.itemsize:
        return {"photometric": None, "colormap": np.array(values["colormap"], np.uint16)}
    if reading == 6 and "bits" not in volume.header:  # earlier releases recorded this for a decoded JPEG too
        reading = 2
    colours = _COLOURS.get(reading, np.inf)
    if (
        colours > channels
        or (reading == 2 and channels > 4 and "extrasamples" not in values)
        or (volume.derived and reading != 2)
    ):
        reading, colours = 1, 1
    options: dict[str, Any] = {"photometric": reading} | ({"subsampling": (1, 1)} if reading == 6 else {})
    if len(extra := values.get("extrasamples", ())) == channels - colours > 0:
        options["extrasamples"] = [kind if kind in (1, 2) else 0 for kind in extra]  # 0 is "unspecified"
    return options


def _with_tags(options: dict[str, Any], tags: list[Tag], *, once: bool) -> dict[str, Any]:
    options = {**options, "extratags": []}
    described = options["metadata"] is not None or options.get("description")
    for tag in tags:
        if tag[0] != DESCRIPTION or not described:
            options["extratags"].append((*tag[:3], value_to_write(tag), once))
        elif not gives_layout(tag):  # tifffile puts it beside its own description, but not beside ImageJ's
            options.setdefault("description", value_to_write(tag))
        if tag[0] == SOFTWARE:
            options["software"] = False
    return options


def _resolution(volume: Volume) -> dict[str, Any]:
    """TIFF itself knows only inches and centimetres."""
    width, height = (volume.along(axis) or (1.0, "") for axis in "XY")
    return {
        "resolution": (1 / width[0], 1 / height[0]),
        "resolutionunit": {"in": 2, "cm": 3}.get(width[1], 1),
    }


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
        header={key: value for key, value in volume.header.items() if key in _IN_ANY_DIALECT},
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
        if "axes" in metadata:  # SCIFIO's. tifffile takes that name for itself, and lowers the case of others
            metadata["Axes"] = metadata.pop("axes")
    if "LUTs" in metadata:
        metadata["LUTs"] = [np.array(table, np.uint8) for table in metadata["LUTs"]]
    if stored_axes and "Q" not in stored_axes:
        metadata["axes"] = stored_axes
    named = replace(volume, axes=volume.axes or stored_axes or None)
    width, height = (named.along(axis) or (1.0, "") for axis in "XY")
    options = _resolution(named) | ({"resolutionunit": 1} if kind == "imagej" else {})
    if (
        options["resolutionunit"] == 1
        and width[1]
        and symbol(unescaped(metadata.get("unit", ""))) != width[1]
    ):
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
