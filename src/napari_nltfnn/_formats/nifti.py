"""NIfTI-1 and -2, with the axes as nibabel gives them: i, j, k, then time."""

import base64
import gzip
import logging
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.arrayproxy import ArrayProxy

from .._arrays.boxes import Box
from .._arrays.lazy import mapped, reordered, slabs
from .errors import FileError
from .logs import captured
from .raw import from_file, raw_array, write_raw
from .volume import Volume, storage_type, voxel_size

_AXES = "XYZTCUV"
_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_RGB = np.dtype([("R", "u1"), ("G", "u1"), ("B", "u1")])
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm", "sec": "s", "msec": "ms", "usec": "µs"}
_UNIT_NAMES = {unit: name for name, unit in _UNITS.items()} | {"um": "micron", "micron": "micron"}
# Deflate cannot pack more tightly than this.
_BEST_COMPRESSION = 1032


def read(path: Path) -> list[Volume]:
    with captured("nibabel.global", logging.WARNING) as repairs:
        image: Any = nibabel.load(path, mmap=False)
    if nibabel.AnalyzeImage not in type(image).__mro__:
        raise ValueError(f"it is a {type(image).__name__}")
    proxy = image.dataobj
    header: Any = image.header
    if not hasattr(header, "extensions"):  # Analyze, NIfTI's forerunner
        header = nibabel.Nifti1Image(proxy, image.affine).header
    data = _stored_values(Path(image.file_map["image"].filename), proxy)
    values: dict[str, Any] = {name: header[name].item() for name in ("cal_min", "cal_max", "intent_code")}
    if (proxy.slope, proxy.inter) != (1, 0) and proxy.dtype != _RGB:
        values |= {"slope": float(proxy.slope), "intercept": float(proxy.inter), "type": data.dtype.name}
        data = mapped(partial(_real, values), np.float64, data)
    space, time = (
        _UNITS.get(str(nibabel.nifti1.unit_codes.label.get(code)), "") for code in _unit_codes(header)
    )
    count = len(image.shape)
    colour = data.ndim - count
    volume = Volume(
        data,
        axes=_AXES[:count] + "S" * colour,
        scale=tuple(map(voxel_size, header["pixdim"][1 : count + 1])) + (1.0,) * colour,
        units=(space, space, space, time, "", "", "")[:count] + ("",) * colour,
        affine=image.affine.tolist(),
        header={
            "block": _text(header.binaryblock),
            "extensions": [[int(item.get_code()), _text(item.content)] for item in header.extensions],
        },
        value_header=values,
        packed=path.suffix.lower() == ".gz",
        notes=tuple(f"Repaired the header: {repair}." for repair in repairs),
    )
    return [volume.squeezed()]


def unpack(volume: Volume, folder: Path) -> Any:
    assert volume.path is not None
    with gzip.open(volume.path) as packed, (folder / "voxels.nii").open("wb") as file:
        shutil.copyfileobj(packed, file)
    return read(folder / "voxels.nii")[0].data


def objection(path: Path, volume: Volume) -> str | None:
    return f"NIfTI holds at most 7 axes, not {volume.data.ndim}" if volume.data.ndim > 7 else None


def write(path: Path, volume: Volume) -> None:
    volume = _in_file_order(volume)
    data, values = volume.data, volume.value_header
    rgb = (volume.axes or "").startswith("S")
    shape = data.shape[rgb:]
    header = _header(volume, shape)
    scaled = "slope" in values and all(np.array_equal(_rounded(values, slab), slab) for slab in slabs(data))
    if scaled:
        data = mapped(partial(_stored, values), values["type"], data)
    dtype = storage_type(data.dtype, _TYPES)
    header.set_data_dtype(_RGB if rgb else dtype)
    header.set_slope_inter(*((values["slope"], values["intercept"]) if scaled else (1, 0)))
    for name in ("cal_min", "cal_max", "intent_code"):
        header[name] = values.get(name) or 0
    with gzip.GzipFile(path, "wb", 1, mtime=0) if path.suffix.lower() == ".gz" else path.open("wb") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        write_raw(file, reordered(data, range(data.ndim - 1, -1, -1)), dtype.newbyteorder(header.endianness))


