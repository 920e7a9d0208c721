"""FreeSurfer's MGH and MGZ, with nibabel's header. The axes are i, j, k, then time."""

import base64
import gzip
import math
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.lazy import reordered, slabs
from . import scans
from .declaration import VOXEL_SIZE, Format, Keeps
from .errors import LARGEST_HEADER
from .libraries import Library
from .raw import raw_array, write_raw
from .streams import Stream, packed_array, pieces
from .volume import Volume

mghformat = Library("nibabel.freesurfer.mghformat")

# FreeSurfer before version 7 has no uint16, so only a file of its own keeps that.
_TYPES = ("u1", "i2", "i4")
# In bytes. The header is padded, and its last fields follow the voxels. After them come tags.
_HEAD, _PADDED, _FOOT = 90, 284, 20


def read(path: Path, scratch: Path | None = None) -> list[Volume]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as file:
        head = file.read(_PADDED)
        if len(head) < _PADDED or head[:4] != b"\0\0\0\1":
            raise ValueError("it does not start like one")
        header = mghformat.MGHHeader(head[:_HEAD])
        shape, dtype = tuple(map(int, header.get_data_shape())), header.get_data_dtype()
        if packed:
            data = packed_array(Stream(path, "gzip"), "MGZ", shape, dtype, _PADDED, "F", scratch)
            for _ in pieces(file, math.prod(shape) * dtype.itemsize, path):
                pass
        else:
            data = raw_array(path, shape, dtype, _PADDED, "F")
            file.seek(data.nbytes, 1)
        foot, tags = file.read(_FOOT), file.read(LARGEST_HEADER)
    header = mghformat.MGHHeader(head[:_HEAD] + foot)
    timed = any(header[name] for name in ("flip_angle", "te", "ti")) or (header["tr"] and len(shape) == 3)
    return [
        Volume(
            data,
            **scans.placed_by(header.get_affine(), "XYZT"[: len(shape)], float(header["tr"]), "ms"),
            header={"block": base64.b64encode(header.binaryblock).decode()},
            value_header={"tags": base64.b64encode(tags).decode()},
            details=(*["scan parameters"] * bool(timed), *["FreeSurfer tags"] * bool(tags)),
            packed=packed,
        )
    ]


def unpack(volume: Volume, folder: Path) -> Any:
    assert volume.path is not None
    return read(volume.path, folder)[0].data


def objection(path: Path, volume: Volume) -> str | None:
    if scans.in_scan_order(volume).data.ndim > 4:
        return f"MGZ holds at most 4 axes, not the shape {volume.data.shape}; use .nii"
    dtype, limits = volume.data.dtype, np.iinfo(np.int32)
    if dtype == np.float64 and not volume.derived:
        return "MGZ has no float64, and float32 would round the observed voxels; use .nii"
    wide = dtype.kind in "iu" and not np.can_cast(dtype, np.int32)
    if wide and any(slab.min() < limits.min or slab.max() > limits.max for slab in slabs(volume.data)):
        return f"MGZ has no {dtype}, and the values do not fit in int32; use .nii"
    return None


def write(path: Path, volume: Volume) -> None:
    volume = scans.in_millimetres(scans.in_scan_order(volume), "ms")
    assert volume.scale and volume.units
    data, dtype = volume.data, _storage(volume)
    header = mghformat.MGHHeader(base64.b64decode(volume.header["block"]) if volume.header else None)
    header.set_data_dtype(dtype)
    header["dims"] = (*data.shape, 1, 1, 1)[:4]
    affine = np.array(volume.affine or np.diag([*(*volume.scale, 1, 1)[:3], 1]))
    if not np.array_equal(affine, header.get_affine()):
        header["delta"] = sizes = np.linalg.norm(affine[:3, :3], axis=0)
        header["Mdc"] = (affine[:3, :3] / sizes).T
        header["Pxyz_c"] = affine[:3] @ [*header["dims"][:3] / 2, 1]
    if volume.units[3:] == ("ms",):
        header["tr"] = volume.scale[3]
    with gzip.GzipFile(path, "wb", 1, mtime=0) if path.suffix.lower() != ".mgh" else path.open("wb") as file:
        file.write(header.binaryblock[:_HEAD].ljust(_PADDED, b"\0"))
        write_raw(file, reordered(data, range(data.ndim - 1, -1, -1)), dtype.newbyteorder(">"))
        file.write(header.binaryblock[_HEAD:] + base64.b64decode(volume.value_header.get("tags", "")))


def drops(volume: Volume) -> list[str]:
    unitless = (step := volume.along("T")) and not step[1]
    return [*scans.foreign_units(volume), *[Keeps.TIME_STEP.value] * bool(unitless)]


def _storage(volume: Volume) -> np.dtype:
    dtype = volume.data.dtype
    if dtype.kind == "f":
        return np.dtype("f4")
    options = (*_TYPES[:2], *["u2"] * FORMAT.speaks(volume), _TYPES[2])
    return np.dtype(next((option for option in options if np.can_cast(dtype, option)), "i4"))


FORMAT = Format(
    "mgh",
    "MGZ",
    (".mgz", ".mgh", ".mgh.gz"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.AFFINE),
    drops,
    unpack=unpack,
    objection=objection,
)
