"""A folder with one image a band, read as bands × rows × columns in the order of their numbers."""

import re
import shutil
from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape
from .._arrays.lazy import LazyArray
from . import geotiff, picture, tiff
from .atomic import link_or_copy
from .declaration import Format, Keeps
from .errors import MOST_FILES, FileError, listed, reading
from .libraries import rasterio, tifffile
from .progress import counted
from .raw import from_file
from .volume import MapGrid, Volume

SUFFIXES = (*picture.FORMAT.suffixes, *geotiff.FORMAT.suffixes)
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


def read(path: Path) -> list[Volume]:
    entries = listing(path)
    files = _numbered_series(path, entries)
    kinds, headers = {}, {}
    for file in counted(files, f"Checking the images in {path.name}"):
        kinds[file], headers[file] = _kind(file)
    (shape, dtype), _ = Counter(kinds.values()).most_common(1)[0]
    # A colour preview may be named like the grey bands. Any other misfit is a band gone wrong.
    files = [file for file in files if len(kinds[file][0]) <= len(shape)]
    for file in files:
        if kinds[file] != (shape, dtype):
            found = f"{kinds[file][1]} of shape {kinds[file][0]}"
            raise FileError(f"{file} is {found}; expected {dtype} of shape {shape}, like the other bands.")
    if len(shape) > 2 and shape[2:] not in ((3,), (4,)):
        raise FileError(f"{files[0]} has the shape {shape}; expected one image a file.")
    notes = []
    if strays := sorted(set(entries) - set(files)):
        notes.append(f"Skipped what is not one of the bands: {names_of(strays)}.")
    if gaps := _gaps(files):
        notes.append(f"The numbering jumps after {names_of(gaps)}: are bands missing?")
    data = from_file(
        path, "a folder of band images", (len(files), *shape), dtype, partial(_fetch, files, dtype)
    )
    volume = Volume(
        data,
        axes="ZYXS"[: data.ndim],
        header={"names": [file.name for file in files]}
        | ({"pictures": [headers[file] for file in files]} if any(headers.values()) else {}),
        stock=tuple({item: None for file in files for item in picture.stock_of(headers[file])}),
        left_out=tuple(file.name for file in strays if not _is_sidecar(file, files)),
        packed=True,
    )
    if files[0].suffix.lower() in geotiff.FORMAT.suffixes:
        volume = _with_tiff_metadata(volume, files, notes)
    return [replace(volume, notes=tuple(notes))]


def recognises(path: Path) -> bool:
    return path.is_dir() and any(entry.suffix.lower() in SUFFIXES for entry in path.iterdir())


def objection(path: Path, volume: Volume) -> str | None:
    shape = volume.slices_first().data.shape
    if not (len(shape) == 3 or shape[3:] in ((3,), (4,))):
        return f"a name without a suffix means a folder of band images, which cannot hold the shape {shape}"
    if path.is_dir() and not (volume.lies_at(path) and volume.stored_as == FORMAT.name):
        names = set(_names(volume.slices_first()))
        if others := [entry for entry in listing(path) if entry.name not in names or not entry.is_file()]:
            return f"it is a folder that holds other things, such as {names_of(others)}"
    return None


def parts(path: Path) -> list[str]:
    """The bands count as one, named ""."""
    return ["", *read(path)[0].left_out]


def drops(volume: Volume) -> list[str]:
    return [Keeps.MAP.value] * bool(volume.grid and not _as_geotiff(volume))


def write(path: Path, volume: Volume) -> None:
    volume = volume.slices_first()
    path.mkdir()
    for index, name in enumerate(counted(_names(volume), f"Writing {path.name}")):
        band, file = _band(volume, index), path / name
        if file.suffix.lower() in picture.FORMAT.suffixes:
            own = volume.header.get("pictures")
            picture.write(file, replace(band, header=own[index] if own else {}))
        elif geotiff.takes(file, band):
            geotiff.write(file, band)
        else:
            tiff.write(file, band if tiff.FORMAT.speaks(band) else replace(band, header={}, value_header={}))


