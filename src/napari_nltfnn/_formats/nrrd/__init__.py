"""NRRD, as 3D Slicer and ITK-SNAP write it. The axes are those of NIfTI: i, j, k, then time."""

import gzip
import io
import math
import re
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box
from ..._arrays.lazy import LazyArray, reordered
from .. import scans, stock
from ..declaration import VOXEL_SIZE, Format, Keeps
from ..errors import FileError, check_fits, check_length, listed
from ..libraries import nrrd
from ..raw import from_file, raw_array, write_raw
from ..streams import Stream, packed_array
from ..text import header_bytes
from ..volume import Volume, storage_type
from . import geometry, header

_TYPES = {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("u", "") for bits in (8, 16, 32, 64)}
_TYPES |= {"float32": "float", "float64": "double"}
_CODECS: dict[str, Any] = {"gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_TEXT = ("ascii", "text", "txt")


def read(path: Path, scratch: Path | None = None) -> list[Volume]:
    lines, length = header.read(path)
    fields = header.fields_in(lines)
    if absent := [key for key in ("type", "dimension", "sizes", "encoding") if key not in fields]:
        raise ValueError(f"its header lacks {listed(absent)}")
    if len(fields["sizes"]) != fields["dimension"]:
        raise ValueError(f"expected {fields['dimension']} sizes, not {len(fields['sizes'])}")
    data, pairs = _voxels(path, fields, length, scratch), header.pairs_in(lines)
    kept = [line for line in lines if header.key_of(line) not in header.STORAGE]
    about_values = [line for line in kept if header.key_of(line) in header.ABOUT_VALUES]
    others = {
        key: value for key, value in fields.items() if key not in (*header.STORAGE, *geometry.KEYS)
    } | pairs
    found = _geometry(lines, fields)
    volume = Volume(
        data,
        **found,
        header={
            "lines": [line for line in kept if line not in about_values],
            "letters": found["axes"],
            "sizes": list(data.shape),
            "compressed": fields["encoding"].lower() in _CODECS,
        },
        value_header={"lines": about_values},
        details=(f"NRRD fields ({listed(list(others))})",) * bool(others),
        stock=stock.items("NRRD fields", others) + stock.items("NRRD comments", header.comments_in(lines)),
        **_diffusion(pairs),
        packed=fields["encoding"].lower() != "raw",
    )
    if volume.axes:
        volume = volume.arranged("".join(sorted(volume.axes, key=f"{scans.LETTERS}S".index)))
    return [_flattened(volume) if "Segment0_ID" in pairs and volume.axes == "XYZC" else volume]


def _flattened(volume: Volume) -> Volume:
    """3D Slicer stores segments that overlap in layers. They are read as one map of labels."""
    shape = (*volume.data.shape[:3], 1)
    data = LazyArray(shape, volume.data.dtype, partial(_fetch_highest, volume.data))
    own = {"compressed": volume.header["compressed"]}
    return replace(volume, data=data, header=own, unread=("layers of segments",)).arranged("XYZ")


def _fetch_highest(layers: Any, box: Box) -> np.ndarray:
    return np.asarray(layers[box[:3]].max(axis=3, keepdims=True))


def unpack(volume: Volume, folder: Path) -> Any:
    assert volume.path is not None
    (found,) = read(volume.path, folder)
    return found.data if found.header["compressed"] else np.asarray(found.data)  # text is parsed whole


def files(path: Path, volume: Volume) -> list[Path]:
    if path.suffix.lower() != ".nhdr":
        return [path]
    return [path, path.with_suffix(".raw.gz" if _is_compressed(volume) else ".raw")]


def objection(path: Path, volume: Volume) -> str | None:
    if path.suffix.lower() == ".nhdr" and (_is_series(path.stem) or not path.stem.isprintable()):
        return "a header cannot refer to a data file of this name; use .nrrd"
    return scans.rival_header(*files(path, volume)) if path.suffix.lower() == ".nhdr" else None


def write(*arguments: Any) -> None:
    """Takes one path, or those of a header and its data file, and then the volume."""
    *paths, volume = arguments
    volume, described = _in_file_order(volume)
    data, compressed = volume.data, _is_compressed(volume)
    dtype = storage_type(data.dtype, list(_TYPES))
    lines = [
        "NRRD0005",
        f"type: {_TYPES[dtype.name]}",
        f"dimension: {data.ndim}",
        f"sizes: {' '.join(map(str, data.shape))}",
        "endian: little",
        f"encoding: {'gzip' if compressed else 'raw'}",
        *described,
        *volume.value_header.get("lines", ()),
        f"data file: {paths[1].name}" if len(paths) == 2 else "",
    ]
    paths[0].write_bytes(header_bytes(lines))
    with (
        paths[-1].open("ab") as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) if compressed else nullcontext(file) as stream,
    ):
        write_raw(stream, reordered(data, range(data.ndim - 1, -1, -1)), dtype.newbyteorder("<"))


def _is_compressed(volume: Volume) -> bool:
    return FORMAT.speaks(volume) and bool(volume.header.get("compressed"))


def _is_series(name: str) -> bool:
    return name.upper().startswith("LIST") or bool(re.search(r"%\d*d", name))


