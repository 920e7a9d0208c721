"""From an ENVI header and its data file to a volume."""

import base64
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.lazy import LazyArray
from .. import stock
from ..errors import LARGEST_HEADER, FileError, listed
from ..pairs import header_beside, header_start
from ..raw import raw_array
from ..units import symbol
from ..volume import Volume, marks
from . import header_text, map_info
from .header_text import Fields, items, numbers, whole_number, word

INTERLEAVES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
DATA_SUFFIXES = ("", ".img", ".dat", ".sli", ".hyspex", ".raw", ".bin", ".bsq", ".bil", ".bip", ".cube")
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_TYPES = {6: "c8", 9: "c16"}
_ABOUT_VALUES = ("data ", "reflectance scale", "default stretch", "z plot range", "bbl", "class", "file type")
# The fields that a Volume holds in its own terms.
_TRANSLATED = (
    *header_text.STRUCTURE,
    *("file type", "wavelength", "wavelength units", "band names", "data ignore value", "bbl", "pixel size"),
)


def recognises(path: Path) -> bool:
    """Radiance pictures are .hdr too."""
    return path.is_file() and header_beside(path) is not None and header_start(path, 2) != b"#?"


def read(path: Path) -> list[Volume]:
    header = header_beside(path)
    if header is None:
        raise FileError(f"{path} has no ENVI header: expected {path.stem}.hdr beside it.")
    notes: list[str] = []
    remarks: list[str] = []
    fields, encoding = header_text.parse(header, notes, remarks)
    if describes_tiff(fields):
        raise FileError(f"{header} describes a TIFF file, not raw voxels. Open the TIFF file itself.")
    data_file = data_beside(header) if path == header else path
    if data_file is None:
        raise FileError(f"{header} has no data file: expected {header.stem}, {header.stem}.img or the like.")
    data, interleave = voxels(header, data_file, fields, notes)
    bands = data.shape[INTERLEAVES[interleave].index("C")]
    wavelengths = _per_band(fields, "wavelength", numbers(fields.get("wavelength", "")), bands, notes)
    grid = map_info.grid_of(fields)
    if items(fields.get("map info", "")) and not map_info.entries(fields):
        notes.append("'map info' was ignored: expected a name and then six numbers, with decimal points.")
    untranslated = [
        key for key in fields if fields[key] and key not in (*_TRANSLATED, *map_info.KEYS * bool(grid))
    ]
    offset = whole_number(header, fields, "header offset", 0)
    embedded = _embedded(data_file, offset)
    metadata = (
        *stock.items("ENVI fields", {key: fields[key] for key in untranslated}),
        *stock.items("ENVI comments", {line: line for line in remarks if line.strip("; ")}),
        *stock.items("embedded header", {"": embedded} if embedded else {}),
    )
    about_values = {key: fields.pop(key) for key in list(fields) if key.startswith(_ABOUT_VALUES)}
    cube = Volume(
        data,
        axes=INTERLEAVES[interleave],
        grid=grid,
        wavelengths=wavelengths,
        wavelength_unit=symbol(word(fields, "wavelength units")),
        band_names=_per_band(fields, "band names", items(fields.get("band names", "")), bands, []),
        **marks(_ignore_value(header, about_values), data.dtype),
        bad_slices=_bad_bands(header, about_values, bands),
        header={"fields": fields, "encoding": encoding, "remarks": remarks, "embedded": embedded},
        value_header=about_values,
        details=(f"ENVI fields ({listed(untranslated)})",) if untranslated else (),
        unread=(f"embedded header ({offset:,} bytes)",) * (offset > LARGEST_HEADER),
        stock=metadata,
        notes=tuple(notes),
    ).arranged("YXC")
    if size := map_info.pixel_size(fields):
        width, height, unit = size
        cube = replace(cube, scale=(height, width, 1.0), units=(unit, unit, ""))
    return [cube]


def describes_tiff(fields: Fields) -> bool:
    """ENVI leaves a header beside each TIFF that it exports."""
    return "tiff" in word(fields, "file type").lower()


