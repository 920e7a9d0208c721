"""ITK's MetaImage, read through SimpleITK. The axes are those of NIfTI: i, j, k, then time.

SimpleITK writes only what is in memory whole, and drops fields such as Modality, so a result is written here.
"""

import math
import os
import re
import zlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape
from .._arrays.lazy import reordered, slabs
from . import scans, stock
from .declaration import VOXEL_SIZE, Format, Keeps
from .errors import LARGEST_HEADER, FileError, check_claim, check_fits, check_length, listed
from .libraries import INSTALL, sitk
from .raw import from_file
from .streams import inflated_size
from .text import header_bytes, header_lines
from .volume import Volume, storage_type

_TYPES = {"UCHAR": "u1", "CHAR": "i1", "USHORT": "u2", "SHORT": "i2", "UINT": "u4", "INT": "i4"}
_TYPES |= {"ULONG_LONG": "u8", "LONG_LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8"}
_ORIENTATION = ("TransformMatrix", "Rotation", "Orientation")
# What a result says anew.
_LAYOUT = (
    *("ObjectType", "NDims", "DimSize", "ElementType", "ElementNumberOfChannels", "ElementDataFile"),
    *("BinaryData", "BinaryDataByteOrderMSB", "ElementByteOrderMSB", "CompressedData", "CompressedDataSize"),
    *("HeaderSize", "ElementSpacing", "Offset", "Position", "Origin", "AnatomicalOrientation", *_ORIENTATION),
)
_ABOUT_VALUES = (
    "ElementMin",
    "ElementMax",
    "ElementToIntensityFunctionSlope",
    "ElementToIntensityFunctionOffset",
)
_ABSENT = f"MetaImage needs SimpleITK. Install it with {INSTALL}"


def read(path: Path) -> list[Volume]:
    if not sitk.installed:
        raise FileError(f"{path} cannot be read: {_ABSENT}.")
    fields, start = _fields(path)
    reader = _reader(path)
    sizes, channels = reader.GetSize(), reader.GetNumberOfComponents()
    dtype = sitk.GetArrayViewFromImage(sitk.Image([1, 1], reader.GetPixelID())).dtype
    shape = (*sizes, *[channels] * (channels > 1))
    check_claim(path, shape, dtype)
    plain = _check_voxels(path, fields, start, math.prod(shape) * dtype.itemsize)
    axes = scans.LETTERS[: len(sizes)]
    if channels > 1:
        axes += "S" if channels in (3, 4) and dtype == np.uint8 else "C"
    others = {key: value for key, value in fields.items() if key not in _LAYOUT}
    named = [key for key in others if key != "CenterOfRotation" and not key.startswith("ITK_")]
    return [
        Volume(
            from_file(path, "MetaImage", shape, dtype, partial(_fetch, path, plain)),
            **_geometry(reader, axes, any(key in fields for key in _ORIENTATION)),
            header={
                "fields": {key: value for key, value in others.items() if key not in _ABOUT_VALUES},
                "compressed": _is_true(fields, "CompressedData"),
                "channels": channels,
                "turn": list(reader.GetDirection()) if len(sizes) == 2 else None,  # a plane has no affine
            },
            value_header={key: value for key, value in others.items() if key in _ABOUT_VALUES},
            details=(f"MetaImage fields ({listed(named)})",) * bool(named),
            stock=stock.items("MetaImage fields", {key: others[key] for key in named}),
            packed=not plain,
        )
    ]


def files(path: Path, volume: Volume) -> list[Path]:
    if path.suffix.lower() != ".mhd":
        return [path]
    return [
        path,
        path.with_suffix(".zraw" if FORMAT.speaks(volume) and volume.header.get("compressed") else ".raw"),
    ]


def objection(path: Path, volume: Volume) -> str | None:
    if not sitk.installed:
        return _ABSENT
    if not 2 <= scans.in_scan_order(volume).data.ndim <= 5:
        return f"MetaImage holds 2 to 5 axes, not the shape {volume.data.shape}"
    if path.suffix.lower() != ".mhd":
        return None
    if _is_series(path.stem) or not path.stem.isprintable():
        return "a header cannot refer to a data file of this name; use .mha"
    return scans.rival_header(*files(path, volume))


