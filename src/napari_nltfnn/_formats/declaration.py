"""What a format says about itself. Opening and saving go by this alone."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

from .volume import Volume


class Keeps(Enum):
    """What a volume can have besides its voxels, in the words of the notice that it was lost."""

    PIXEL_SIZE = "pixel size"
    SLICE_SPACING = "slice spacing"
    TIME_STEP = "time step"
    ORIGIN = "origin"
    AFFINE = "affine"
    MAP = "map position"
    WAVELENGTHS = "wavelengths"
    BAND_NAMES = "band names"
    COORDINATES = "coordinates"
    NODATA = "no-data value"
    BAD_BANDS = "bad bands"
    MASK = "mask of missing pixels"
    VARIABLES = "small variables"
    HEADERS = "any header"


VOXEL_SIZE = (Keeps.PIXEL_SIZE, Keeps.SLICE_SPACING, Keeps.TIME_STEP)


@dataclass(frozen=True)
class Format:
    name: str
    label: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], list[Volume]]
    write: Callable[..., None] | None = None  # takes each of `files`, then the volume
    keeps: Collection[Keeps] = ()  # from a source of any format
    # What it loses of this one volume, in spite of `keeps`.
    drops: Callable[[Volume], list[str]] = lambda volume: []
    gains: tuple[str, ...] = ()  # the keys of `value_header` that hold for an error of the values too
    dialect: str = ""  # of its headers, if it shares them with another format

    # Formats that share a suffix, or need none, are told apart by these two.
    recognises: Callable[[Path], bool] | None = None
    takes: Callable[[Path, Volume], bool] | None = None
    borrowed_suffixes: tuple[str, ...] = ()  # another format's
    is_folder: bool = False  # or can be one
    read_together: Callable[[Sequence[Path]], list[Volume]] | None = None  # files that make up one volume
    unpack: Callable[[Volume, Path], Any] | None = None  # into a folder, faster than slab by slab

    result_suffixes: tuple[str, ...] = ()  # where not `suffixes`; the first is the default
    suffix_for_floats: str = ""  # if it holds none
    objection: Callable[[Path, Volume], str | None] = lambda path, volume: None
    # A result made ready for storage, given the mask of what was filled, which may be None.
    finished: Callable[[Volume, Any], Volume] = lambda volume, filled: volume

    files: Callable[[Path, Volume], list[Path]] = lambda path, volume: [path]
    # The sidecars that `read` takes in, so that what they say is a part of the volume.
    absorbs: Callable[[Path], list[Path]] = lambda path: []
    # Files beside an old volume that would describe its replacement wrongly.
    sidecars: Callable[[Path, Volume], list[Path]] = lambda path, volume: []
    # Whether the first of the old `files` would misdescribe the data of this new one: (new, old).
    outdates: Callable[[Path, Path], bool] = lambda new, old: False
    # The names of the separate things that an existing file holds.
    parts: Callable[[Path], Sequence[str]] = lambda path: ()
    # Writes the volume's own file again with its new voxels: (path, volume, with `left_out` too).
    copy: Callable[[Path, Volume, bool], None] | None = None

    def speaks(self, volume: Volume) -> bool:
        """Whether the volume's headers are in this format's terms."""
        return volume.format == (self.dialect or self.name)
