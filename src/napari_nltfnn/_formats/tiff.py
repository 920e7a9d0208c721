"""TIFF: plain, ImageJ and OME. A result is written in the dialect of its source."""

import base64
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape
from .._arrays.lazy import repeated, slabs
from . import ome_xml
from .declaration import VOXEL_SIZE, Format, Keeps
from .errors import FileError, check_length, listed
from .libraries import INSTALL, rasterio, tifffile, zarr
from .logs import captured
from .raw import from_file, raw_array
from .units import symbol
from .volume import Volume, marks, storage_type, voxel_size

# These are copied as they are, from the files that rasterio does not get.
PLACE_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
GDAL_TAGS = _GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_TEXT_TAGS = (269, 271, 272, 274, 285, 306, 315, 316, 700, 33432)
# What is written anew: the layout, the resolution, the software, the colours and ImageJ's own.
_REWRITTEN_TAGS = (*range(254, 267), 270, 273, *range(277, 285), 296, 297, 305, *range(317, 342), 347)
_REWRITTEN_TAGS += (*range(529, 533), 32997, 32998, 50838, 50839)
_LOSSLESS = (5, 8, 32773, 32946, 34925, 50000)  # LZW, Deflate, PackBits, Deflate, LZMA, Zstandard
_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_IMAGEJ_VALUES = ("min", "max", "Ranges", "cf", "c0", "c1", "vunit")


def read(path: Path) -> list[Volume]:
    with captured("tifffile", logging.ERROR) as faults, opened(path) as file:
        volumes = [
            _volume(path, file, i) for i, series in enumerate(file.series) if not series.keyframe.is_mask
        ]
        # tifffile falls back on the pages that it can still find.
        if faults or (file.is_imagej and not file.is_ome and file.series[0].kind == "generic"):
            raise FileError(f"{path} is truncated or damaged: expected more TIFF pages than it holds.")
    return volumes


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """A stack that tifffile wrote a page at a time would read as one series a page."""
    with tifffile.TiffFile(path) as file:
        kinds = {(series.kind, series.axes, series.shape, series.dtype) for series in file.series}
        if (
            len(file.series) < 2
            or len(kinds) > 1
            or kinds.pop()[:2] not in (("shaped", "YX"), ("shaped", "YXS"))
        ):
            yield file
            return
    with tifffile.TiffFile(path, is_shaped=False) as file:
        yield file


def _volume(path: Path, file: Any, index: int) -> Volume:
    series = file.series[index]
    page = series.keyframe
    header: dict[str, Any] = {"kind": series.kind, "axes": series.axes, "photometric": int(page.photometric)}
    values: dict[str, Any] = {}
    if series.kind == "ome":
        header["ome"] = ome_xml.of_image(file.ome_metadata, index)
        sizes = ome_xml.sizes(header["ome"])
    else:
        described = file.imagej_metadata if series.kind == "imagej" else {}
        if series.kind == "shaped":
            described = file.shaped_metadata[index]
        elif series.kind != "imagej" and not file.is_ome:
            header["description"] = "" if page.shaped_description else page.description
        described = {key: _listed(value) for key, value in described.items()}
        kept = {
            key: value for key, value in described.items() if key not in (*_IMAGEJ_LAYOUT, "shape", "axes")
        }
        values["described"] = {key: kept.pop(key) for key in _IMAGEJ_VALUES if key in kept}
        header["described"] = {key: value for key, value in kept.items() if value is not None}
        sizes = _sizes(page, described)
    header["geotiff"] = [_tag(page.tags[code]) for code in PLACE_TAGS if code in page.tags]
    header["tags"] = [_tag(page.tags[code]) for code in _TEXT_TAGS if code in page.tags]
    header["compression"] = (
        int(page.compression) if page.compression in _LOSSLESS else 8 * (page.compression > 1)
    )
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        values["colormap"] = page.colormap.tolist()
    values["tags"] = [_tag(page.tags[_GDAL_METADATA])] if _GDAL_METADATA in page.tags else []
    axes = _axes(series)
    letters = axes or series.axes
    return Volume(
        _voxels(path, series, index),
        name=f"series{index}" if _parts(file)[0] else "",
        axes=axes,
        scale=tuple(sizes.get(axis, (1.0, ""))[0] for axis in letters) if sizes else None,
        units=tuple(sizes.get(axis, (1.0, ""))[1] for axis in letters) if sizes else None,
        **marks([float(tag.value) for tag in page.tags.getall(_GDAL_NODATA) or ()], series.dtype),
        lost=_lost_planes(series),
        lossy=page.compression in (6, 7),
        header=header | {"letters": axes},
        value_header=values,
        details=_details(header, values),
        unread=_unread(file, series),
        left_out=tuple(name for name in _parts(file) if name not in ("", f"series{index}")),
        packed=series.dataoffset is None and not page.is_tiled,
        notes=(f"Masks and sidecar files of a GeoTIFF are read only with rasterio: {INSTALL}.",)
        * bool(header["geotiff"] and not rasterio.installed),
    )


