"""What a TIFF says besides its voxels: the headers to write it back with, and its stock."""

from typing import Any, NamedTuple

from ..errors import LARGEST_HEADER
from ..libraries import tifffile
from ..progress import counted
from ..stock import Item, in_words, items
from ..volume import voxel_size
from . import ome_xml
from .tags import (
    GDAL_METADATA,
    GDAL_NODATA,
    IMAGEJ_TAGS,
    PLACE_TAGS,
    RESOLUTION_UNITS,
    Tag,
    as_json,
    carried,
    gives_layout,
    photometric_of,
    stock_of,
    tags_of,
    unescaped,
)

_LOSSLESS = (5, 8, 32773, 32946, 34925, 50000)  # LZW, Deflate, PackBits, Deflate, LZMA, Zstandard
_IMAGEJ_LAYOUT = ("ImageJ", "SCIFIO", "images", "channels", "slices", "frames", "hyperstack")
_IMAGEJ_VALUES = ("min", "max", "Ranges", "cf", "c0", "c1", "vunit")
_IMAGEJ_SIZES = ("unit", "yunit", "zunit", "tunit", "spacing", "finterval", "mode", "loop")


class Metadata(NamedTuple):
    header: dict[str, Any]
    value_header: dict[str, Any]
    sizes: dict[str, tuple[float, str]]  # by the letters of the axes
    stock: tuple[Item, ...]
    unread: tuple[str, ...]


def metadata_of(file: Any, index: int) -> Metadata:
    series = file.series[index]
    page, kind = series.keyframe, series.kind
    reading, unusual = photometric_of(page)
    header: dict[str, Any] = {"kind": kind, "axes": series.axes, "photometric": reading}
    header["compression"] = (
        int(page.compression) if page.compression in _LOSSLESS else 8 * (page.compression > 1)
    )
    header["bits"] = page.bitspersample if isinstance(page.bitspersample, int) else 0
    values: dict[str, Any] = {"extrasamples": list(map(int, page.extrasamples))}
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        values["colormap"] = page.colormap.tolist()
    described = _described(file, index)
    sizes, stock, unread = _sizes(page, described), _described_stock(described) + unusual, []
    if kind == "ome":
        header["ome"] = ome_xml.of_image(file.ome_metadata, index)
        sizes |= ome_xml.sizes(header["ome"])
        if ome_xml.says_more_than_sizes(header["ome"]):
            stock += items("OME metadata", {"": ome_xml.contents(header["ome"])})
    else:
        kept = {key: value for key, value in described.items() if value is not None}
        values["described"] = {key: kept.pop(key) for key in _IMAGEJ_VALUES if key in kept}
        header["described"] = kept
        if kind not in ("imagej", "shaped") and not file.is_ome:
            header["description"] = ""  # it is among the tags, if there is one
        unread += ["OME metadata"] * file.is_ome
    pages = _tags_by_page(series, header)
    first, *later = map(carried, pages)
    header["geotiff"] = [tag for tag in first if tag[0] in PLACE_TAGS]
    values["tags"] = [tag for tag in first if tag[0] == GDAL_METADATA]
    header["tags"] = [tag for tag in first if tag[0] not in (*PLACE_TAGS, GDAL_METADATA)]
    if all(tags == first for tags in later):
        header["tags on every page"] = bool(later)
    elif any(later) and sum(tag[2] for tags in later for tag in tags) < LARGEST_HEADER:
        header["later pages"] = [[tag for tag in tags if tag[0] != GDAL_METADATA] for tags in later]
    present = {
        "coarser levels": series.is_pyramidal,
        "mask band": any(other.keyframe.is_mask for other in file.series),
        "Micro-Manager summary": file.is_micromanager and "Summary" in (file.micromanager_metadata or {}),
    }
    unread += [name for name, has in present.items() if has]
    unread += in_words(stock_of([[tag for tag in pages[0] if tag[3] is None]]))
    return Metadata(header, values, sizes, stock + stock_of(pages), tuple(unread))


def details(header: dict[str, Any], values: dict[str, Any]) -> tuple[str, ...]:
    present = {
        "GeoTIFF tags": header["geotiff"] or values["tags"],
        "OME metadata": "ome" in header and ome_xml.says_more_than_sizes(header["ome"]),
        "description": header.get("described", {}).keys() - {*_IMAGEJ_SIZES},
        "calibration of the values": "cf" in values.get("described", ()),
        "colour table": "colormap" in values,
        "TIFF tags": header["tags"] or "later pages" in header,
    }
    return tuple(name for name, has in present.items() if has)


def _described(file: Any, index: int) -> dict[str, Any]:
    """The keys of ImageJ's or tifffile's description that say more than the shape."""
    kind = file.series[index].kind
    found = (
        file.imagej_metadata if kind == "imagej" else file.shaped_metadata[index] if kind == "shaped" else {}
    )
    layout = _IMAGEJ_LAYOUT if kind == "imagej" else (*_IMAGEJ_LAYOUT, "shape", "axes", "truncated")
    return {key: as_json(value) for key, value in found.items() if key not in layout}


def _described_stock(described: dict[str, Any]) -> tuple[Item, ...]:
    """ImageJ's keys are written in lower case. The range that is displayed counts for nothing."""
    said = {
        key.lower(): value if isinstance(value, list | dict) else unescaped(value)
        for key, value in described.items()
        if key not in (*_IMAGEJ_SIZES, "min", "max", "Ranges")
    }
    return items("description", said)


def _tags_by_page(series: Any, header: dict[str, Any]) -> list[list[Tag]]:
    """Without what the headers hold in another form."""
    elsewhere = {GDAL_NODATA, *IMAGEJ_TAGS * (header["kind"] == "imagej")}
    # ImageJ and tifffile repeat one set of tags, on what may be very many pages.
    count = min(len(series), 2) if header["kind"] in ("imagej", "shaped") else len(series)
    pages = []
    for index in counted(range(count), "Reading the TIFF's tags"):
        page = series[index]
        held = page is not None and page.parent is series.parent and page.offset
        tags = [tag for tag in tags_of(page.aspage()) if tag[0] not in elsewhere] if held else []
        if "description" not in header and not index:
            tags = [tag for tag in tags if not gives_layout(tag)]
        pages.append(tags)
    return pages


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
