"""What NRRD, MetaImage and MGZ share: axes in NIfTI's order, millimetres, and a data file beside a header."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .errors import LARGEST_HEADER, FileError
from .units import factor, is_length, is_time, symbol
from .volume import Volume, voxel_size

LETTERS = "XYZTC"
# ITK's x and y point to the patient's left and back, and an affine's to the right and the front.
LPS = np.diag([-1.0, -1, 1, 1])
_HEADER_SUFFIXES = (".hdr", ".mhd", ".nhdr")


def in_scan_order(volume: Volume) -> Volume:
    """Columns, rows, slices, time and then the rest. The third axis is space even if there is one slice."""
    volume = volume.slices_last("XY")
    if not (volume.axes and volume.has_plane):
        return volume
    lead = "ZT" if "T" in volume.axes else "Z" if "Z" in volume.axes or volume.affine else ""
    plane = "XY" if volume.affine or not volume.plane_leads else volume.axes[:2]
    return volume.arranged(plane + lead + "".join(axis for axis in volume.axes if axis not in plane + lead))


def in_millimetres(volume: Volume, time: str = "s") -> Volume:
    """With a scale and a unit for every axis, and its times in `time`."""
    count = volume.data.ndim
    units = [symbol(unit) for unit in volume.units or [""] * count]
    targets = ["mm" if is_length(unit) else time if is_time(unit) else unit for unit in units]
    factors = np.array([factor(*pair) for pair in zip(units, targets, strict=True)])
    return replace(
        volume,
        scale=tuple((factors * (volume.scale or 1.0)).tolist()),
        units=tuple(targets),
        origin=volume.origin and tuple((factors * volume.origin).tolist()),
        affine=volume.affine and (np.diag([*[factors[0]] * 3, 1]) @ volume.affine).tolist(),
    )


def foreign_units(volume: Volume) -> list[str]:
    """Those that a format of millimetres and seconds cannot say."""
    units = {axis: along[1] for axis in "XYZT" if (along := volume.along(axis)) and along[1]}
    return [
        f"unit {unit}" for axis, unit in units.items() if not (is_time if axis == "T" else is_length)(unit)
    ]


def placed_by(affine: Any, axes: str, time_step: float = 0, time_unit: str = "s") -> dict[str, Any]:
    """The fields of a Volume that has this affine, in millimetres."""
    sizes = dict(zip("XYZ", np.linalg.norm(np.asarray(affine)[:3, :3], axis=0), strict=True)) | {
        "T": time_step
    }
    units = dict.fromkeys("XYZ", "mm") | {"T": time_unit if time_step > 0 else ""}
    return {
        "axes": axes,
        "scale": tuple(voxel_size(sizes.get(axis)) for axis in axes),
        "units": tuple(units.get(axis, "") for axis in axes),
        "affine": np.asarray(affine, float).tolist(),
    }


def data_file_of(header: Path, name: str) -> Path:
    if not (file := header.parent / name.replace("\\", "/")).is_file():
        raise FileError(f"{header} has no data file: expected {name[:200]!r} beside it.")
    return file


def rival_header(header: Path, data_file: Path) -> str | None:
    """Why this data file must not be replaced, if it must not."""
    for other in (
        header.with_suffix(case(end)) for end in _HEADER_SUFFIXES for case in (str.lower, str.upper)
    ):
        if data_file.exists() and other.is_file() and not (header.exists() and other.samefile(header)):
            with other.open("rb") as file:
                if other.suffix.lower() == ".hdr" or data_file.name.encode() in file.read(LARGEST_HEADER):
                    return f"its data file, {data_file.name}, belongs to {other.name}. Choose another name"
    return None
