"""From a GeoTIFF to a volume."""

import math
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box
from ..envi import header_text
from ..errors import FileError, check_length
from ..libraries import tifffile
from ..pairs import header_beside
from ..raw import from_file
from ..stock import Item, in_words, items
from ..tiff.tags import carried, photometric_of, stock_of
from ..units import symbol
from ..volume import MapGrid, Volume, marks
from . import extras
from .gdal import PER_BAND, opened, window_of

_LAYOUT = ("tiled", "blockxsize", "blockysize", "interleave")
# GDAL's metadata domains that describe the storage, or that are written another way.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC")
_TRANSLATED = ("AREA_OR_POINT", "wavelength", "wavelength_units")


def read(path: Path) -> list[Volume]:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_length(path, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
        letters, shape, dtype = (
            page.axes,
            (page.samplesperpixel, page.imagelength, page.imagewidth),
            page.dtype,
        )
        tags, (reading, unusual) = extras.other_tags(page), photometric_of(page)
    with opened(path) as file:
        colours = [colour.name for colour in file.colorinterp]
        notes = ["Its values index a colour table. If they are classes, a fill between them means nothing."]
        notes *= "palette" in colours
        alpha = _alpha_band(file, colours)
        rgb = colours == ["red", "green", "blue", *["alpha"] * (alpha is not None)]
        letters = letters if rgb else letters.replace("S", "C")
        masked = alpha is not None or any(map(_has_mask_band, file.mask_flag_enums))
        masked &= alpha is not None or "alpha" not in colours
        dtype = np.dtype(file.dtypes[0] if dtype is None or dtype.kind != "c" else dtype)
        header, values = _headers(file, colours)
        header["tiff tags"], values["band tables"] = carried(tags), extras.band_tables(path)
        values["white is zero"] = reading == 0
        bands = _bands(values, file.descriptions)
        bands |= {
            name: value for name, value in _from_envi(path, file.count, notes).items() if not bands.get(name)
        }
        volume = Volume(
            from_file(path, "GeoTIFF", shape, dtype, partial(_fetch, path)),
            axes="SYX" if rgb else "CYX",
            **_geometry(file),
            **bands,
            **marks([] if file.nodata is None else [file.nodata], dtype),
            lost=from_file(path, "GeoTIFF", shape, bool, partial(_fetch_hidden, path, alpha))
            if masked
            else None,
            lossy=header["compress"] in ("jpeg", "webp"),
            header=header | {"letters": letters},
            value_header=values | {"alpha": alpha},
            details=_details(header, values),
            stock=_stock(header, values) + stock_of([tags]) + unusual,
            unread=tuple(in_words(stock_of([[tag for tag in tags if tag[3] is None]]))),
            notes=tuple(notes),
        )
    return [volume.arranged(letters)]


def _fetch(path: Path, box: Box) -> np.ndarray:
    with opened(path) as file:
        return file.read(list(file.indexes[box[0]]), window=window_of(box))


def _fetch_hidden(path: Path, alpha: int | None, box: Box) -> np.ndarray:
    with opened(path) as file:
        bands = list(file.indexes[box[0]])
        if alpha is None:
            return file.read_masks(bands, window=window_of(box)) == 0
        return file.read([alpha + 1] * len(bands), window=window_of(box)) == 0


def _has_mask_band(flags: list[Any]) -> bool:
    """A band with a mask of its own has no flag at all."""
    return not flags or any(flag.name == "per_dataset" for flag in flags)


def _alpha_band(file: Any, colours: list[str]) -> int | None:
    """GDAL calls any fourth 8-bit band alpha, near infrared too. A real one is clear or opaque."""
    if "alpha" not in colours or np.dtype(file.dtypes[0]).kind != "u":
        return None
    band = colours.index("alpha")
    sample = file.read(band + 1, out_shape=(min(file.height, 512), min(file.width, 512)))
    return band if np.isin(sample, (0, np.iinfo(sample.dtype).max)).mean() > 0.9 and sample.any() else None


def _geometry(file: Any) -> dict[str, Any]:
    if file.transform.is_identity and not file.crs:
        return {}
    unit = ""
    with suppress(ValueError):
        unit = symbol(file.crs.units_factor[0]) if file.crs else ""
    a, b, _, d, e, _ = transform = tuple(file.transform)[:6]
    return {
        "grid": MapGrid(file.crs.to_wkt() if file.crs else "", transform),
        "scale": (1.0, math.hypot(b, e), math.hypot(a, d)),
        "units": ("", unit, unit),
    }


def _bands(values: dict[str, Any], names: tuple[str | None, ...]) -> dict[str, Any]:
    fields: dict[str, Any] = {"band_names": tuple(name or "" for name in names) if any(names) else None}
    with suppress(KeyError, ValueError):  # GDAL's own place for them
        imagery = [domains["IMAGERY"] for domains in values["band domains"]]
        fields["wavelengths"] = tuple(float(band["CENTRAL_WAVELENGTH_UM"]) for band in imagery)
        fields["wavelength_unit"] = "µm"
    with suppress(KeyError, ValueError):
        tags = values["band tags"]
        fields["wavelengths"] = tuple(float(band["wavelength"]) for band in tags)
        fields["wavelength_unit"] = symbol(tags[0].get("wavelength_units", ""))
    return fields


def _from_envi(path: Path, count: int, notes: list[str]) -> dict[str, Any]:
    """ENVI keeps the wavelengths and the bad bands of a TIFF in a header beside it."""
    try:
        fields = header_text.parse(header)[0] if (header := header_beside(path)) else {}
    except (FileError, OSError):
        return {}
    if not header or "tiff" not in header_text.word(fields, "file type").lower():
        return {}
    found: dict[str, Any] = {}
    if len(wavelengths := header_text.numbers(fields.get("wavelength", "")) or ()) == count:
        unit = symbol(header_text.word(fields, "wavelength units"))
        found |= {"wavelengths": tuple(wavelengths), "wavelength_unit": unit}
    if len(flags := header_text.numbers(fields.get("bbl", "")) or ()) == count and not all(flags):
        found["bad_slices"] = tuple(band for band, good in enumerate(flags) if not good)
        notes.append(f"The bad bands that {header.name} lists count as missing. That header is not updated.")
    return found


def _stock(header: dict[str, Any], values: dict[str, Any]) -> tuple[Item, ...]:
    found: dict[str, Any] = {}
    bands = [
        {"": tags, **domains}
        for tags, domains in zip(values["band tags"], values["band domains"], strict=True)
    ]
    for band, domains in enumerate([header["tags"], *bands]):
        for domain, tags in domains.items():
            # Those of TIFF's own tags are listed under their own names.
            for key in (key for key in tags if key not in _TRANSLATED and not key.startswith("TIFFTAG_")):
                name = key if domain in ("", key) else f"{key} in {domain}"
                found.setdefault(name, []).append([band, "".join(tags[key].split())])
    tables = (items("tables in .aux.xml", {kind: [band, xml]}) for band, kind, xml in values["band tables"])
    return (*items("GeoTIFF tags", found), *chain(*tables))


def _headers(file: Any, colours: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    structure, (points, points_crs) = file.tags(ns="IMAGE_STRUCTURE"), file.gcps
    domains = [name for name in file.tag_namespaces() if name not in _DERIVED]
    header = {
        "layout": {key: file.profile[key] for key in _LAYOUT if key in file.profile},
        "compress": structure.get("COMPRESSION", "").lower() or None,
        "cloud optimised": structure.get("LAYOUT") == "COG",
        "overviews": file.overviews(1),
        "tags": {name: file.tags(ns=name or None) for name in ("", *domains)},
        "rpcs": file.rpcs and file.rpcs.to_dict(),
        "gcps": [point.asdict() for point in points],
        "gcps crs": points_crs.to_wkt() if points_crs else "",
    }
    values = {
        "colours": colours,
        "predictor": int(structure.get("PREDICTOR", 1)),
        # The statistics are those of the damaged image.
        "band tags": [
            {key: value for key, value in file.tags(band).items() if not key.startswith("STATISTICS_")}
            for band in file.indexes
        ],
        "band domains": [
            {name: file.tags(band, ns=name) for name in file.tag_namespaces(band) if name not in _DERIVED}
            for band in file.indexes
        ],
        **{name: list(getattr(file, name)) for name in PER_BAND},
    }
    if "palette" in colours:
        values["colormap"] = [list(colour) for colour in file.colormap(1).values()]
    return header, values


def _details(header: dict[str, Any], values: dict[str, Any]) -> tuple[str, ...]:
    domains = (*header["tags"].values(), *values["band tags"], *values["band domains"])
    tags = {key for domain in domains for key in domain if not key.startswith("TIFFTAG_")}
    present = {
        "RPCs": header["rpcs"],
        "ground control points": header["gcps"],
        "colour table": "colormap" in values,
        "scale and offset of the values": set(values["scales"]) != {1} or any(values["offsets"]),
        "unit of the values": any(values["units"]),
        "GeoTIFF tags": tags - {*_TRANSLATED},
        "TIFF tags": header["tiff tags"],
    }
    return tuple(name for name, has in present.items() if has)
