"""Users' files, in and out with their metadata. One module a format, listed in `table`."""

from .errors import ExistsError, FileError
from .matching import matched
from .opening import read, read_one, unpacked
from .saving import Saved, check_result, save_result, usual_suffix, write
from .table import FORMATS, split_name
from .volume import Coordinate, Volume

__all__ = [
    "FORMATS",
    "Coordinate",
    "ExistsError",
    "FileError",
    "Saved",
    "Volume",
    "check_result",
    "matched",
    "read",
    "read_one",
    "save_result",
    "split_name",
    "unpacked",
    "usual_suffix",
    "write",
]
