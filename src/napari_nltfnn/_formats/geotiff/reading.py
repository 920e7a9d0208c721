"""From a GeoTIFF to a volume."""

import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box
from ..errors import check_length
from ..libraries import tifffile
from ..raw import from_file
from ..units import symbol
from ..volume import MapGrid, Volume, marks
from .gdal import PER_BAND, opened, window_of

_LAYOUT = ("tiled", "blockxsize", "blockysize", "interleave")
# GDAL's metadata domains that describe the storage, or that are written another way.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC")


def read(path: Path) -> list[Volume]:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_length(path, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
        letters, shape, dtype = (
            page.axes,
            (page.samplesperpixel, page.imagelength, page.imagewidth),
            page.dtype,
        )
    with opened(path) as file:
        colours = [colour.name for colour in file.colorinterp]
        alpha = _alpha_band(file, colours)
        rgb = colours == ["red", "green", "blue", *["alpha"] * (alpha is not None)]
        letters = letters if rgb else letters.replace("S", "C")
        masked = alpha is not None or any(map(_has_mask_band, file.mask_flag_enums))
        masked &= alpha is not None or "alpha" not in colours
        dtype = np.dtype(file.dtypes[0] if dtype is None or dtype.kind != "c" else dtype)
        header, values = _headers(file, colours)
        volume = Volume(
            from_file(path, "GeoTIFF", shape, dtype, partial(_fetch, path)),
            axes="SYX" if rgb else "CYX",
            **_geometry(file),
            **_bands(values["band tags"], file.descriptions),
            **marks([] if file.nodata is None else [file.nodata], dtype),
            lost=from_file(path, "GeoTIFF", shape, bool, partial(_fetch_hidden, path, alpha))
            if masked
            else None,
            lossy=header["compress"] in ("jpeg", "webp"),
            header=header | {"letters": letters},
            value_header=values | {"alpha": alpha},
            details=_details(header, values),
            notes=(
                "Its values index a colour table. If they are classes, a fill between them means nothing.",
            )
            * ("palette" in colours),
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


def _bands(tags: list[dict[str, str]], names: tuple[str | None, ...]) -> dict[str, Any]:
    fields: dict[str, Any] = {"band_names": tuple(name or "" for name in names) if any(names) else None}
    with suppress(KeyError, ValueError):
        fields["wavelengths"] = tuple(float(band["wavelength"]) for band in tags)
        fields["wavelength_unit"] = symbol(tags[0].get("wavelength_units", ""))
    return fields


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
        **{name: list(getattr(file, name)) for name in PER_BAND},
    }
    if "palette" in colours:
        values["colormap"] = [list(colour) for colour in file.colormap(1).values()]
    return header, values


def _details(header: dict[str, Any], values: dict[str, Any]) -> tuple[str, ...]:
    tags = {key for domain in (*header["tags"].values(), *values["band tags"]) for key in domain}
    present = {
        "RPCs": header["rpcs"],
        "ground control points": header["gcps"],
        "colour table": "colormap" in values,
        "scale and offset of the values": set(values["scales"]) != {1} or any(values["offsets"]),
        "unit of the values": any(values["units"]),
        "GeoTIFF tags": tags - {"AREA_OR_POINT", "wavelength", "wavelength_units"},
    }
    return tuple(name for name, has in present.items() if has)
