"""ENVI cubes: a text header and a file of raw voxels, read as rows × columns × bands."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from spectral.io.envi import KNOWN_EXTS, envi_to_dtype

from .._arrays.lazy import LazyArray, reordered
from . import envi_header
from .envi_header import Fields, braced, items, numbers, whole_number, word
from .errors import FileError
from .raw import raw_array, write_raw
from .table import header_beside
from .volume import Volume, storage_type, voxel_size

_TYPES = {int(code): np.dtype(letter) for code, letter in envi_to_dtype.items()}
_CODES = {dtype: code for code, dtype in _TYPES.items() if dtype.kind != "c"}
_INTERLEAVES = {"bsq": "CYX", "bil": "YCX", "bip": "YXC"}
_DATA_SUFFIXES = ("", *(f".{suffix}" for suffix in (*KNOWN_EXTS, *_INTERLEAVES, "cube")))
_ABOUT_VALUES = ("data ", "reflectance scale", "default stretch", "z plot range", "bbl", "class", "file type")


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
    wavelengths = numbers(fields.get("wavelength", "")) or []
    about_values = {key: fields.pop(key) for key in list(fields) if key.startswith(_ABOUT_VALUES)}
    cube = Volume(
        data,
        axes=_INTERLEAVES[interleave],
        wavelengths=tuple(wavelengths) if len(wavelengths) == bands else None,
        nodata=_ignore_value(header, about_values),
        bad_slices=_bad_bands(header, about_values, bands),
        header={"fields": fields, "encoding": encoding},
        value_header=about_values,
        notes=tuple(notes),
    ).arranged("YXC")
    if size := _pixel_size(fields):
        width, height, unit = size
        cube = replace(cube, scale=(height, width, 1.0), units=(unit, unit, ""))
    return [cube]


def files(path: Path) -> list[Path]:
    """The header and the data file. An existing cube keeps its names, or half of it would stay."""
    if path.suffix.lower() != ".hdr":
        return [header_beside(path) or path.with_suffix(".hdr"), path]
    named = Path(path.stem).suffix.lower() in _DATA_SUFFIXES[1:]
    return [path, (path.exists() and _data_beside(path)) or path.with_suffix("" if named else ".img")]


def objection(path: Path, volume: Volume) -> str | None:
    return (
        None if volume.data.ndim in (2, 3) else f"ENVI holds 2 or 3 axes, not the shape {volume.data.shape}"
    )


def write(header: Path, data_file: Path, volume: Volume) -> None:
    volume = volume.slices_last("YX")
    data = volume.data if volume.data.ndim == 3 else reordered(volume.data, [0, 1, None])
    kept = {**volume.header.get("fields", {}), **volume.value_header}
    interleave = data_file.suffix.lower().lstrip(".")
    if interleave not in _INTERLEAVES:
        interleave = word(kept, "interleave").lower() or "bsq"
    dtype = storage_type(data.dtype, list(_CODES))
    big_endian = word(kept, "byte order") == "1"
    layout = {
        "samples": data.shape[1],
        "lines": data.shape[0],
        "bands": data.shape[2],
        "header offset": 0,
        "file type": kept.get("file type") or "ENVI Standard",
        "data type": _CODES[dtype],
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
    if volume.scale and volume.scale[:2] != (1, 1) and not items(fields.get("map info", "")):
        unit = [f"units={volume.units[0]}"] if volume.units and volume.units[0] else []
        if (_pixel_size(fields) or ())[:2] != volume.scale[1::-1]:
            fields["pixel size"] = braced([*volume.scale[1::-1], *unit])
    with data_file.open("wb") as file:
        stored = reordered(data, ["YXC".index(axis) for axis in _INTERLEAVES[interleave]])
        write_raw(file, stored, dtype.newbyteorder(">" if big_endian else "<"))
    envi_header.save(header, fields, volume.header.get("encoding", "utf-8"))


def _data_beside(header: Path) -> Path | None:
    names = (header.stem + case(suffix) for suffix in _DATA_SUFFIXES for case in (str.lower, str.upper))
    return next((header.with_name(name) for name in names if header.with_name(name).is_file()), None)


def _voxels(header: Path, data_file: Path, fields: Fields, notes: list[str]) -> tuple[LazyArray, str]:
    keys = {"X": "samples", "Y": "lines", "C": "bands"}
    lengths = {axis: whole_number(header, fields, key) for axis, key in keys.items()}
    code = whole_number(header, fields, "data type")
    if code not in _TYPES:
        raise FileError(f"{header}: expected 'data type' to be one of {sorted(_CODES.values())}, not {code}.")
    interleave = word(fields, "interleave").lower() or ("bsq" if lengths["C"] == 1 else "")
    if interleave not in _INTERLEAVES:
        raise FileError(f"{header}: expected 'interleave' to be bsq, bil or bip, not {interleave!r}.")
    if (order := whole_number(header, fields, "byte order", 0)) > 1:
        raise FileError(f"{header}: expected 'byte order' to be 0 or 1, not {order}.")
    if not word(fields, "byte order") and _TYPES[code].itemsize > 1:
        notes.append("The header gives no byte order, so the voxels were read as little-endian.")
    for key in ("file compression", "major frame offsets", "minor frame offsets"):
        if numbers(fields.get(key, "")) is None or any(numbers(fields.get(key, "")) or ()):
            raise FileError(f"{header} uses {key!r}, which is not supported; expected plain raw voxels.")
    offset = whole_number(header, fields, "header offset", 0)
    shape = [lengths[axis] for axis in _INTERLEAVES[interleave]]
    data = raw_array(data_file, shape, _TYPES[code].newbyteorder("<>"[order]), offset)
    if surplus := data_file.stat().st_size - offset - data.nbytes:
        sizes = f"expected {offset + data.nbytes:,} bytes, found {data_file.stat().st_size:,}"
        # Whole planes too many mean a wrong length or type, which would scramble the cube.
        if any(surplus % (data.nbytes // length) == 0 for length in shape):
            raise FileError(f"{data_file} does not match {header.name}: {sizes}.")
        notes.append(f"The end of {data_file.name} was left unread: {sizes}.")
    return data, interleave


def _ignore_value(header: Path, fields: Fields) -> float | None:
    value = word(fields, "data ignore value")
    try:
        return float(value) if value else None
    except ValueError:
        raise FileError(
            f"{header}: expected 'data ignore value' to be a number, not {value[:40]!r}."
        ) from None


def _bad_bands(header: Path, fields: Fields, bands: int) -> tuple[int, ...]:
    flags = numbers(fields.get("bbl", ""))
    if flags is None or len(flags) not in (0, bands):
        raise FileError(f"{header}: expected 'bbl' to hold a 0 or a 1 for each of the {bands} bands.")
    return tuple(band for band, flag in enumerate(flags) if flag == 0)


def _pixel_size(fields: Fields) -> tuple[float, float, str] | None:
    for key, first in (("map info", 5), ("pixel size", 0)):
        entries = items(fields.get(key, ""))
        if len(entries) >= first + 2:
            units = [
                entry.partition("=")[2].strip() for entry in entries if entry.lower().startswith("units")
            ]
            return voxel_size(entries[first]), voxel_size(entries[first + 1]), "".join(units[:1])
    return None
