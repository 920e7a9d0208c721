"""What else nibabel opens as a volume, read-only: Philips PAR/REC, MINC, AFNI's BRIK and ECAT."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import Box
from . import scans
from .declaration import Format
from .errors import FileError
from .libraries import Library, nibabel
from .raw import from_file
from .streams import BEST_DEFLATE
from .volume import Volume

ecat = Library("nibabel.ecat")

_LABEL = "PAR/REC, MINC, AFNI or ECAT"


def read(path: Path) -> list[Volume]:
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        image = _load(path)
        affine, shape = image.affine, tuple(map(int, image.shape))
    stored = sum(
        Path(file.filename).stat().st_size for file in image.file_map.values() if Path(file.filename).exists()
    )
    if np.prod(shape, dtype=float) > BEST_DEFLATE * stored:
        raise FileError(f"{path} is truncated: expected more bytes for the shape {shape}.")
    axes, step, unit = "XYZTC"[: len(shape)], 0.0, "s"
    if isinstance(image, nibabel.Minc1Image):  # time comes first, and the fastest axis last
        axes, affine = "CTZYX"[-len(shape) :], affine[:, [2, 1, 0, 3]]
    elif len(shape) > 3 and not isinstance(image, ecat.EcatImage):
        step = float(image.header.get_zooms()[3])
    dtype = _fetch(path, tuple(slice(0, 1) for _ in shape)).dtype  # once it is scaled
    volume = Volume(
        from_file(path, _LABEL, shape, dtype, partial(_fetch, path)),
        **scans.placed_by(affine, axes, step, unit),
        unread=(f"{type(image).__name__.removesuffix('Image')} header",),
        packed=True,
        notes=tuple(dict.fromkeys(str(one.message) for one in remarks if one.category is UserWarning)),
    )
    return [scans.in_scan_order(volume)]


def recognises(path: Path) -> bool:
    """A tomogram is a .rec too, and Verilog is .v."""
    if path.suffix.lower() == ".rec":
        return any(path.with_suffix(suffix).is_file() for suffix in (".par", ".PAR"))
    if path.suffix.lower() == ".v":
        with path.open("rb") as file:
            return file.read(6) == b"MATRIX"
    return path.name.lower().endswith(FORMAT.suffixes)


def _load(path: Path) -> Any:
    if path.suffix.lower() in (".par", ".rec"):  # in the order of their labels, whatever the scanner's was
        return nibabel.parrec.load(path, strict_sort=True, mmap=False)
    return ecat.load(path) if path.suffix.lower() == ".v" else nibabel.load(path, mmap=False)


def _fetch(path: Path, box: Box) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(_load(path).dataobj[box])


FORMAT = Format(
    "other scans",
    _LABEL,
    (".par", ".rec", ".mnc", ".mnc.gz", ".head", ".brik", ".brik.gz", ".v"),
    read,
    recognises=recognises,
    result_suffixes=(".nii.gz",),
)
