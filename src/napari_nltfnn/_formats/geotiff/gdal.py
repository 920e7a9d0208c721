"""Opening files with GDAL, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._arrays.boxes import Box
from ..libraries import rasterio

PER_BAND = ("scales", "offsets", "units")


@contextmanager
def environment(**options: Any) -> Iterator[None]:
    with (
        warnings.catch_warnings(),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_CACHEMAX=64 * 2**20, **options),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


@contextmanager
def opened(path: Path, mode: str = "r", driver: str = "GTiff", *size: int, **options: Any) -> Iterator[Any]:
    with environment(), rasterio.open(path, mode, driver, *size, **options) as file:
        yield file


def window_of(box: Box) -> Any:
    return rasterio.windows.Window.from_slices(*box[-2:])
