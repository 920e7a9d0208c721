"""From a TIFF's series of pages to volumes."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box, box_shape
from ..._arrays.lazy import repeated
from ..errors import FileError, check_fits, check_length
from ..libraries import INSTALL, rasterio, tifffile, zarr
from ..logs import captured
from ..raw import from_file, in_pieces, raw_array
from ..volume import Volume, marks
from . import ome_xml
from .metadata import details, metadata_of
from .tags import GDAL_NODATA

# An acquisition may have been cut short, but not to less than this share of so many planes.
_LEAST_HELD, _MANY_PLANES = 0.01, 1000
_LARGEST_AT_ONCE = 2**27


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
    with tifffile.TiffFile(path) as file:
        _check_planes(path, file)
        if not (overruled := _misleading_dialect(path, file)):
            yield file
            return
    with tifffile.TiffFile(path, **{overruled: False}) as file:
        yield file


def _misleading_dialect(path: Path, file: Any) -> str:
    """tifffile's name for it."""
    kinds = {(series.kind, series.axes, series.shape, series.dtype) for series in file.series}
    if len(kinds) != 1:
        return ""
    kind, axes, shape, _ = kinds.pop()
    if kind == "mmstack" and file.is_ome:  # Micro-Manager's index would hide the OME-XML
        with captured("tifffile", logging.ERROR), tifffile.TiffFile(path, is_mmstack=False) as other:
            same = [(one.kind, one.axes, one.shape) for one in other.series] == [("ome", axes, shape)]
            return "is_mmstack" * (same and len(file.series) == 1)
    # A stack that tifffile wrote a page at a time would read as one series a page.
    return "is_shaped" * (len(file.series) > 1 and kind == "shaped" and axes in ("YX", "YXS"))


def _check_planes(path: Path, file: Any) -> None:
    """tifffile makes an object of every plane that an OME-TIFF declares."""
    if not file.is_ome:
        return
    planes, files = ome_xml.claims(file.ome_metadata or "")
    if planes > _MANY_PLANES and planes * _LEAST_HELD > files * file.pages.first.samplesperpixel * len(
        file.pages
    ):
        raise FileError(
            f"{path} is truncated or damaged: it declares {planes:,} planes, and holds {len(file.pages):,}."
        )


def _volume(path: Path, file: Any, index: int) -> Volume:
    series = file.series[index]
    page = series.keyframe
    header, values, sizes, stock, unread = metadata_of(file, index)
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
        details=details(header, values),
        unread=unread,
        stock=stock,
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


def _voxels(path: Path, series: Any, index: int) -> Any:
    if series.dataoffset is not None and series.dtype.kind != "b":
        return raw_array(
            path, series.shape, series.dtype.newbyteorder(series.parent.byteorder), series.dataoffset
        )
    data = from_file(path, "TIFF", series.shape, series.dtype, partial(_fetch, path, index))
    check_fits(path, math.prod(series.keyframe.chunks) * series.dtype.itemsize)  # a strip is unpacked whole
    for page in series:
        if page is None and series.kind != "ome":
            raise FileError(f"{path} is incomplete: expected the pages of an image of shape {series.shape}.")
        if page is not None and page.parent is series.parent:
            check_length(path, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
    return data


def _fetch(path: Path, index: int, box: Box) -> np.ndarray:
    with captured("tifffile", logging.ERROR), opened(path) as file:
        series = file.series[index]
        if box_shape(box) == series.shape and series.size <= _LARGEST_AT_ONCE:
            return series.asarray()
        with series.aszarr(level=0) as store:
            array = zarr.open_array(store, mode="r")
            return in_pieces(array, box, array.chunks, f"Reading {path.name}")
