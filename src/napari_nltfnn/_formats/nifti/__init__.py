"""NIfTI-1 and -2, with the axes as nibabel gives them: i, j, k, then time."""

import gzip
import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.lazy import mapped, reordered, slabs
from ..declaration import VOXEL_SIZE, Format, Keeps
from ..libraries import nibabel
from ..logs import captured
from ..pairs import header_beside, header_start
from ..raw import raw_array, write_raw
from ..streams import Stream, packed_array
from ..volume import Volume, storage_type
from . import headers

_AXES = "XYZTCUV"
_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
# The types of packed colour, by their number of channels.
_COLOURS = {len(names): np.dtype([(name, "u1") for name in names]) for names in ("RGB", "RGBA")}


def read(path: Path, scratch: Path | None = None) -> list[Volume]:
    """A compressed file is unpacked into `scratch`, if that is given."""
    if _has_own_suffix(path):
        with path.open("rb") as file:  # browsers and archives pack and unpack without renaming
            if (packed := file.read(2) == b"\x1f\x8b") != (path.suffix.lower() == ".gz"):
                raise ValueError(f"it is {'' if packed else 'not '}compressed, in spite of its suffix")
    with captured("nibabel.global", logging.WARNING) as repairs:
        image: Any = nibabel.load(path, mmap=False)
    if nibabel.AnalyzeImage not in type(image).__mro__:
        raise ValueError(f"it is a {type(image).__name__}")
    proxy = image.dataobj
    header: Any = image.header
    if not hasattr(header, "extensions"):  # Analyze, NIfTI's forerunner
        header = nibabel.Nifti1Image(proxy, image.affine).header
    data = _stored_values(Path(image.file_map["image"].filename), proxy, scratch)
    values: dict[str, Any] = {name: header[name].item() for name in ("cal_min", "cal_max", "intent_code")}
    if (proxy.slope, proxy.inter) != (1, 0) and not proxy.dtype.names:
        values |= {"slope": float(proxy.slope), "intercept": float(proxy.inter), "type": data.dtype.name}
        data = mapped(partial(_real, values), np.float64, data)
    count = len(image.shape)
    axes = _AXES[:count] + "S" * (data.ndim - count)
    volume = Volume(
        data,
        axes=axes,
        **headers.geometry(header, axes),
        header=headers.recorded(header) | {"pair": "header" in image.file_map},
        details=headers.details(header),
        value_header=values,
        packed=path.suffix.lower() == ".gz",
        notes=tuple(f"Repaired the header: {repair}." for repair in repairs),
    )
    return [volume.squeezed()]


def unpack(volume: Volume, folder: Path) -> Any:
    assert volume.path is not None
    return read(volume.path, folder)[0].data


def recognises(path: Path) -> bool:
    return _has_own_suffix(path) or _is_pair(path)


def takes(path: Path, volume: Volume) -> bool:
    """A pair stays a pair, though ENVI has the same suffixes."""
    if _has_own_suffix(path):
        return True
    return (
        _is_pair(path) if header_start(path, 1) else bool(FORMAT.speaks(volume) and volume.header.get("pair"))
    )


def files(path: Path, volume: Volume) -> list[Path]:
    if _has_own_suffix(path):
        return [path]
    case = str.upper if path.suffix.isupper() else str.lower
    return [path.with_suffix(case(suffix)) for suffix in (".hdr", ".img")]


def objection(path: Path, volume: Volume) -> str | None:
    if not _has_own_suffix(path) and _is_pair(path):
        start = header_start(path, 348)
        if b"ni1" not in start[344:] and b"ni2" not in start[:8]:
            return "it is an Analyze pair, which is read only; use .nii"
        if header_beside(path) != files(path, volume)[0]:
            return f"it belongs to {header_beside(path)}; use .nii"
    return f"NIfTI holds at most 7 axes, not {volume.data.ndim}" if volume.data.ndim > 7 else None


