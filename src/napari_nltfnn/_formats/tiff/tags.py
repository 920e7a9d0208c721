"""TIFF's tags and ImageJ's description: which are carried over, and how they are held as JSON."""

import base64
import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from ..libraries import tifffile
from ..stock import Item, items

Tag = list[Any]  # code, type, count, value

DESCRIPTION, SOFTWARE = 270, 305
PLACE_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
GDAL_TAGS = GDAL_METADATA, GDAL_NODATA = 42112, 42113
IMAGEJ_TAGS = (50838, 50839)
RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}
# What is written anew: the layout, the resolution, the colours, and statistics of the damaged values.
_REWRITTEN = {
    *range(254, 267),
    273,
    *range(277, 285),
    288,
    289,
    292,
    293,
    296,
    297,
    317,
    320,
    *range(322, 326),
}
_REWRITTEN |= {330, *range(338, 342), 347, *range(512, 522), *range(529, 533), 32997, 32998, 50674}
# These point into their file, or tell readers to take its pages in a maker's own way. All others are carried.
_BOUND = {400, 34665, 34853, 40965, *IMAGEJ_TAGS}  # EXIF, GPS
_BOUND |= {33471, 33560, *range(33628, 33632), 34361, 34362, 34412, 43314}  # microscopes
_BOUND |= {*range(33445, 33453), *range(65420, 65460)}  # gel and slide scanners
_POINTER_TYPES = (13, 18)
_DIALECTS = re.compile(rb'^(ImageJ|SCIFIO|shape)=|^\{.*"shape":|OME>\s*$', re.DOTALL)
_ONLY_A_SHAPE = re.compile(rb'\{"shape": \[[\d, ]*\](, "axes": "\w*")?\}|shape=\([\d, ]*\)')


def tags_of(page: Any) -> list[Tag]:
    """All that say more than how the page is stored, as they lie in the file."""
    found = []
    for tag in page.tags:
        if tag.code not in _REWRITTEN:
            value = None if tag.code in _BOUND or tag.dtype in _POINTER_TYPES else _stored_value(tag)
            unsaid = tag.code == SOFTWARE and value == b"tifffile.py"
            if not (unsaid or (tag.code == DESCRIPTION and (not value or _ONLY_A_SHAPE.fullmatch(value)))):
                found.append([tag.code, int(tag.dtype), tag.count, as_json(value)])
    return found


def gives_layout(tag: Tag) -> bool:
    """Whether it is the description of ImageJ, OME or tifffile, which tells how the pages make a volume."""
    return tag[0] == DESCRIPTION and bool(_DIALECTS.search(value_to_write(tag)))


def photometric_of(page: Any) -> tuple[int, tuple[Item, ...]]:
    """Of the values as they are read, with its stock: grey, RGB and a colour table go without saying."""
    decoded = page.photometric == tifffile.PHOTOMETRIC.YCBCR and page.compression in (6, 7, 34892)  # by JPEG
    code, name = 2 if decoded else int(page.photometric), getattr(page.photometric, "name", "")
    return code, items("photometric reading", {} if code in (1, 2, 3) else {name: code})


def carried(tags: Iterable[Tag]) -> list[Tag]:
    return [tag for tag in tags if tag[3] is not None]


def stock_of(pages: Iterable[Iterable[Tag]]) -> tuple[Item, ...]:
    """A tag that is the same on every page counts once."""
    values: dict[int, list[Any]] = {}
    for tags in pages:
        for code, _, _, value in tags:
            values.setdefault(code, []).append(value)
    named = {
        tifffile.TIFF.TAGS.get(code) or str(code): [value for value, _ in groupby(found)]
        for code, found in values.items()
    }
    return items("TIFF tags", named)


def as_json(value: Any) -> Any:
    """As JSON. ImageJ's selections and overlays are raw bytes."""
    if isinstance(value, list | tuple):
        parts = [as_json(item) for item in value]
        return None if None in parts else parts
    if isinstance(value, bytes):
        return {"base64": base64.b64encode(value).decode()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    return base64.b64decode(value["base64"]) if isinstance(value, dict) and "base64" in value else value


def value_to_write(tag: Tag) -> Any:
    return tag[3].encode() if isinstance(tag[3], str) else from_json(tag[3])


def escaped(text: str) -> str:
    """ImageJ's description is ASCII, with one key a line."""
    return "".join(letter if " " <= letter <= "~" else f"\\u{ord(letter):04X}" for letter in text)


def unescaped(text: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))


def _stored_value(tag: Any) -> Any:
    """tifffile's own `value` is parsed for some tags, and could not be written again."""
    file = tag.parent.filehandle
    file.seek(tag.valueoffset)
    raw = file.read(tag.valuebytecount)
    if tag.dtype in (1, 2, 7):  # bytes and text
        return raw.rstrip(b"\0") if tag.dtype == 2 else raw
    numbers = np.frombuffer(raw, tag.parent.byteorder + tag.dataformat[-1])
    return numbers if numbers.size else None