def parts(path: Path) -> list[str]:
    with captured("tifffile", logging.WARNING), opened(path) as file:
        return _parts(file)


def _parts(file: Any) -> list[str]:
    """Its images, and the other files of an OME-TIFF that is spread over several."""
    images = [index for index, series in enumerate(file.series) if not series.keyframe.is_mask]
    spread = (series for series in file.series if series.is_multifile)
    others = {page.parent.filename for series in spread for page in series if page is not None} - {
        file.filename
    }
    return [*([f"series{index}" for index in images] if len(images) > 1 else [""]), *sorted(others)]


def _lost_planes(series: Any) -> Any:
    """Those that an OME-TIFF declares and does not hold, as after an acquisition that was cut short."""
    if series.dataoffset is not None or all(page is not None for page in series):
        return None
    leading = series.shape[: series.ndim - series.keyframe.ndim]
    absent = np.array([page is None for page in series]).reshape(*leading, *[1] * series.keyframe.ndim)
    return repeated(absent, series.shape)


def _details(header: dict[str, Any], values: dict[str, Any]) -> tuple[str, ...]:
    sizes = {"unit", "yunit", "zunit", "tunit", "spacing", "finterval", "mode", "loop"}
    present = {
        "GeoTIFF tags": header["geotiff"] or values["tags"],
        "OME metadata": "ome" in header and ome_xml.says_more_than_sizes(header["ome"]),
        "description": header.get("description") or header.get("described", {}).keys() - sizes,
        "calibration of the values": "cf" in values.get("described", ()),
        "colour table": "colormap" in values,
        "TIFF tags": header["tags"],
    }
    return tuple(name for name, has in present.items() if has)


def _unread(file: Any, series: Any) -> tuple[str, ...]:
    known = {*PLACE_TAGS, *GDAL_TAGS, *_TEXT_TAGS, *_REWRITTEN_TAGS}
    tags = [tag.name for tag in series.keyframe.tags if tag.code not in known]
    present = {
        "coarser levels": series.is_pyramidal,
        "mask band": any(other.keyframe.is_mask for other in file.series),
        f"TIFF tags ({listed(tags)})": tags,
    }
    return tuple(name for name, has in present.items() if has)


def _axes(series: Any) -> str | None:
    """None for an array that tifffile saved without naming its axes: its slices may be first or last."""
    if series.kind == "shaped" and "Q" in series.axes:
        return None
    axes = re.sub("[IQ]", "T" if "Z" in series.axes else "Z", series.axes)
    if series.keyframe.photometric not in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR):
        axes = axes if "C" in axes else axes.replace("S", "C")
    return axes if len(set(axes)) == len(axes) else None


def _sizes(page: Any, described: dict[str, Any]) -> dict[str, tuple[float, str]]:
    unit = _unescaped(described.get("unit", ""))
    sizes = {}
    for axis in "XY":
        count, length = page.tags.valueof(f"{axis}Resolution", (1, 1))[:2]
        if count and (unit or count != length):
            own = _unescaped(described.get(f"{axis.lower()}unit", unit))
            sizes[axis] = voxel_size(length / count), own or _RESOLUTION_UNITS.get(page.resolutionunit, "")
    if "spacing" in described:
        sizes["Z"] = voxel_size(described["spacing"]), _unescaped(described.get("zunit", unit))
    if "finterval" in described:
        sizes["T"] = voxel_size(described["finterval"]), _unescaped(described.get("tunit", "s"))
    return sizes


