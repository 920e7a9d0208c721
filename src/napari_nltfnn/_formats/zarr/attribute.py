"""The attribute in which a zarr array keeps all that is known of a volume."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import versioned
from ..errors import FileError
from ..volume import Coordinate, MapGrid, Volume

ATTRIBUTE, _KIND, _VERSION = "napari_nltfnn", "volume metadata", 2
_PER_AXIS = ("axes", "dimensions", "scale", "units", "origin", "coordinates")
_TUPLES = (*_PER_AXIS[1:], "wavelengths", "band_names", "bad_slices", "padding")
_HEADERS = ("format", "header", "value_header", "details")
_FIELDS = ("name", "axes", "affine", "grid", "wavelength_unit", *_TUPLES)


def described(volume: Volume, *, with_headers: bool) -> dict[str, Any] | None:
    names = (*_FIELDS, *(_HEADERS if with_headers and volume.header else ()))
    facts = {name: getattr(volume, name) for name in names if getattr(volume, name)}
    if volume.nodata is not None:  # as text, since JSON has no NaN
        facts["nodata"] = repr(float(volume.nodata))
    if volume.more_nodata:
        facts["more_nodata"] = [repr(float(value)) for value in volume.more_nodata]
    return {**versioned.stamp(_KIND, _VERSION), "volume": versioned.plain(facts)} if facts else None


def restored(volume: Volume, document: Any, path: Path) -> Volume:
    versioned.check(document, _KIND, _VERSION, path)
    stored = document["volume"] if document["format_version"] > 1 else _from_version_1(document["volume"])
    facts = {name: stored[name] for name in (*_FIELDS, *_HEADERS) if name in stored}
    facts |= {name: tuple(facts[name]) for name in (*_TUPLES, "details") if name in facts}
    if "nodata" in stored:
        facts["nodata"] = float(stored["nodata"])
        facts["more_nodata"] = tuple(map(float, stored.get("more_nodata", ())))
    if "grid" in facts:
        facts["grid"] = MapGrid(facts["grid"][0], tuple(facts["grid"][1]))
    if "coordinates" in facts:
        facts["coordinates"] = tuple(
            one and Coordinate(tuple(one[0]), *one[1:]) for one in facts["coordinates"]
        )
    if any(len(facts[name]) != volume.data.ndim for name in _PER_AXIS if name in facts):
        raise FileError(f"{path}: expected the attribute {ATTRIBUTE!r} to describe {volume.data.ndim} axes.")
    if "format" in facts:
        facts = {"header": {}, "value_header": {}, "details": (), **facts}
    return replace(volume, **facts)


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It had fewer fields: a map position or a wavelength's unit stood in the header alone."""
    return {**stored, "details": ["header"]} if stored.get("header") else stored
