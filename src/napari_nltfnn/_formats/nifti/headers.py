"""A NIfTI header's geometry, to and from that of a volume."""

import base64
from typing import Any

import numpy as np

from ..libraries import nibabel
from ..units import factor, is_length, is_time, symbol
from ..volume import Volume, voxel_size

_NAMES = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
# In `descrip`, where the sform holds a voxel size and an origin but is no claim about left and right.
_UNORIENTED = b"orientation unknown"


def geometry(header: Any, axes: str) -> dict[str, Any]:
    """The fields of a Volume."""
    codes = int(header["xyzt_units"]) & 0x07, int(header["xyzt_units"]) & 0x38
    space, time = (symbol(str(nibabel.nifti1.unit_codes.label.get(code, ""))) for code in codes)
    fields: dict[str, Any] = {
        "scale": tuple(1.0 if a == "S" else voxel_size(header["pixdim"][i + 1]) for i, a in enumerate(axes)),
        "units": tuple(space if axis in "XYZ" else time if axis == "T" else "" for axis in axes),
    }
    if not (header["sform_code"] or header["qform_code"]):
        return fields
    affine = header.get_best_affine()
    if header["descrip"] == _UNORIENTED and np.allclose(affine[:3, :3], np.diag(header["pixdim"][1:4])):
        origin = tuple(float(affine["XYZ".index(axis), 3]) if axis in "XYZ" else 0.0 for axis in axes)
        return fields | {"origin": origin if any(origin) else None}
    return fields | {"affine": affine.tolist()}


def recorded(header: Any) -> dict[str, Any]:
    return {
        "block": _text(header.binaryblock),
        "extensions": [[int(item.get_code()), _text(item.content)] for item in header.extensions],
    }


def details(header: Any) -> tuple[str, ...]:
    described = header["descrip"].item() not in (b"", _UNORIENTED)
    present = {
        "NIfTI extensions": len(header.extensions),
        "description": described or header["aux_file"].item(),
        "intent": header["intent_code"],
        "slice timing": header["slice_code"] or header["slice_duration"] or header["toffset"],
    }
    return tuple(name for name, has in present.items() if has)


def drops(volume: Volume) -> list[str]:
    if volume.format == "nifti":
        return []
    units = {axis: along[1] for axis in "XYZT" if (along := volume.along(axis)) and along[1]}
    return [
        f"unit {unit}" for axis, unit in units.items() if not (is_time if axis == "T" else is_length)(unit)
    ]


def header_for(volume: Volume, shape: tuple[int, ...], *, pair: bool) -> Any:
    """For a volume whose axes are in the file's order; `shape` is without packed colour."""
    count = len(shape)
    units = [symbol(unit) for unit in (volume.units or [""] * count)[-count:]]
    space = _storable(next((unit for unit in units[:3] if is_length(unit)), ""), ("m", "mm", "µm"))
    time = _storable(next((unit for unit in units[3:4] if is_time(unit)), ""), ("s", "ms", "µs"))
    factors = np.array([factor(unit, space if axis < 3 else time) for axis, unit in enumerate(units)])
    scale = (volume.scale or [1.0] * count)[-count:] * factors
    if volume.affine:
        affine = np.diag([*[factors[0]] * 3, 1]) @ volume.affine
    else:
        affine = np.diag([*[*scale, 1, 1][:3], 1])
        affine[:3, 3] = [*(volume.origin or [0.0] * count)[-count:] * factors, 0, 0][:3]
    header = _restored(volume, shape, pair) if volume.header else _blank(shape, pair)
    known = geometry(header, "XYZTCUV"[:count])
    resized = not np.allclose(known["scale"], scale, atol=0)
    if not volume.header:
        header["descrip"] = b"" if volume.affine else _UNORIENTED
        _place(header, affine, *((1, 1) if volume.affine else (2, 0)))
    elif volume.affine and header["sform_code"] + header["qform_code"]:
        if not np.allclose(header.get_best_affine(), affine, rtol=1e-6):  # the layer was moved or scaled
            _place(
                header, affine, int(header["sform_code"] or header["qform_code"]), int(header["qform_code"])
            )
    elif not volume.affine and (volume.origin or header["sform_code"]):
        header["descrip"] = _UNORIENTED
        _place(header, affine, 2, 0)
    if resized or not volume.header:
        header.set_zooms(scale)
    if not volume.header or list(known["units"]) != units:
        header.set_xyzt_units(_NAMES.get(space), _NAMES.get(time))
    return header


def _storable(unit: str, options: tuple[str, ...]) -> str:
    """The nearest of NIfTI's own units."""
    return unit and min(reversed(options), key=lambda option: abs(np.log(factor(unit, option))))


def _kind(version_2: bool, pair: bool) -> Any:
    module = nibabel.nifti2 if version_2 else nibabel.nifti1
    return getattr(module, f"Nifti{1 + version_2}{'Pair' * pair}Header")


def _blank(shape: tuple[int, ...], pair: bool) -> Any:
    header = _kind(max(shape) >= 2**15, pair)()
    header.set_data_shape(shape)
    return header


def _restored(volume: Volume, shape: tuple[int, ...], pair: bool) -> Any:
    block = base64.b64decode(volume.header["block"])
    header = _kind(len(block) != 348, pair)(block, check=False)
    for code, content in volume.header["extensions"]:
        header.extensions.append(nibabel.nifti1.Nifti1Extension(code, base64.b64decode(content)))
    header["magic"], header["vox_offset"] = header.pair_magic if pair else header.single_magic, 0
    sizes = header["pixdim"].copy()
    header.set_data_shape(shape)
    header["pixdim"] = sizes
    return header


def _place(header: Any, affine: np.ndarray, sform_code: int, qform_code: int) -> None:
    """A qform cannot hold a shear, such as a tilted gantry's, and would contradict the sform."""
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    sheared = not np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)
    header.set_qform(affine, 0 if sheared else qform_code)
    header.set_sform(affine, sform_code)


def _text(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