def _listed(value: Any) -> Any:
    """As JSON. ImageJ's selections and overlays are raw bytes."""
    if isinstance(value, list | tuple):
        items = [_listed(item) for item in value]
        return None if None in items else items
    if isinstance(value, bytes):
        return {"base64": base64.b64encode(value).decode()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _raw(value: Any) -> Any:
    if isinstance(value, list):
        return [_raw(item) for item in value]
    return base64.b64decode(value["base64"]) if isinstance(value, dict) and "base64" in value else value


def _tag(tag: Any) -> list[Any]:
    return [tag.code, int(tag.dtype), tag.count, _listed(tag.value)]


def _voxels(path: Path, series: Any, index: int) -> Any:
    if series.dataoffset is not None and series.dtype.kind != "b":
        return raw_array(
            path, series.shape, series.dtype.newbyteorder(series.parent.byteorder), series.dataoffset
        )
    data = from_file(path, "TIFF", series.shape, series.dtype, partial(_fetch, path, index))
    for page in series:
        if page is None and series.kind != "ome":
            raise FileError(f"{path} is incomplete: expected the pages of an image of shape {series.shape}.")
        if page is not None and page.parent is series.parent:
            check_length(path, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
    return data


def _fetch(path: Path, index: int, box: Box) -> np.ndarray:
    with captured("tifffile", logging.ERROR), opened(path) as file:
        series = file.series[index]
        if box_shape(box) == series.shape:
            return series.asarray()
        with series.aszarr(level=0) as store:
            return np.asarray(zarr.open_array(store, mode="r")[box])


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
        tags.append([_GDAL_NODATA, 2, 0, repr(volume.nodata).removesuffix(".0")])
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
            (*tag[:3], tag[3].encode() if isinstance(tag[3], str) else _raw(tag[3]), True) for tag in tags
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
    if fits_imagej and not ome_name:
        return volume.arranged("".join(axis for axis in "TZCYXS" if axis in volume.axes)), "imagej"
    return volume, "ome" if fits_ome else "plain"


def _described(volume: Volume, kind: str, stored_axes: str) -> dict[str, Any]:
    """The options that give the axes and the voxel size, in ImageJ's terms."""
    header = volume.header
    metadata = {**header.get("described", {}), **volume.value_header.get("described", {})}
    metadata = {
        key: _raw(value) if key in ("ROI", "Overlays", "Plot") else value for key, value in metadata.items()
    }
    if kind == "imagej":  # its description is ASCII; the labels and the info are stored apart
        metadata = {
            _ascii(key): _ascii(value) if isinstance(value, str) and key not in ("Info", "Labels") else value
            for key, value in metadata.items()
        }
    if "LUTs" in metadata:
        metadata["LUTs"] = [np.array(table, np.uint8) for table in metadata["LUTs"]]
    if stored_axes and "Q" not in stored_axes:
        metadata["axes"] = stored_axes
    named = replace(volume, axes=volume.axes or stored_axes or None)
    width, height = (named.along(axis) or (1.0, "") for axis in "XY")
    options: dict[str, Any] = {"resolution": (1 / width[0], 1 / height[0]), "resolutionunit": 1}
    standard = {name: code for code, name in _RESOLUTION_UNITS.items() if code <= 3}
    if width[1] in standard and kind != "imagej":
        options["resolutionunit"] = standard[width[1]]
    elif width[1] and symbol(_unescaped(metadata.get("unit", ""))) != width[1]:
        metadata["unit"] = _ascii(width[1])
    if height[1] != width[1]:
        metadata["yunit"] = _ascii(height[1] or "pixel")
    if depth := named.along("Z"):
        metadata["spacing"] = depth[0]
        if depth[1] != (width[1] if "unit" in metadata else "") or "zunit" in metadata:
            metadata["zunit"] = _ascii(depth[1] or "pixel")
    if interval := named.along("T"):
        metadata |= {"finterval": interval[0], "tunit": _ascii(interval[1] or "unknown")}
    if "description" in header:  # not tifffile's own dialect, so it gets no description of the shape
        plain = (
            sum(length > 1 for length in volume.data.shape) == volume.data.ndim <= 3 + ("S" in stored_axes)
        )
        if plain and not (depth or interval or "unit" in metadata):
            return options | {"description": header["description"].encode() or None, "metadata": None}
    return options | {"metadata": metadata}


def _ascii(text: str) -> str:
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)


def _unescaped(text: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))


FORMAT = Format(
    "tiff",
    "TIFF and OME-TIFF",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.NODATA),
    objection=objection,
    parts=parts,
)
