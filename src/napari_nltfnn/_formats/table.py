"""The formats. A new one is a module or a package that declares its `FORMAT`, and a name here."""

from pathlib import Path

import numpy as np

from . import (
    dicom,
    envi,
    folder,
    geotiff,
    hdf5,
    matlab,
    metaimage,
    mgh,
    netcdf,
    nifti,
    npy,
    npz,
    nrrd,
    other_scans,
    picture,
    tiff,
)
from .declaration import Format
from .errors import FileError
from .volume import Volume
from .zarr import store, xarray_store

# Of two that fit a file, the earlier gets it.
_MODULES = (
    xarray_store,
    store,
    dicom,
    nifti,
    nrrd,
    metaimage,
    mgh,
    other_scans,
    envi,
    geotiff,
    tiff,
    netcdf,
    hdf5,
    matlab,
    npy,
    npz,
    picture,
    folder,
)
FORMATS: dict[str, Format] = {module.FORMAT.name: module.FORMAT for module in _MODULES}
_SUFFIXES = list(dict.fromkeys(suffix for row in FORMATS.values() for suffix in row.suffixes))
_NO_VOLUME = Volume(np.zeros((1, 1)))
# What these users also have: its name, and a way to convert it.
_LACKING = {
    (".mif", ".mif.gz", ".mih"): ("an MRtrix image", "mrconvert IN OUT.nii.gz"),
    ("2dseq",): ("a Bruker ParaVision image", "BrkRaw or Bruker2nifti to make a NIfTI file"),
    (".gii", ".gii.gz"): ("a GIFTI surface", "a tool that maps it into a volume, such as wb_command"),
    (".hdf", ".h4", ".hdf4", ".he4"): (
        "an HDF4 file",
        "h4toh5 IN OUT.h5, or gdal_translate to make a GeoTIFF",
    ),
    (".jp2", ".j2k", ".ntf", ".nitf", ".vrt", ".pix"): ("a raster for GDAL", "gdal_translate IN OUT.tif"),
    (".fits", ".fit", ".fts"): ("a FITS file", "astropy.io.fits.getdata and numpy.save"),
    (".mrc", ".mrcs"): ("an MRC file", "mrcfile.read and numpy.save"),
    (".czi", ".nd2", ".lif", ".oib", ".ims"): ("a microscope's own file", "bfconvert IN OUT.ome.tif"),
    (".mp4", ".avi", ".mov", ".mkv"): ("a video", "ffmpeg -i IN FOLDER/%05d.png"),
    (".zip", ".tar", ".tgz", ".tar.gz"): ("an archive", "unzip or tar to unpack it"),
}


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix of a format, which may be empty or double, as in .nii.gz."""
    length = max((len(suffix) for suffix in _SUFFIXES if path.name.lower().endswith(suffix)), default=0)
    cut = len(path.name) - length
    return path.name[:cut], path.name[cut:]


def format_to_read(path: Path) -> Format:
    """By its name, and where that leaves a choice, by its first bytes and its neighbours."""
    if not (path.is_file() or path.is_dir()):
        raise FileError(f"{path} is not an ordinary file." if path.exists() else f"{path} does not exist.")
    named = [row for row in FORMATS.values() if row.is_folder] if path.is_dir() else _named(path)
    for row in named or FORMATS.values():
        if row.recognises and row.recognises(path):
            return row
    if not named:
        advice = next((how for ends, how in _LACKING.items() if path.name.lower().endswith(ends)), None)
        if advice:
            raise FileError(f"{path} is {advice[0]}, which has to be converted first. Use {advice[1]}.")
        raise FileError(f"{path} is of no known format. Expected a folder or one of {' '.join(_SUFFIXES)}.")
    return named[-1]


def format_to_write(path: Path, volume: Volume = _NO_VOLUME) -> Format:
    named = _named(path)
    if not named and path.is_file():  # such as an ENVI data file with a suffix of its own, or none
        named = [row for row in FORMATS.values() if row.recognises and row.recognises(path)]
    if not named and (not path.suffix or path.is_dir()):
        named = [row for row in FORMATS.values() if row.is_folder]
    for row in named:
        if row.write and (row.takes is None or row.takes(path, volume)):
            return row
    usable = (row.result_suffixes or row.suffixes for row in FORMATS.values() if row.write)
    options = " ".join(dict.fromkeys(suffix for suffixes in usable for suffix in suffixes if suffix))
    cause = f"{named[0].label} is read-only" if named else f"{path.suffix} is no known format"
    raise FileError(f"{path} cannot be written: {cause}. Use one of {options}.")


def _named(path: Path) -> list[Format]:
    suffix = split_name(path)[1].lower()
    return [row for row in FORMATS.values() if suffix in (*row.suffixes, *row.borrowed_suffixes)]
