"""The XML inside an OME-TIFF. It is edited in place, so that what it says about the experiment stays."""

import math
import re
from typing import Any
from xml.dom import minidom

import numpy as np

from ..units import is_length, is_time, symbol
from ..volume import Volume, voxel_size

TYPES = {
    **{np.dtype(f"{sign}int{bits}"): f"{sign}int{bits}" for sign in ("u", "") for bits in (8, 16, 32)},
    np.dtype(np.float32): "float",
    np.dtype(np.float64): "double",
}
# axis: (attribute, the unit that the schema assumes)
_SIZES = {**{axis: (f"PhysicalSize{axis}", "µm") for axis in "XYZ"}, "T": ("TimeIncrement", "s")}


def of_image(xml: str, index: int) -> str:
    """The document with one of its images alone."""
    document = minidom.parseString(xml)
    for position, image in enumerate(_named(document, "Image")):
        if position != index:
            image.parentNode.removeChild(image)
    return document.toxml()


def sizes(xml: str) -> dict[str, tuple[float, str]]:
    pixels = _named(minidom.parseString(xml), "Pixels")[0]
    return {
        axis: (voxel_size(pixels.getAttribute(name)), symbol(pixels.getAttribute(f"{name}Unit") or unit))
        for axis, (name, unit) in _SIZES.items()
        if pixels.hasAttribute(name)
    }


def says_more_than_sizes(xml: str) -> bool:
    document = minidom.parseString(xml)
    bare = {"OME", "Image", "Pixels", "Channel", "LightPath", "TiffData", "UUID"}
    named = any(channel.hasAttribute("Name") for channel in _named(document, "Channel"))
    return named or any(element.localName not in bare for element in _named(document, "*"))


def contents(xml: str) -> list[Any]:
    """What it says, apart from how the voxels are stored and how large they are."""
    return [
        [
            one.localName,
            dict(one.attributes.items()),
            [text.data.strip() for text in one.childNodes if text.nodeValue and text.data.strip()],
        ]
        for one in _named(minidom.parseString(xml), "*")
        if one.localName not in ("OME", "Pixels", "TiffData", "UUID")
    ]


def claims(xml: str) -> tuple[int, int]:
    """The planes that it declares, and the files that it spreads them over."""
    images = re.findall(r"<(?:\w+:)?Pixels\s[^>]*", xml)
    planes = sum(math.prod(map(int, re.findall(r"\bSize[ZCT]\s*=\s*[\"']\s*(\d+)", one))) for one in images)
    return planes, max(1, len(set(re.findall(r"\bFileName\s*=\s*[\"']([^\"']*)", xml))))


def size_attributes(volume: Volume) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for axis, (name, _) in _SIZES.items():
        if along := volume.along(axis):
            attributes[name], unit = along
            if (is_time if axis == "T" else is_length)(unit):
                attributes[f"{name}Unit"] = unit
            elif axis != "T":
                attributes[f"{name}Unit"] = "pixel"
    return attributes


def rewritten(xml: str, volume: Volume, dtype: np.dtype, planes: int) -> bytes:
    """For the same image stored as `planes` consecutive pages of one little-endian file."""
    document = minidom.parseString(xml)
    pixels = _named(document, "Pixels")[0]
    known = sizes(xml)
    changed = any(volume.along(axis) != known.get(axis) for axis in _SIZES if axis in (volume.axes or ""))
    for name, value in (size_attributes(volume) if changed else {}).items():
        pixels.setAttribute(name, str(value))
    if pixels.getAttribute("Type") != TYPES[dtype] and pixels.hasAttribute("SignificantBits"):
        pixels.removeAttribute("SignificantBits")
    pixels.setAttribute("Type", TYPES[dtype])
    pixels.setAttribute("BigEndian", "false")
    first, *others = _named(pixels, "TiffData")
    pages = document.createElement(first.tagName)
    pages.setAttribute("IFD", "0")
    pages.setAttribute("PlaneCount", str(planes))
    pixels.replaceChild(pages, first)
    for other in others:
        pixels.removeChild(other)
    root: Any = document.documentElement
    if root.hasAttribute("UUID"):  # it names the source file
        root.removeAttribute("UUID")
    return document.toxml("UTF-8")


def _named(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))