def write(*arguments: Any) -> None:
    """Takes one path, or the two of a pair, and then the volume."""
    *paths, volume = arguments
    volume = _in_file_order(volume)
    data, values = volume.data, volume.value_header
    rgb = (volume.axes or "").startswith("S")
    header = headers.header_for(volume, data.shape[rgb:], pair=len(paths) == 2)
    scaled = "slope" in values and all(np.array_equal(_rounded(values, slab), slab) for slab in slabs(data))
    if scaled:
        data = mapped(partial(_stored, values), values["type"], data)
    dtype = storage_type(data.dtype, _TYPES)
    header.set_data_dtype(_COLOURS[data.shape[0]] if rgb else dtype)
    header.set_slope_inter(*((values["slope"], values["intercept"]) if scaled else (1, 0)))
    for name in ("cal_min", "cal_max", "intent_code"):
        header[name] = values.get(name) or 0
    path = paths[-1]
    with gzip.GzipFile(path, "wb", 1, mtime=0) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        if len(paths) == 2:
            with paths[0].open("wb") as apart:
                header.write_to(apart)
        else:
            header.write_to(file)
            file.write(bytes(header.get_data_offset() - file.tell()))
        write_raw(file, reordered(data, range(data.ndim - 1, -1, -1)), dtype.newbyteorder(header.endianness))


def finished(volume: Volume, filled: Any) -> Volume:
    """On the grid of the source's scaled integers, so that it keeps their type. Observed voxels lie on it."""
    values = volume.value_header
    if "slope" not in values or np.dtype(values["type"]).kind == "f":
        return volume
    return replace(volume, data=mapped(partial(_rounded, values), np.float64, volume.data))


def outdates(new: Path, old: Path) -> bool:
    return old.suffix.lower() == ".hdr" and new.read_bytes() != old.read_bytes()


def _has_own_suffix(path: Path) -> bool:
    return path.name.lower().endswith(FORMAT.suffixes)


def _is_pair(path: Path) -> bool:
    """Its header starts with its own length."""
    return any(int.from_bytes(header_start(path, 4), order) in (348, 540) for order in ("little", "big"))


def _stored_values(path: Path, proxy: Any, scratch: Path | None) -> Any:
    rgb = proxy.dtype in _COLOURS.values()
    shape, dtype = (
        ((proxy.dtype.itemsize, *proxy.shape), np.dtype("u1")) if rgb else (proxy.shape, proxy.dtype)
    )
    if path.suffix.lower() == ".gz":
        data = packed_array(Stream(path, "gzip"), "NIfTI", shape, dtype, proxy.offset, "F", scratch)
    else:
        data = raw_array(path, shape, dtype, proxy.offset, "F")
    return reordered(data, [*range(1, data.ndim), 0]) if rgb else data


def _real(values: dict[str, Any], stored: np.ndarray) -> np.ndarray:
    return stored.astype(np.float64) * values["slope"] + values["intercept"]


def _stored(values: dict[str, Any], real: np.ndarray) -> np.ndarray:
    stored = (real.astype(np.float64) - values["intercept"]) / values["slope"]
    if np.dtype(values["type"]).kind == "f":
        return stored.astype(values["type"])
    limits = np.iinfo(values["type"])
    return np.clip(np.rint(stored), limits.min, limits.max)


def _rounded(values: dict[str, Any], real: np.ndarray) -> np.ndarray:
    return _real(values, _stored(values, real))


def _in_file_order(volume: Volume) -> Volume:
    volume = volume.slices_last("XY")
    if not (volume.axes and volume.has_plane):
        return volume
    plane, others = volume.axes[:2], volume.axes[2:]
    # Packed colour varies fastest of all.
    colour = "S" if "S" in others and volume.data.dtype == np.uint8 else ""
    if colour and volume.data.shape[volume.axes.index("S")] not in ((3, 4) if volume.header else (3,)):
        colour = ""
    if volume.header and set(others) <= set(_AXES + colour):
        last = max(_AXES.find(axis) for axis in volume.axes)
        return volume.arranged(colour + _AXES[: last + 1])
    others = others.replace(colour, "")
    # The third axis is space and the fourth is time, even where there is but one slice.
    first = "ZT" if "T" in others else "Z" if "Z" in others or (volume.affine and others) else ""
    plane = "XY" if volume.affine else plane
    return volume.arranged(colour + plane + first + "".join(axis for axis in others if axis not in first))


FORMAT = Format(
    "nifti",
    "NIfTI",
    (".nii.gz", ".nii"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.ORIGIN, Keeps.AFFINE),
    headers.drops,
    recognises=recognises,
    takes=takes,
    borrowed_suffixes=(".hdr", ".img"),
    unpack=unpack,
    objection=objection,
    finished=finished,
    files=files,
    outdates=outdates,
)
