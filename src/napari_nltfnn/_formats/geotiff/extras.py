"""What a GeoTIFF holds beyond rasterio's reach: other TIFF tags, and tables in its .aux.xml."""

import os
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..libraries import tifffile
from ..tiff.tags import GDAL_TAGS, PLACE_TAGS, Tag, tags_of, value_to_write

# The parts of a band's entry that rasterio reads, or that are statistics of the damaged image.
_READ = ("Metadata", "Description", "NoDataValue", "UnitType", "Offset", "Scale", "ColorInterp", "ColorTable")
_STATISTICS = "Histograms"


def other_tags(page: object) -> list[Tag]:
    return [tag for tag in tags_of(page) if tag[0] not in (*PLACE_TAGS, *GDAL_TAGS)]


def add_tags(path: Path, tags: list[Tag]) -> None:
    """Those that the first page lacks. Its directory is written again, at the end of the file."""
    with tifffile.TiffFile(path) as tiff:
        layout, start = tiff.tiff, tiff.pages.first.offset
        tags = [tag for tag in tags if tag[0] not in tiff.pages.first.tags]
    if not tags:
        return
    order, pointer = layout.byteorder, layout.offsetformat
    with path.open("r+b") as file:

        def append(content: bytes) -> bytes:
            end = file.seek(0, os.SEEK_END)
            file.write(bytes(end % 2) + content)
            return struct.pack(pointer, end + end % 2)

        file.seek(start)
        (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
        entries = [file.read(layout.tagsize) for _ in range(count)]
        following = file.read(layout.offsetsize)
        for tag in tags:
            (code, kind, *_), value = tag, value_to_write(tag)
            unit = tifffile.TIFF.DATA_FORMATS[kind]
            raw = (
                value + b"\0" * (kind == 2)
                if kind in (1, 2, 7)
                else np.array(value, order + unit[-1]).tobytes()
            )
            held = raw.ljust(layout.offsetsize, b"\0") if len(raw) <= layout.offsetsize else append(raw)
            length = struct.pack(pointer, len(raw) // struct.calcsize(order + unit))
            entries.append(struct.pack(f"{order}HH", code, kind) + length + held)
        entries.sort(key=lambda entry: struct.unpack_from(f"{order}H", entry))
        directory = append(struct.pack(layout.tagnoformat, len(entries)) + b"".join(entries) + following)
        file.seek(layout.offsetsize)  # the header ends with this offset
        file.write(directory)


def band_tables(path: Path) -> list[list[str]]:
    """Attribute tables, names of classes and whatever else: each as its band, its kind and its XML."""
    try:
        root = ElementTree.parse(_aux(path)).getroot()
    except (OSError, ElementTree.ParseError):  # GDAL passes over such a file too
        return []
    return [
        [band.get("band", "1"), part.tag, ElementTree.tostring(part, "unicode").strip()]
        for band in root.iterfind("PAMRasterBand")
        for part in band
        if part.tag not in (*_READ, _STATISTICS)
    ]


def add_band_tables(path: Path, tables: list[list[str]]) -> None:
    if not tables:
        return
    aux = _aux(path)
    root = ElementTree.parse(aux).getroot() if aux.exists() else ElementTree.Element("PAMDataset")
    bands = {band.get("band"): band for band in root.iterfind("PAMRasterBand")}
    for number, _, xml in tables:
        if number not in bands:
            bands[number] = ElementTree.SubElement(root, "PAMRasterBand", band=number)
        bands[number].append(ElementTree.fromstring(xml))
    ElementTree.ElementTree(root).write(aux, "utf-8", xml_declaration=False)


def _aux(path: Path) -> Path:
    return path.with_name(f"{path.name}.aux.xml")
