"""An ENVI header's place on the map. GDAL knows ENVI's projections, so it translates both ways."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..libraries import rasterio
from ..volume import MapGrid, voxel_size
from . import header_text
from .header_text import Fields, items, numbers

KEYS = ("map info", "projection info", "coordinate system string")
_ONE_PIXEL = {"samples": "1", "lines": "1", "bands": "1", "data type": "1", "interleave": "bsq"}


def entries(fields: Fields) -> list[str]:
    """None of them unless six numbers follow the name, or seven with a zone. Decimal commas make more."""
    found = items(fields.get("map info", ""))
    count = len(list(takewhile(numbers, found[1:])))
    return found if count in (6, 7) else []


def grid_of(fields: Fields) -> MapGrid | None:
    if not entries(fields) or not rasterio.installed:
        return None
    with suppress(OSError, ValueError), _stand_in() as path:
        path.write_bytes(bytes(2))
        placed = {key: " ".join(fields[key].split()) for key in KEYS if key in fields}
        header_text.save(path.with_suffix(".hdr"), _ONE_PIXEL | placed, "utf-8")
        with rasterio.open(path, driver="ENVI") as file:
            crs = file.crs.to_wkt() if file.crs else ""
            if file.transform.determinant:
                return MapGrid("" if crs.startswith("LOCAL_CS") else crs, tuple(file.transform)[:6])
    return None


def fields_for(grid: MapGrid) -> Fields:
    """None of them if `map info` cannot say this grid, as with a shear."""
    if not rasterio.installed:
        return {}
    with _stand_in() as path:
        place = {"crs": grid.crs or None, "transform": rasterio.Affine(*grid.transform)}
        rasterio.open(path, "w", "ENVI", 1, 1, 1, dtype="uint8", **place).close()
        written = header_text.parse(path.with_suffix(".hdr"))[0]
    fields = {key: written[key] for key in KEYS if key in written}
    back = grid_of(fields)
    return fields if back and np.allclose(back.transform, grid.transform, rtol=1e-9, atol=1e-12) else {}


def pixel_size(fields: Fields) -> tuple[float, float, str] | None:
    """The width, the height and their unit."""
    for found, first in ((entries(fields), 5), (items(fields.get("pixel size", "")), 0)):
        if len(found) >= first + 2:
            units = [entry.partition("=")[2].strip() for entry in found if entry.lower().startswith("units")]
            projection = found[0].lower() if first else "arbitrary"
            usual = "" if projection == "arbitrary" else "deg" if projection.startswith("geographic") else "m"
            return voxel_size(found[first]), voxel_size(found[first + 1]), units[0] if units else usual
    return None


@contextmanager
def _stand_in() -> Iterator[Path]:
    """A cube of one pixel, since GDAL is stricter than we are about the rest of a header."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"), rasterio.Env():
        yield Path(folder, "pixel.img")
