"""The formats. A new one is a module with `read(path)`, perhaps `write(path, volume)`, and a row here."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from .atomic import is_zarr
from .errors import FileError


@dataclass(frozen=True)
class Format:
    name: str  # of its module, and what `Volume.format` holds
    label: str
    suffixes: tuple[str, ...]
    writable: bool = True
    keeps_scale: bool = False

    @property
    def module(self) -> ModuleType:
        """Imported on first use: together, the libraries behind the formats take seconds to load."""
        return import_module(f".{self.name}", __package__)


FORMATS = {
    row.name: row
    for row in (
        Format("nifti", "NIfTI", (".nii.gz", ".nii"), keeps_scale=True),
        Format("envi", "ENVI", (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"), keeps_scale=True),
        Format("matlab", "MATLAB", (".mat",)),
        Format("tiff", "TIFF", (".ome.tif", ".ome.tiff", ".tif", ".tiff"), keeps_scale=True),
        Format("npy", "NumPy .npy", (".npy",)),
        Format("npz", "NumPy .npz", (".npz",)),
        Format("zarr_store", "zarr", (".ome.zarr", ".zarr"), keeps_scale=True),
        Format("picture", "PNG, BMP or JPEG", (".png", ".bmp", ".jpg", ".jpeg")),
        Format("folder", "a folder of band images", ()),
        Format("dicom", "DICOM", (".dcm", ".dicom", ".ima"), writable=False),
    )
}
_BY_SUFFIX = {suffix: row for row in FORMATS.values() for suffix in row.suffixes}


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix of a format, which may be empty or double, as in .nii.gz."""
    length = max((len(suffix) for suffix in _BY_SUFFIX if path.name.lower().endswith(suffix)), default=0)
    cut = len(path.name) - length
    return path.name[:cut], path.name[cut:]


def format_to_read(path: Path) -> Format:
    """By its name, or where that says nothing, by its first bytes and its neighbours."""
    row = _BY_SUFFIX.get(split_name(path)[1].lower())
    if path.is_dir():
        if is_zarr(path) or row is FORMATS["zarr_store"]:
            return FORMATS["zarr_store"]
        return FORMATS["dicom" if any(map(is_dicom, path.iterdir())) else "folder"]
    if not path.is_file():
        raise FileError(f"{path} is not an ordinary file." if path.exists() else f"{path} does not exist.")
    if row is None and is_dicom(path):
        return FORMATS["dicom"]
    if row in (None, FORMATS["envi"]) and (header := header_beside(path)):
        # NIfTI and Analyze pairs use ENVI's suffixes. Their header starts with its own length.
        with header.open("rb") as file:
            start = file.read(4)
        pair = any(int.from_bytes(start, order) in (348, 540) for order in ("little", "big"))
        return FORMATS["nifti" if pair else "envi"]
    if row is None:
        raise FileError(f"{path} is of no known format. Expected a folder or one of {' '.join(_BY_SUFFIX)}.")
    return row


def format_to_write(path: Path) -> Format:
    row = _BY_SUFFIX.get(split_name(path)[1].lower())
    if row is None and (not path.suffix or path.is_dir()):
        return FORMATS["folder"]
    if row is None or not row.writable:
        options = " ".join(
            suffix for suffix, row in _BY_SUFFIX.items() if row.writable and "jp" not in suffix
        )
        cause = f"{row.label} is read-only" if row else f"{path.suffix} is no known format"
        raise FileError(f"{path} cannot be written: {cause}. Use one of {options}.")
    return row


def is_dicom(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM" or path.suffix.lower() in FORMATS["dicom"].suffixes


def header_beside(path: Path) -> Path | None:
    if path.suffix.lower() == ".hdr":
        return path
    names = (base + suffix for base in (path.name, path.stem) for suffix in (".hdr", ".HDR", ".Hdr"))
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)