def write(*arguments: Any) -> None:
    """Takes one path, or those of a header and its data file, and then the volume."""
    *paths, volume = arguments
    volume = scans.in_millimetres(scans.in_scan_order(volume))
    data, axes, compressed = volume.data, volume.axes or "", bool(volume.header.get("compressed"))
    # ITK would take a fourth axis for time.
    channels = axes.endswith("S") or (
        axes.endswith("C") and (data.ndim > 3 or volume.header.get("channels", 1) > 1)
    )
    count, dtype = data.ndim - channels, storage_type(data.dtype, list(_TYPES.values()))
    fields = {
        "ObjectType": "Image",
        "NDims": count,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": compressed,
        **({"CompressedDataSize": 0} if compressed else {}),
        **_place(volume, count),
        **volume.header.get("fields", {}),
        **volume.value_header,
        "DimSize": " ".join(map(str, data.shape[:count])),
        **({"ElementNumberOfChannels": data.shape[-1]} if channels else {}),
        "ElementType": next(f"MET_{name}" for name, code in _TYPES.items() if dtype == code),
        "ElementDataFile": paths[1].name if len(paths) == 2 else "LOCAL",
    }

    def text(packed_size: int) -> bytes:
        known = fields | ({"CompressedDataSize": f"{packed_size:<20}"} if compressed else {})
        return header_bytes(f"{key} = {value}" for key, value in known.items())

    paths[0].write_bytes(text(0))
    packer, stored = zlib.compressobj(1), reordered(data, [*range(count - 1, -1, -1), *[count] * channels])
    with paths[-1].open("ab") as file:
        pieces = (slab.tobytes() for slab in slabs(stored, dtype.newbyteorder("<")))
        size = sum(file.write(packer.compress(piece) if compressed else piece) for piece in pieces)
        size += file.write(packer.flush()) if compressed else 0
    with paths[0].open("r+b") as file:
        file.write(text(size))


def _place(volume: Volume, count: int) -> dict[str, str]:
    """Without a TransformMatrix, the header makes no claim about left and right."""
    assert volume.scale
    scale, origin = np.array(volume.scale[:count]), np.array((volume.origin or [0.0] * count)[:count])
    place = {"Offset": origin, "ElementSpacing": scale}
    if volume.affine:
        affine, turn = scans.LPS @ volume.affine, np.eye(count)
        scale[:3], origin[:3] = np.linalg.norm(affine[:3, :3], axis=0), affine[:3, 3]
        turn[:3, :3] = affine[:3, :3] / scale[:3]
        place["TransformMatrix"] = turn.T
    elif count == 2 and volume.header.get("turn"):
        place["TransformMatrix"] = np.reshape(volume.header["turn"], (2, 2)).T
    return {key: " ".join(map(repr, (values + 0.0).ravel().tolist())) for key, values in place.items()}


def _geometry(reader: Any, axes: str, oriented: bool) -> dict[str, Any]:
    scale, origin, count = reader.GetSpacing(), reader.GetOrigin(), reader.GetDimension()
    step = scale[3] if count > 3 and scale[3] != 1 else 0  # 1 is what a file says that knows of none
    affine = np.eye(4)
    span = min(count, 3)
    affine[:span, :span] = (np.reshape(reader.GetDirection(), (count, count)) * scale)[:span, :span]
    affine[:span, 3] = origin[:span]
    fields = scans.placed_by(scans.LPS @ affine, axes, step)
    if oriented and count >= 3:
        return fields
    return fields | {"affine": None, "origin": (*origin, 0.0)[: len(axes)] if any(origin) else None}