def rounded_to_storage(volume: Volume) -> Volume:
    """On the grid of the source's scaled integers, so that it keeps their type. Observed voxels lie on it."""
    values = volume.value_header
    if volume.format != "nifti" or "slope" not in values or np.dtype(values["type"]).kind == "f":
        return volume
    return replace(volume, data=mapped(partial(_rounded, values), np.float64, volume.data))


def _stored_values(path: Path, proxy: ArrayProxy) -> Any:
    rgb = proxy.dtype == _RGB
    shape, dtype = ((3, *proxy.shape), np.dtype("u1")) if rgb else (proxy.shape, proxy.dtype)
    if path.suffix.lower() == ".gz":
        data = from_file(
            path, "NIfTI", shape, dtype, partial(_fetch_compressed, path, shape, dtype, proxy.offset)
        )
        if data.nbytes > _BEST_COMPRESSION * path.stat().st_size:
            raise FileError(f"{path} is truncated: it is too small for its shape, {proxy.shape}.")
    else:
        data = raw_array(path, shape, dtype, proxy.offset, "F")
    return reordered(data, [*range(1, data.ndim), 0]) if rgb else data


def _fetch_compressed(
    path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int, box: Box
) -> np.ndarray:
    with gzip.open(path) as file:
        block = ArrayProxy(file, (shape, dtype, offset), mmap=False)[box]
        if all(part.stop == length for part, length in zip(box, shape, strict=True)):
            file.read(2**16)  # gzip verifies its checksum only at the end
    return block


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
    if colour and volume.data.shape[volume.axes.index("S")] != 3:
        colour = ""
    if volume.header and set(others) <= set(_AXES + colour):
        last = max(_AXES.find(axis) for axis in volume.axes)
        return volume.arranged(colour + _AXES[: last + 1])
    return volume.arranged(colour + plane + "".join(sorted(others.replace(colour, ""), key="Z".__ne__)))


def _header(volume: Volume, shape: tuple[int, ...]) -> Any:
    scale = np.array(volume.scale or [1.0] * volume.data.ndim)[-len(shape) :]
    if volume.header:
        block = base64.b64decode(volume.header["block"])
        header = (nibabel.Nifti1Header if len(block) == 348 else nibabel.Nifti2Header)(block, check=False)
        for code, content in volume.header["extensions"]:
            header.extensions.append(nibabel.nifti1.Nifti1Extension(code, base64.b64decode(content)))
        header["magic"], header["vox_offset"] = header.single_magic, 0
        sizes = header["pixdim"].copy()
        header.set_data_shape(shape)
        header["pixdim"] = sizes
        stretch = scale / [voxel_size(size) for size in sizes[1 : len(shape) + 1]]
        if not np.allclose(stretch, 1):  # the user has changed the layer's scale
            header.set_zooms(scale)
            header.set_sform(header.get_sform() * [*[*stretch, 1][:3], 1], int(header["sform_code"]))
        return header
    header = nibabel.Nifti1Header() if max(shape) < 2**15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    affine = np.array(volume.affine or np.diag([*[*scale, 1, 1][:3], 1]))
    header.set_qform(affine, "scanner" if volume.affine else "unknown")
    header.set_sform(affine, "scanner" if volume.affine else "aligned")
    header.set_zooms(scale)
    units = [_UNIT_NAMES.get(unit) for unit in (volume.units or ())[-len(shape) :]]
    space = units[0] if units and units[0] in ("meter", "mm", "micron") else None
    header.set_xyzt_units(space, next((unit for unit in units[3:] if unit and unit.endswith("sec")), None))
    return header


def _unit_codes(header: Any) -> tuple[int, int]:
    return int(header["xyzt_units"]) & 0x07, int(header["xyzt_units"]) & 0x38


def _text(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
