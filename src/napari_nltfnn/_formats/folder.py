"""A folder with one image a band, read as bands × rows × columns in the order of their numbers."""

import re
from collections import Counter, defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import tifffile

from .._arrays.boxes import Box, box_shape
from .._arrays.lazy import slabs
from . import picture
from .errors import MOST_FILES, FileError, reading
from .raw import from_file
from .table import FORMATS
from .volume import Volume

_SUFFIXES = (*FORMATS["picture"].suffixes, ".tif", ".tiff")
_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")


def read(path: Path) -> list[Volume]:
    entries = listing(path)
    files = _numbered_series(path, entries)
    kinds = {file: _kind(file) for file in files}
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
    header = {"names": [file.name for file in files]}
    return [Volume(data, axes="ZYXS"[: data.ndim], header=header, packed=True, notes=tuple(notes))]


def objection(path: Path, volume: Volume) -> str | None:
    shape = volume.slices_first().data.shape
    if len(shape) == 3 or shape[3:] in ((3,), (4,)):
        return None
    return f"a name without a suffix means a folder of band images, which cannot hold the shape {shape}"


def write(path: Path, volume: Volume) -> None:
    data = volume.slices_first().data
    count = data.shape[0]
    names = volume.header.get("names") or [f"band_{band + 1:0{len(str(count))}}.png" for band in range(count)]
    path.mkdir()
    bands = (band for slab in slabs(data, whole_axes=data.ndim - 1) for band in slab)
    for name, band in zip(names, bands, strict=True):
        file = path / Path(name).name
        if picture.holds(file.suffix, band.shape, band.dtype):
            picture.write(file, Volume(band))
        else:
            file = file if file.suffix.lower() in (".tif", ".tiff") else file.with_suffix(".tif")
            tifffile.imwrite(file, band, photometric="rgb" if band.ndim == 3 else "minisblack")


def listing(path: Path) -> list[Path]:
    entries = sorted(path.iterdir())
    if len(entries) > MOST_FILES:
        raise FileError(f"{path} holds {len(entries):,} files. The limit is {MOST_FILES:,}.")
    return entries


def names_of(files: list[Path]) -> str:
    more = f" and {len(files) - 10} more" if len(files) > 10 else ""
    return ", ".join(file.name for file in files[:10]) + more


def _numbered_series(path: Path, entries: list[Path]) -> list[Path]:
    """The largest set of images whose names differ only in their numbers."""
    series = defaultdict(list)
    for file in entries:
        if file.suffix.lower() in _SUFFIXES and file.is_file() and not file.name.startswith("."):
            series[_NUMBER.sub("0", file.stem.lower()), file.suffix.lower()].append(file)
    if not series:
        raise FileError(f"{path} holds no images: expected numbered {', '.join(_SUFFIXES)} or DICOM files.")
    largest, *others = sorted(series.values(), key=len, reverse=True)
    if others and len(others[0]) == len(largest):
        raise FileError(
            f"{path} holds no single series of bands: expected names that differ only in a number, "
            f"and found both {largest[0].name} and {others[0][0].name}."
        )
    return sorted(largest, key=_numbers)


def _numbers(file: Path) -> list[float]:
    return [float(number) for number in _NUMBER.findall(file.stem)]


def _gaps(files: list[Path]) -> list[Path]:
    if len(files) < 2 or not _numbers(files[0]):
        return []
    steps = [_numbers(after)[-1] - _numbers(before)[-1] for before, after in pairwise(files)]
    usual = np.median(steps)
    return [file for file, step in zip(files, steps, strict=False) if step > 1.5 * usual > 0]


def _load(file: Path) -> np.ndarray:
    with reading(file, "an image"):
        return tifffile.imread(file) if file.suffix.lower() in (".tif", ".tiff") else picture.load(file)


def _kind(file: Path) -> tuple[tuple[int, ...], np.dtype]:
    if file.suffix.lower() in (".tif", ".tiff"):
        with reading(file, "TIFF"), tifffile.TiffFile(file) as tiff:
            return tiff.series[0].shape, tiff.series[0].dtype
    image = _load(file)
    return image.shape, image.dtype


def _fetch(files: list[Path], dtype: np.dtype, box: Box) -> np.ndarray:
    block = np.empty(box_shape(box), dtype)
    for band, file in zip(block, files[box[0]], strict=True):
        band[...] = _load(file)[box[1:]]
    return block