def _fields(path: Path) -> tuple[dict[str, str], int]:
    lines, length = header_lines(
        path, lambda line: line.lstrip().startswith("ElementDataFile") or "\0" in line
    )
    fields = {
        key.strip(): value.strip() for key, equals, value in (line.partition("=") for line in lines) if equals
    }
    if absent := [
        key for key in ("NDims", "DimSize", "ElementType", "ElementDataFile") if not fields.get(key)
    ]:
        raise ValueError(f"its header lacks {listed(absent)}")
    for key in ("DimSize", "ElementSpacing", "Offset", *_ORIENTATION):
        count = int(fields["NDims"]) ** (1 + (key in _ORIENTATION))
        if key in fields and len([float(word) for word in fields[key].split()]) < count:
            raise ValueError(f"expected {count} numbers in {key}, not {fields[key][:40]!r}")
    return fields, length


def _is_true(fields: dict[str, str], key: str, default: str = "False") -> bool:
    return fields.get(key, default)[:1] in ("T", "t", "1")


def _is_series(name: str) -> bool:
    return name.startswith("LIST") or "%" in name


def _series(path: Path, name: str, start: int) -> Iterable[str]:
    """The files of its slices: those that follow LIST, or a pattern with the first, the last and the step."""
    if name.startswith("LIST"):
        with path.open("rb") as file:
            file.seek(start)
            return filter(None, map(str.strip, os.fsdecode(file.read(LARGEST_HEADER)).splitlines()))
    if not (match := re.fullmatch(r"([^%]*%\d{0,2}d[^%]*?)\s+(\d+)\s+(\d+)\s+([1-9]\d*)", name)):
        raise ValueError(
            f"expected a pattern of names with its first number, last number and step, not {name[:60]!r}"
        )
    return (match[1] % number for number in range(int(match[2]), int(match[3]) + 1, int(match[4])))


def _check_voxels(path: Path, fields: dict[str, str], start: int, size: int) -> bool:
    """SimpleITK does not always notice a short or damaged file. Returns whether a box can be read alone."""
    name = fields["ElementDataFile"]
    if _is_series(name):
        found = sum(scans.data_file_of(path, one).stat().st_size for one in _series(path, name, start))
        if found < size and not _is_true(fields, "CompressedData"):
            raise FileError(
                f"{path} is truncated: expected {size:,} bytes in its files, and found {found:,}."
            )
        return False
    if name.upper() != "LOCAL":
        path, start = scans.data_file_of(path, name), 0
    start = max(start, int(fields.get("HeaderSize", 0)))
    if not _is_true(fields, "CompressedData"):
        binary = _is_true(fields, "BinaryData", "True")
        check_length(path, start + (size if binary else math.prod(map(int, fields["DimSize"].split()))))
        return binary
    check_fits(path, 2 * size)
    with path.open("rb") as file:
        file.seek(start)
        if (found := inflated_size(file, path, size)) != size:
            raise FileError(f"{path} is damaged: expected {size:,} bytes of voxels, and found {found:,}.")
    return False


def _reader(path: Path) -> Any:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("MetaImageIO")
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
    except RuntimeError:  # its message is about ITK's own source
        raise ValueError("ITK does not accept its header") from None
    return reader


def _fetch(path: Path, plain: bool, box: Box) -> np.ndarray:
    reader = _reader(path)
    count = reader.GetDimension()
    if plain:
        reader.SetExtractIndex([part.start for part in box[:count]])
        reader.SetExtractSize(box_shape(box[:count]))
        box = (*[slice(None)] * count, *box[count:])
    else:
        check_fits(path, 8 * math.prod(reader.GetSize()))
    try:
        block = sitk.GetArrayFromImage(reader.Execute())
    except RuntimeError:
        raise ValueError("ITK cannot read its voxels") from None
    return np.asarray(block.transpose(*range(count - 1, -1, -1), *range(count, block.ndim))[box])


FORMAT = Format(
    "metaimage",
    "MetaImage",
    (".mha", ".mhd"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.ORIGIN, Keeps.AFFINE),
    scans.foreign_units,
    unpack=lambda volume, folder: np.asarray(volume.data),
    objection=objection,
    files=files,
    outdates=lambda new, old: old.suffix.lower() == ".mhd" and new.read_bytes() != old.read_bytes(),
)