def _geometry(lines: list[str], fields: dict[str, Any]) -> dict[str, Any]:
    pairs = header.pairs_in(lines)
    return geometry.of_volume(
        fields, segments="Segment0_ID" in pairs, diffusion=pairs.get("modality") == "DWMRI"
    )


def _diffusion(pairs: dict[str, str]) -> dict[str, Any]:
    """The header gives the largest b-value, and the others in the squared lengths of their gradients."""
    try:
        largest = float(pairs["DWMRI_b-value"])
        gradients = np.array([pairs[key].split() for key in sorted(pairs) if "DWMRI_gradient_" in key], float)
        lengths = np.linalg.norm(gradients.reshape(-1, 3), axis=1)
        b_values = largest * (lengths / (lengths.max() or 1)) ** 2
    except (KeyError, ValueError):
        return {}
    directions = gradients / np.where(lengths, lengths, 1)[:, None]
    return {"b_values": tuple(b_values.tolist()), "b_vectors": tuple(map(tuple, directions.tolist()))}


def _in_file_order(volume: Volume) -> tuple[Volume, list[str]]:
    """And the lines that describe it: its source's own, as far as they still hold."""
    lines = volume.header.get("lines", [])
    letters = volume.header.get("letters")
    if volume.header and sorted(letters or "") == sorted(volume.axes or ""):
        volume = volume.in_file_order()
        old = header.fields_in(lines) | {"sizes": volume.data.shape}
        if list(volume.data.shape) == volume.header["sizes"]:
            if all(
                getattr(volume, key) == value
                for key, value in ({"origin": None} | _geometry(lines, old)).items()
            ):
                return volume, lines
            others = [line for line in lines if header.key_of(line) not in geometry.KEYS]
            if not volume.affine or "Z" in (volume.axes or ""):
                return volume, geometry.lines_for(volume, old) + others
    volume = scans.in_scan_order(volume)
    volume = scans.in_millimetres(volume) if volume.affine else volume
    if "S" in (axes := volume.axes or ""):
        volume = volume.arranged("S" + axes.replace("S", ""))
    return volume, geometry.lines_for(volume, {}) + [line for line in lines if not header.key_of(line)]


def _voxels(path: Path, fields: dict[str, Any], start: int, scratch: Path | None) -> Any:
    shape, encoding, dtype = tuple(fields["sizes"].tolist()), fields["encoding"].lower(), _type_of(fields)
    if "data file" in fields:
        if _is_series(fields["data file"]):
            raise FileError(f"{path} has its voxels in many files. Join them first, as Teem's unu save does.")
        path, start = scans.data_file_of(path, fields["data file"]), 0
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(fields.get("line skip", 0)):
            if not file.readline(2**20):
                break
        start = file.tell()
    skip, size = fields.get("byte skip", 0), math.prod(shape) * dtype.itemsize
    if encoding == "raw":
        spare = path.stat().st_size - size - start
        # Whole planes too many mean a wrong length or type, which would scramble the volume.
        if 0 <= skip < spare and min(shape) > 0 and any((spare - skip) % (size // n) == 0 for n in shape):
            raise ValueError(f"expected {size:,} bytes of voxels, and found {size + spare - skip:,}")
        return raw_array(path, shape, dtype, start + (skip if skip >= 0 else max(spare, 0)), "F")
    if encoding in _CODECS and skip >= 0:
        return packed_array(Stream(path, _CODECS[encoding], start), "NRRD", shape, dtype, skip, "F", scratch)
    if encoding not in _TEXT:
        raise ValueError(
            f"expected its voxels raw, as text, or in gzip or bzip2 from the start, not {encoding[:20]!r}"
        )
    check_length(path, start + math.prod(shape))
    return from_file(path, "NRRD", shape, dtype, partial(_fetch_text, path, fields, start + max(skip, 0)))


def _as_text(fields: dict[str, Any], sizes: Any) -> dict[str, Any]:
    name = " ".join(fields["type"].lower().split())
    return {"type": name, "encoding": "text", "dimension": len(sizes), "sizes": np.array(sizes)}


def _type_of(fields: dict[str, Any]) -> np.dtype:
    """pynrrd knows the forty names of the types, and tells them only by reading a voxel."""
    try:
        dtype: np.dtype = nrrd.read_data(_as_text(fields, [1]), io.BytesIO(b"0")).dtype
    except (KeyError, ValueError):
        raise ValueError(f"expected a type of real numbers, not {fields['type'][:40]!r}") from None
    endian = fields.get("endian", "").lower()
    if dtype.itemsize > 1 and fields["encoding"].lower() not in _TEXT and endian not in ("little", "big"):
        raise ValueError("expected its header to give the endian, little or big")
    return dtype.newbyteorder(">" if endian == "big" else "<")


def _fetch_text(path: Path, fields: dict[str, Any], start: int, box: Box) -> np.ndarray:
    check_fits(path, 8 * math.prod(fields["sizes"].tolist()))
    with path.open("rb") as file:
        file.seek(start)
        return np.asarray(nrrd.read_data(_as_text(fields, fields["sizes"]), file)[box])


FORMAT = Format(
    "nrrd",
    "NRRD",
    (".nrrd", ".seg.nrrd", ".nhdr"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.ORIGIN, Keeps.AFFINE),
    unpack=unpack,
    objection=objection,
    files=files,
    outdates=lambda new, old: old.suffix.lower() == ".nhdr" and new.read_bytes() != old.read_bytes(),
)
