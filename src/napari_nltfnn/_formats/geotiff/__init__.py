"""GeoTIFF through rasterio, with the axes as stored. Without rasterio, `tiff` reads these files."""

from contextlib import suppress
from pathlib import Path

from .. import sidecars
from ..declaration import Format, Keeps
from ..libraries import rasterio
from ..tiff import reading as tiff
from ..tiff.tags import GDAL_TAGS, PLACE_TAGS
from ..volume import Volume
from .reading import read
from .writing import drops, finished, write


def recognises(path: Path) -> bool:
    if not (path.name.lower().endswith(FORMAT.suffixes) and rasterio.installed):
        return False
    with suppress(Exception), tiff.opened(path) as file:  # `tiff` says what is wrong with a damaged one
        page = file.pages.first
        images = [series for series in file.series if not series.keyframe.is_mask]
        if file.is_imagej or file.is_ome or len(images) != 1 or images[0].size != page.size:
            return False
        if any(code in page.tags for code in PLACE_TAGS) or sidecars.describing(path):
            return True
        return len(file.series) > 1 or (not file.is_shaped and any(tag in page.tags for tag in GDAL_TAGS))
    return False


def takes(path: Path, volume: Volume) -> bool:
    fits = volume.has_plane and volume.data.ndim <= 3
    return bool(fits and (volume.grid or FORMAT.speaks(volume)) and rasterio.installed)


FORMAT = Format(
    "geotiff",
    "GeoTIFF",
    (".tif", ".tiff"),
    read,
    write,
    (Keeps.PIXEL_SIZE, Keeps.MAP, Keeps.WAVELENGTHS, Keeps.BAND_NAMES, Keeps.NODATA, Keeps.MASK),
    drops,
    gains=("scales", "units"),
    recognises=recognises,
    takes=takes,
    finished=finished,
    absorbs=sidecars.describing,
    sidecars=lambda path, volume: sidecars.outdated(path, mask=True, metadata=not volume.lies_at(path)),
    parts=tiff.parts,
)
