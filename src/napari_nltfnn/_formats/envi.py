"""ENVI cubes: a text header and a file of raw voxels, read as rows × columns × bands."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.lazy import LazyArray, reordered
from . import envi_header, envi_map
from .declaration import Format, Keeps
from .envi_header import Fields, braced, items, numbers, whole_number, word
from .errors import FileError, listed
from .libraries import Library
from .pairs import header_beside, header_start
from .raw import raw_array, write_raw
from .units import factor, is_length, spelled_out, symbol
from .volume import MapGrid, Volume, marks, storage_type

_INTERLEAVES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_DATA_SUFFIXES = ("", ".img", ".dat", ".sli", ".hyspex", ".raw", ".bin", ".bsq", ".bil", ".bip", ".cube")
_ABOUT_VALUES = ("data ", "reflectance scale", "default stretch", "z plot range", "bbl", "class", "file type")
# The fields that a Volume holds in its own terms.
_TRANSLATED = (
    *envi_header.STRUCTURE,
    *("file type", "wavelength", "wavelength units", "band names", "data ignore value", "bbl", "pixel size"),
)


def recognises(path: Path) -> bool:
    """Radiance pictures are .hdr too."""
    return path.is_file() and header_beside(path) is not None and header_start(path, 2) != b"#?"


def read(path: Path) -> list[Volume]:
    header = header_beside(path)
    if header is None:
        raise FileError(f"{path} has no ENVI header: expected {path.stem}.hdr beside it.")
    fields, encoding = envi_header.parse(header)
    data_file = _data_beside(header) if path == header else path
    if data_file is None:
        raise FileError(f"{header} has no data file: expected {header.stem}, {header.stem}.img or the like.")
    notes: list[str] = []
    data, interleave = _voxels(header, data_file, fields, notes)
    bands = data.shape[_INTERLEAVES[interleave].index("C")]
    wavelengths = _per_band(fields, "wavelength", numbers(fields.get("wavelength", "")), bands, notes)
    grid = envi_map.grid_of(fields)
    untranslated = [
        key for key in fields if fields[key] and key not in (*_TRANSLATED, *envi_map.KEYS * bool(grid))
    ]
    about_values = {key: fields.pop(key) for key in list(fields) if key.startswith(_ABOUT_VALUES)}
    cube = Volume(
        data,
        axes=_INTERLEAVES[interleave],
        grid=grid,
        wavelengths=wavelengths,
        wavelength_unit=symbol(word(fields, "wavelength units")),
        band_names=_per_band(fields, "band names", items(fields.get("band names", "")), bands, []),
        **marks(_ignore_value(header, about_values), data.dtype),
        bad_slices=_bad_bands(header, about_values, bands),
        header={"fields": fields, "encoding": encoding},
        value_header=about_values,
        details=(f"ENVI fields ({listed(untranslated)})",) if untranslated else (),
        notes=tuple(notes),
    ).arranged("YXC")
    if size := envi_map.pixel_size(fields):
        width, height, unit = size
        cube = replace(cube, scale=(height, width, 1.0), units=(unit, unit, ""))
    return [cube]


def files(path: Path, volume: Volume) -> list[Path]:
    """The header and the data file. An existing cube keeps its names, or half of it would stay."""
    if path.suffix.lower() != ".hdr":
        return [header_beside(path) or path.with_suffix(".hdr"), path]
    named = Path(path.stem).suffix.lower() in _DATA_SUFFIXES[1:]
    return [path, (path.exists() and _data_beside(path)) or path.with_suffix("" if named else ".img")]


def objection(path: Path, volume: Volume) -> str | None:
    if volume.data.ndim not in (2, 3):
        return f"ENVI holds 2 or 3 axes, not the shape {volume.data.shape}"
    header, data_file = files(path, volume)
    if others := [file.name for file in _described_by(header) if not _same_file(file, data_file)]:
        return f"its header, {header.name}, also describes {listed(others)}. Choose another name"
    if data_file.is_file() and (own := header_beside(data_file)) and not _same_file(own, header):
        return f"its data file, {data_file.name}, belongs to {own.name}. Choose another name"
    if header.is_file() and not recognises(header):
        return f"{header.name} is a picture and no ENVI header. Choose another name"
    return None


def outdates(new: Path, old: Path) -> bool:
    def layout(header: Path) -> list[str]:
        fields = envi_header.parse(header)[0]
        return [word(fields, key).lower() or "0" for key in envi_header.STRUCTURE]

    try:
        return layout(new) != layout(old)
    except FileError:
        return True


def drops(volume: Volume) -> list[str]:
    unsayable = volume.grid and volume.grid != _own_grid(volume) and not envi_map.fields_for(volume.grid)
    return [Keeps.MAP.value] * bool(unsayable)


def write(header: Path, data_file: Path, volume: Volume) -> None:
    if volume.grid and volume.axes:
        volume = volume.arranged("YX" + "".join(axis for axis in volume.axes if axis not in "YX"))
    volume = volume.slices_last("YX")
    data = volume.data if volume.data.ndim == 3 else reordered(volume.data, [0, 1, None])
    kept = {**volume.header.get("fields", {}), **volume.value_header}
    interleave = data_file.suffix.lower().lstrip(".")
    if interleave not in _INTERLEAVES:
        interleave = word(kept, "interleave").lower() or "bsq"
    dtype = storage_type(data.dtype, list(_codes()))
    big_endian = word(kept, "byte order") == "1"
    layout = {
        "samples": data.shape[1],
        "lines": data.shape[0],
        "bands": data.shape[2],
        "header offset": 0,
        "file type": kept.get("file type") or "ENVI Standard",
        "data type": _codes()[dtype],
        "interleave": interleave,
        "byte order": int(big_endian),
    }
    # Readers look for the layout at the top.
    fields = {key: str(value) for key, value in {**layout, **kept, **layout}.items()}
    if volume.nodata is not None and not word(fields, "data ignore value"):
        fields["data ignore value"] = repr(volume.nodata)
    good = [int(band not in volume.bad_slices) for band in range(data.shape[2])]
    listed = [int(flag != 0) for flag in numbers(fields.get("bbl", "")) or [1] * len(good)]
    if good != listed:
        if "bbl" in fields:
            fields.setdefault("bbl before filling", fields["bbl"])
        fields["bbl"] = braced([*good])
    _describe_bands(fields, volume)
    _describe_place(fields, volume)
    with data_file.open("wb") as file:
        stored = reordered(data, ["YXC".index(axis) for axis in _INTERLEAVES[interleave]])
        write_raw(file, stored, dtype.newbyteorder(">" if big_endian else "<"))
    envi_header.save(header, fields, volume.header.get("encoding", "utf-8"))


@cache
def _types() -> dict[int, np.dtype]:
    return {int(code): np.dtype(letter) for code, letter in Library("spectral.io.envi").envi_to_dtype.items()}


def _codes() -> dict[np.dtype, int]:
    return {dtype: code for code, dtype in _types().items() if dtype.kind != "c"}


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)


def _data_beside(header: Path) -> Path | None:
    names = (header.stem + case(suffix) for suffix in _DATA_SUFFIXES for case in (str.lower, str.upper))
    found = [header.with_name(name) for name in names if header.with_name(name).is_file()]
    # One with a header of its own, such as a.img with a.img.hdr, comes last.
    return min(found, key=lambda file: not _same_file(header_beside(file) or file, header), default=None)


def _described_by(header: Path) -> list[Path]:
    """The data files that would be read by this header: those named as one, or that fit it exactly."""
    if not header.is_file():
        return []

    def fits(file: Path) -> bool:
        notes: list[str] = []
        try:
            _voxels(header, file, envi_header.parse(header)[0], notes)
        except FileError:
            return False
        return not any(file.name in note for note in notes)

    named = (file for file in sorted(header.parent.iterdir()) if header.stem in (file.stem, file.name))
    served = (file for file in named if file.is_file() and _same_file(header_beside(file) or file, header))
    data_files = (file for file in served if file.suffix.lower() != ".hdr")
    return [file for file in data_files if file.suffix.lower() in _DATA_SUFFIXES or fits(file)]


def _per_band(fields: Fields, key: str, values: Any, bands: int, notes: list[str]) -> Any:
    if values is not None and len(values) == bands:
        return tuple(values)
    if items(fields.get(key, "")):
        notes.append(
            f"{key!r} was ignored: expected {bands} numbers, with decimal points and commas between."
        )
    return None


def _own_grid(volume: Volume) -> MapGrid | None:
    return envi_map.grid_of(volume.header.get("fields", {})) if FORMAT.speaks(volume) else None


def _describe_bands(fields: Fields, volume: Volume) -> None:
    if volume.wavelengths and "wavelength" not in fields:
        unit = volume.wavelength_unit
        fields["wavelength units"] = f"{spelled_out(unit).title()}s" if is_length(unit) else unit or "Unknown"
        fields["wavelength"] = braced([*volume.wavelengths])
    if volume.band_names and "band names" not in fields:
        fields["band names"] = braced([re.sub(r"[{},\s]+", " ", name) for name in volume.band_names])


def _describe_place(fields: Fields, volume: Volume) -> None:
    if volume.grid and volume.grid != _own_grid(volume):
        for key in envi_map.KEYS:
            fields.pop(key, None)
        fields |= envi_map.fields_for(volume.grid)
    if not volume.scale or items(fields.get("map info", "")):
        return
    units = [symbol(unit) for unit in (volume.units or ("", ""))[:2]]
    size = volume.scale[1], volume.scale[0] * factor(*units), units[1]
    known = envi_map.pixel_size(fields) or (1, 1, "")
    if size != (*known[:2], symbol(known[2])):
        unit = f"{spelled_out(units[1]).title()}s" if is_length(units[1]) else units[1]
        fields["pixel size"] = braced([*size[:2], *[f"units={unit}"] * bool(unit)])


def _voxels(header: Path, data_file: Path, fields: Fields, notes: list[str]) -> tuple[LazyArray, str]:
    keys = {"X": "samples", "Y": "lines", "C": "bands"}
    lengths = {axis: whole_number(header, fields, key) for axis, key in keys.items()}
    code = whole_number(header, fields, "data type")
    if code not in _types():
        raise FileError(
            f"{header}: expected 'data type' to be one of {sorted(_codes().values())}, not {code}."
        )
    interleave = word(fields, "interleave").lower() or ("bsq" if lengths["C"] == 1 else "")
    if interleave not in _INTERLEAVES:
        raise FileError(f"{header}: expected 'interleave' to be bsq, bil or bip, not {interleave!r}.")
    if (order := whole_number(header, fields, "byte order", 0)) > 1:
        raise FileError(f"{header}: expected 'byte order' to be 0 or 1, not {order}.")
    if not word(fields, "byte order") and _types()[code].itemsize > 1:
        notes.append("The header gives no byte order, so the voxels were read as little-endian.")
    for key in ("file compression", "major frame offsets", "minor frame offsets"):
        if numbers(fields.get(key, "")) is None or any(numbers(fields.get(key, "")) or ()):
            raise FileError(f"{header} uses {key!r}, which is not supported; expected plain raw voxels.")
    offset = whole_number(header, fields, "header offset", 0)
    shape = [lengths[axis] for axis in _INTERLEAVES[interleave]]
    data = raw_array(data_file, shape, _types()[code].newbyteorder(">" if order else "<"), offset)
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


FORMAT = Format(
    "envi",
    "ENVI",
    (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"),
    read,
    write,
    (Keeps.PIXEL_SIZE, Keeps.MAP, Keeps.WAVELENGTHS, Keeps.BAND_NAMES, Keeps.NODATA, Keeps.BAD_BANDS),
    drops,
    recognises=recognises,
    objection=objection,
    files=files,
    outdates=outdates,
)