def copy(path: Path, volume: Volume, everything: bool) -> None:
    assert volume.path is not None
    write(path, volume)
    for name in volume.left_out if everything else ():
        if (path / name).exists():
            raise FileError(f"{volume.path} cannot be written in place: a band would replace {name}.")
        if (volume.path / name).is_dir():
            shutil.copytree(volume.path / name, path / name, symlinks=True, copy_function=link_or_copy)
        else:
            link_or_copy(volume.path / name, path / name)


def _is_sidecar(file: Path, bands: list[Path]) -> bool:
    """Overviews and masks that GDAL keeps beside a band, and that a result has inside it."""
    return file.suffix.lower() in (".ovr", ".msk") and file.with_suffix("") in bands


def _as_geotiff(volume: Volume) -> bool:
    return bool(volume.grid) and rasterio.installed


def _names(volume: Volume) -> list[str]:
    """TIFF where a picture would lose values, the no-data value or the place on the map."""
    count, *shape = volume.data.shape
    own = volume.header.get("names") if FORMAT.speaks(volume) else None
    names = [
        Path(Path(name).name)
        for name in own or (f"band_{n + 1:0{len(str(count))}}.png" for n in range(count))
    ]
    plain = volume.nodata is None and not _as_geotiff(volume)
    return [
        str(
            name
            if name.suffix.lower() in geotiff.FORMAT.suffixes
            or (plain and picture.holds(name.suffix, tuple(shape), volume.data.dtype))
            else name.with_suffix(".tif")
        )
        for name in names
    ]


def _band(volume: Volume, index: int) -> Volume:
    """With the headers of the file that it came from."""
    data = np.asarray(volume.data[index])
    band = Volume(
        data, axes="YXS"[: data.ndim], grid=volume.grid, nodata=volume.nodata, derived=volume.derived
    )
    if volume.lost is not None:
        band = replace(band, lost=np.asarray(volume.lost[index]))
    if "bands" not in volume.header:
        return band
    own = volume.header["bands"][index]
    values = volume.value_header["bands"][index] if volume.value_header else {"header": {}, "nodata": None}
    return replace(
        band,
        scale=own["scale"] and tuple(own["scale"]),
        units=own["units"] and tuple(own["units"]),
        band_names=own["band_names"] and tuple(own["band_names"]),
        grid=MapGrid(own["grid"][0], tuple(own["grid"][1])) if own["grid"] else volume.grid,
        format=own["format"],
        header=own["header"],
        value_header=values["header"],
        nodata=values["nodata"] and float(values["nodata"]),
    )


def _with_tiff_metadata(volume: Volume, files: list[Path], notes: list[str]) -> Volume:
    bands = []
    for file in counted(files, f"Reading the metadata in {files[0].parent.name}"):
        row = geotiff.FORMAT if geotiff.recognises(file) else tiff.FORMAT
        with reading(file, row.label):
            bands.append(replace(row.read(file)[0], format=row.name))
    first = bands[0]
    alike = all(band.grid == first.grid for band in bands)
    if not alike:
        notes.append("The bands do not all lie on one map grid. Each keeps its own.")
    own = [
        {key: getattr(band, key) for key in ("scale", "units", "band_names", "format", "header")}
        | {"grid": None if alike else band.grid}
        for band in bands
    ]
    values = [
        {"header": band.value_header, "nodata": None if band.nodata is None else repr(band.nodata)}
        for band in bands
    ]
    one_mark = len({band["nodata"] for band in values}) == 1
    masked = any(band.lost is not None for band in bands) or not one_mark
    return replace(
        volume,
        axes="CYXS"[: volume.data.ndim] if first.grid else volume.axes,
        grid=first.grid if alike else None,
        scale=first.scale and (1.0, *first.scale),
        units=first.units and ("", *first.units),
        nodata=first.nodata if one_mark else None,
        more_nodata=first.more_nodata if one_mark else (),
        lost=LazyArray(volume.data.shape, bool, partial(_fetch_marks, bands)) if masked else None,
        header=volume.header | {"bands": own},
        value_header={"bands": values},
        details=(
            *dict.fromkeys(what for band in bands for what in band.details),
            *["map positions"] * (not alike),
        ),
        stock=tuple(dict.fromkeys(item for band in bands for item in band.stock)),
        unread=tuple(dict.fromkeys(what for band in bands for what in band.unread)),
    )


