"""From a TIFF's series of pages to volumes."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box, box_shape
from ..._arrays.lazy import repeated
from ..errors import FileError, check_length, listed
from ..libraries import INSTALL, rasterio, tifffile, zarr
from ..logs import captured
from ..raw import from_file, raw_array
from ..volume import Volume, marks, voxel_size
from . import ome_xml
from .tags import (
    GDAL_METADATA,
    GDAL_NODATA,
    GDAL_TAGS,
    PLACE_TAGS,
    RESOLUTION_UNITS,
    REWRITTEN_TAGS,
    TEXT_TAGS,
    as_json,
    tag_as_json,
    unescaped,
)

_LOSSLESS = (5, 8, 32773, 32946, 34925, 50000)  # LZW, Deflate, PackBits, Deflate, LZMA, Zstandard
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
    values: dict[str, Any] = {"extrasamples": list(map(int, page.extrasamples))}
    if series.kind == "ome":
        header["ome"] = ome_xml.of_image(file.ome_metadata, index)
        sizes = ome_xml.sizes(header["ome"])
    else:
        described = file.imagej_metadata if series.kind == "imagej" else {}
        if series.kind == "shaped":
            described = file.shaped_metadata[index]
        elif series.kind != "imagej" and not file.is_ome:
            header["description"] = "" if page.shaped_description else page.description
        described = {key: as_json(value) for key, value in described.items()}
        kept = {
            key: value for key, value in described.items() if key not in (*_IMAGEJ_LAYOUT, "shape", "axes")
        }
        values["described"] = {key: kept.pop(key) for key in _IMAGEJ_VALUES if key in kept}
        header["described"] = {key: value for key, value in kept.items() if value is not None}
        sizes = _sizes(page, described)
    header["geotiff"] = [tag_as_json(page.tags[code]) for code in PLACE_TAGS if code in page.tags]
    header["tags"] = [tag_as_json(page.tags[code]) for code in TEXT_TAGS if code in page.tags]
    header["compression"] = (
        int(page.compression) if page.compression in _LOSSLESS else 8 * (page.compression > 1)
    )
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        values["colormap"] = page.colormap.tolist()
    values["tags"] = [tag_as_json(page.tags[GDAL_METADATA])] if GDAL_METADATA in page.tags else []
    axes = _axes(series)
    letters = axes or series.axes
    return Volume(
        _voxels(path, series, index),
        name=f"series{index}" if _images(file)[0] else "",
        axes=axes,
        scale=tuple(sizes.get(axis, (1.0, ""))[0] for axis in letters) if sizes else None,
        units=tuple(sizes.get(axis, (1.0, ""))[1] for axis in letters) if sizes else None,
        **marks([float(tag.value) for tag in page.tags.getall(GDAL_NODATA) or ()], series.dtype),
        lost=_lost_planes(series),
        lossy=page.compression in (6, 7),
        header=header | {"letters": axes},
        value_header=values,
        details=_details(header, values),
        unread=_unread(file, series),
        left_out=tuple(name for name in _images(file) if name not in ("", f"series{index}")),
        packed=series.dataoffset is None and not page.is_tiled,
        notes=(f"Masks and sidecar files of a GeoTIFF are read only with rasterio: {INSTALL}.",)
        * bool(header["geotiff"] and not rasterio.installed),
    )


def parts(path: Path) -> list[str]:
    """Its images, and the other files of an OME-TIFF that is spread over several."""
    with captured("tifffile", logging.WARNING), opened(path) as file:
        pages = (page for series in file.series if series.is_multifile for page in series if page is not None)
        return [*_images(file), *sorted({page.parent.filename for page in pages} - {file.filename})]


def _images(file: Any) -> list[str]:
    """Their names; a lone one has none."""
    indices = [index for index, series in enumerate(file.series) if not series.keyframe.is_mask]
    return [f"series{index}" for index in indices] if len(indices) > 1 else [""]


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
    known = {*PLACE_TAGS, *GDAL_TAGS, *TEXT_TAGS, *REWRITTEN_TAGS}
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
    page = series.keyframe
    if page.photometric not in (
        tifffile.PHOTOMETRIC.RGB,
        tifffile.PHOTOMETRIC.YCBCR,
    ) and not _is_grey_and_alpha(page):
        axes = axes if "C" in axes else axes.replace("S", "C")
    return axes if len(set(axes)) == len(axes) else None


def _is_grey_and_alpha(page: Any) -> bool:
    return page.samplesperpixel == 2 and any(page.extrasamples)


def _sizes(page: Any, described: dict[str, Any]) -> dict[str, tuple[float, str]]:
    unit = unescaped(described.get("unit", ""))
    sizes = {}
    for axis in "XY":
        count, length = page.tags.valueof(f"{axis}Resolution", (1, 1))[:2]
        if count and (unit or count != length):
            own = unescaped(described.get(f"{axis.lower()}unit", unit))
            sizes[axis] = voxel_size(length / count), own or RESOLUTION_UNITS.get(page.resolutionunit, "")
    if "spacing" in described:
        sizes["Z"] = voxel_size(described["spacing"]), unescaped(described.get("zunit", unit))
    if "finterval" in described:
        sizes["T"] = voxel_size(described["finterval"]), unescaped(described.get("tunit", "s"))
    return sizes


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
