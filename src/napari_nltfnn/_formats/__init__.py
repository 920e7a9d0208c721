"""Users' files, in and out with their metadata. One module a format, listed in `table`."""

from .errors import ExistsError, FileError
from .matching import matched
from .opening import read, read_one, read_together, unpacked
from .saving import Saved, check_result, rehearse, save_result, usual_suffix, write
from .table import FORMATS, format_to_write, split_name
from .volume import Coordinate, Volume
from .zarr.tree import is_zarr

__all__ = [
    "FORMATS",
    "Coordinate",
    "ExistsError",
    "FileError",
    "Saved",
    "Volume",
    "check_result",
    "format_to_write",
    "is_zarr",
    "matched",
    "read",
    "read_one",
    "read_together",
    "rehearse",
    "save_result",
    "split_name",
    "unpacked",
    "usual_suffix",
    "write",
]