def _embedded(data_file: Path, offset: int) -> str:
    """Such as the calibration that a HySpex camera puts before the voxels, in base64."""
    with data_file.open("rb") as file:
        raw = file.read(offset * (offset <= LARGEST_HEADER))
    return base64.b64encode(raw).decode() if raw.strip(b"\0") else ""


def same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def data_beside(header: Path) -> Path | None:
    names = (header.stem + case(suffix) for suffix in DATA_SUFFIXES for case in (str.lower, str.upper))
    found = [header.with_name(name) for name in names if header.with_name(name).is_file()]
    # One with a header of its own, such as a.img with a.img.hdr, comes last.
    return min(found, key=lambda file: not same_file(header_beside(file) or file, header), default=None)


def _per_band(fields: Fields, key: str, values: Any, bands: int, notes: list[str]) -> Any:
    if values is not None and len(values) == bands:
        return tuple(values)
    if items(fields.get(key, "")):
        notes.append(
            f"{key!r} was ignored: expected {bands} numbers, with decimal points and commas between."
        )
    return None


def voxels(header: Path, data_file: Path, fields: Fields, notes: list[str]) -> tuple[LazyArray, str]:
    keys = {"X": "samples", "Y": "lines", "C": "bands"}
    lengths = {axis: whole_number(header, fields, key) for axis, key in keys.items()}
    code = whole_number(header, fields, "data type")
    if code not in TYPES | _COMPLEX_TYPES:
        raise FileError(f"{header}: expected 'data type' to be one of {list(TYPES)}, not {code}.")
    dtype = np.dtype((TYPES | _COMPLEX_TYPES)[code])
    interleave = word(fields, "interleave").lower() or ("bsq" if lengths["C"] == 1 else "")
    if interleave not in INTERLEAVES:
        raise FileError(f"{header}: expected 'interleave' to be bsq, bil or bip, not {interleave!r}.")
    if (order := whole_number(header, fields, "byte order", 0)) > 1:
        raise FileError(f"{header}: expected 'byte order' to be 0 or 1, not {order}.")
    if not word(fields, "byte order") and dtype.itemsize > 1:
        notes.append("The header gives no byte order, so the voxels were read as little-endian.")
    for key in ("file compression", "major frame offsets", "minor frame offsets"):
        if numbers(fields.get(key, "")) is None or any(numbers(fields.get(key, "")) or ()):
            raise FileError(f"{header} uses {key!r}, which is not supported; expected plain raw voxels.")
    offset = whole_number(header, fields, "header offset", 0)
    shape = [lengths[axis] for axis in INTERLEAVES[interleave]]
    data = raw_array(data_file, shape, dtype.newbyteorder(">" if order else "<"), offset)
    if surplus := data_file.stat().st_size - offset - data.nbytes:
        sizes = f"expected {offset + data.nbytes:,} bytes, found {data_file.stat().st_size:,}"
        # Whole planes too many mean a wrong length or type, which would scramble the cube.
        if any(surplus % (data.nbytes // length) == 0 for length in shape):
            raise FileError(f"{data_file} does not match {header.name}: {sizes}.")
        notes.append(f"The end of {data_file.name} was left unread: {sizes}.")
    return data, interleave


def _ignore_value(header: Path, fields: Fields) -> list[float]:
    value = word(fields, "data ignore value")
    try:
        return [float(value)] if value else []
    except ValueError:
        raise FileError(
            f"{header}: expected 'data ignore value' to be a number, not {value[:40]!r}."
        ) from None


def _bad_bands(header: Path, fields: Fields, bands: int) -> tuple[int, ...]:
    flags = numbers(fields.get("bbl", ""))
    if flags is None or len(flags) not in (0, bands):
        raise FileError(f"{header}: expected 'bbl' to hold a 0 or a 1 for each of the {bands} bands.")
    return tuple(band for band, flag in enumerate(flags) if flag == 0)
