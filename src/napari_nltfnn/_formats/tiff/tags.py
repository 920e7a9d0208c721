"""TIFF's tags and ImageJ's description: which are carried over, and how they are held as JSON."""

import base64
import re
from typing import Any

import numpy as np

# These are copied as they are, from the files that rasterio does not get.
PLACE_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
GDAL_TAGS = GDAL_METADATA, GDAL_NODATA = 42112, 42113
TEXT_TAGS = (269, 271, 272, 274, 285, 306, 315, 316, 700, 33432)
# What is written anew: the layout, the resolution, the software, the colours and ImageJ's own.
REWRITTEN_TAGS = (*range(254, 267), 270, 273, *range(277, 285), 296, 297, 305, *range(317, 342), 347)
REWRITTEN_TAGS += (*range(529, 533), 32997, 32998, 50838, 50839)
RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}


def as_json(value: Any) -> Any:
    """As JSON. ImageJ's selections and overlays are raw bytes."""
    if isinstance(value, list | tuple):
        items = [as_json(item) for item in value]
        return None if None in items else items
    if isinstance(value, bytes):
        return {"base64": base64.b64encode(value).decode()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def from_json(value: Any) -> Any:
    if isinstance(value, list):
        return [from_json(item) for item in value]
    return base64.b64decode(value["base64"]) if isinstance(value, dict) and "base64" in value else value


def tag_as_json(tag: Any) -> list[Any]:
    return [tag.code, int(tag.dtype), tag.count, as_json(tag.value)]


def escaped(text: str) -> str:
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)


def unescaped(text: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(text))