def _fetch_marks(bands: list[Volume], box: Box) -> np.ndarray:
    block = np.zeros(box_shape(box), bool)
    for plane, band in zip(block, bands[box[0]], strict=True):
        if (mask := band.no_data_mask()) is not None:
            plane[...] = mask[box[1:]]
    return block


def listing(path: Path) -> list[Path]:
    entries = sorted(path.iterdir())
    if len(entries) > MOST_FILES:
        raise FileError(f"{path} holds {len(entries):,} files. The limit is {MOST_FILES:,}.")
    return entries


def names_of(files: list[Path]) -> str:
    return listed([file.name for file in files])


def _numbered_series(path: Path, entries: list[Path]) -> list[Path]:
    """The largest set of images whose names differ only in their numbers."""
    series = defaultdict(list)
    for file in entries:
        if file.suffix.lower() in SUFFIXES and file.is_file() and not file.name.startswith("."):
            series[_NUMBER.sub("0", _stem(file)), file.suffix.lower()].append(file)
    if not series:
        raise FileError(f"{path} holds no images: expected numbered {', '.join(SUFFIXES)} or DICOM files.")
    largest, *others = sorted(series.values(), key=len, reverse=True)
    if others and len(others[0]) == len(largest):
        raise FileError(
            f"{path} holds no single series of bands: expected names that differ only in a number, "
            f"and found both {largest[0].name} and {others[0][0].name}."
        )
    return sorted(largest, key=_numbers)


def _stem(file: Path) -> str:
    """Sentinel-2 has a band 8A between its bands 8 and 9."""
    return file.stem.lower().replace("b8a", "b8.5")


def _numbers(file: Path) -> list[float]:
    return [float(number) for number in _NUMBER.findall(_stem(file))]


def _gaps(files: list[Path]) -> list[Path]:
    if len(files) < 2 or not _numbers(files[0]):
        return []
    steps = [_numbers(after)[-1] - _numbers(before)[-1] for before, after in pairwise(files)]
    usual = np.median(steps)
    return [file for file, step in zip(files, steps, strict=False) if step > 1.5 * usual > 0]


def _load(file: Path) -> np.ndarray:
    with reading(file, "an image"):
        return tifffile.imread(file) if file.suffix.lower() in (".tif", ".tiff") else picture.load(file)[0]


def _kind(file: Path) -> tuple[tuple[tuple[int, ...], np.dtype], dict[str, Any]]:
    """Its shape and type, and a picture's header."""
    if file.suffix.lower() in (".tif", ".tiff"):
        with reading(file, "TIFF"), tifffile.TiffFile(file) as image_file:
            return (image_file.series[0].shape, image_file.series[0].dtype), {}
    with reading(file, "an image"):
        image, header = picture.load(file)
    return (image.shape, image.dtype), header


def _fetch(files: list[Path], dtype: np.dtype, box: Box) -> np.ndarray:
    block = np.empty(box_shape(box), dtype)
    for band, file in zip(block, counted(files[box[0]], f"Reading {files[0].parent.name}"), strict=True):
        band[...] = _load(file)[box[1:]]
    return block


FORMAT = Format(
    "folder",
    "a folder of band images",
    (),
    read,
    write,
    (Keeps.MAP, Keeps.NODATA),
    drops,
    recognises=recognises,
    is_folder=True,
    result_suffixes=("",),
    objection=objection,
    parts=parts,
    copy=copy,
)
