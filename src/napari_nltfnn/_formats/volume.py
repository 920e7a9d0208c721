"""An array, with what is needed to write it back."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays.axes import AXIS_NAMES, NAME_PATTERNS
from .._arrays.lazy import mapped, reordered, repeated
from .._inputs.acquisition import Acquisition
from .._masks import value_mask
from . import scan_tables
from .stock import Item
from .units import factor, is_length, symbol


class Coordinate(NamedTuple):
    """What each index along an axis stands for. Dates are numbers, in a unit such as "days since 2020"."""

    values: tuple[float, ...]
    unit: str
    name: str


class MapGrid(NamedTuple):
    """A pixel's corner at (column, row) lies at x = a·column + b·row + c, y = d·column + e·row + f."""

    crs: str  # WKT or an EPSG code; "" where unknown
    transform: tuple[float, ...]  # a to f

    @property
    def matrix(self) -> np.ndarray:
        """From (column, row, 1) to the centre of that pixel."""
        return np.reshape([*self.transform, 0, 0, 1], (3, 3)) @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]

    def with_matrix(self, matrix: np.ndarray) -> "MapGrid":
        corners = matrix @ [[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]]
        return MapGrid(self.crs, tuple(corners[:2].ravel().tolist()))


@dataclass(frozen=True, eq=False)
class Volume:
    """`data` is in the order that the format's users expect: slices last for NIfTI, ENVI and MATLAB.

    Layers hold a Volume in their metadata, which users may have pickled: a new field needs a plain default.
    """

    data: Any = field(repr=False)  # a NumPy array, or a lazy one
    name: str = ""  # of the variable or series, where a file can hold several
    # A letter an axis, where the file tells: X columns, Y rows, Z slices, T time, C bands, S colour.
    axes: str | None = None
    dimensions: tuple[str, ...] | None = None  # the file's own names for its axes

    scale: tuple[float, ...] | None = None
    units: tuple[str, ...] | None = None  # of `scale`, "" where unknown
    # At most one of these three says where the volume lies, in `units`.
    affine: list[list[float]] | None = None  # from the indices along X, Y and Z to RAS coordinates
    grid: MapGrid | None = None
    origin: tuple[float, ...] | None = None  # of the first voxel, along each axis

    wavelengths: tuple[float, ...] | None = None
    wavelength_unit: str = ""
    band_names: tuple[str, ...] | None = None
    coordinates: tuple[Coordinate | None, ...] | None = None  # dates, depths, echo times
    # For each volume along T, where the file itself tells.
    b_values: tuple[float, ...] | None = None
    b_vectors: tuple[tuple[float, ...], ...] | None = None

    nodata: float | None = None
    more_nodata: tuple[float, ...] = ()  # other values that mean the same
    bad_slices: tuple[int, ...] = ()  # along `band_axis`
    lost: Any = field(default=None, repr=False)  # a lazy mask of further voxels that the file lacks or hides
    opacity: Any = field(default=None, repr=False)  # a picture's alpha, if it has any transparency
    levels: tuple[Any, ...] = field(default=(), repr=False)  # the coarser ones of a pyramid, lazily
    lossy: bool = False  # compressed so that the values are only near what was saved
    padding: tuple[float, float] | None = None  # the range of values that lie outside the scan

    # The two headers are JSON in the terms of `format`. What describes the values stands apart, since
    # it does not hold for a mask of the same volume.
    format: str = ""
    header: dict[str, Any] = field(default_factory=dict, repr=False)
    value_header: dict[str, Any] = field(default_factory=dict, repr=False)
    details: tuple[str, ...] = ()  # in words, what only the headers hold
    unread: tuple[str, ...] = ()  # in words, what the file holds and no result gets
    stock: tuple[Item, ...] = field(default=(), repr=False)  # all its metadata but the fields above

    path: Path | None = None
    stored_as: str = ""  # the format of `path`; zarr can hold the headers of another
    companions: dict[str, Any] = field(default_factory=dict, repr=False)  # the file's small variables
    attached: tuple[str, ...] = ()  # the file's other parts, which a result in the same format copies
    left_out: tuple[str, ...] = ()  # and those that only a result written in place keeps
    derived: bool = False  # other values than those of `path`
    packed: bool = False  # stored so that a small box cannot be read alone
    notes: tuple[str, ...] = ()  # what the reader assumed or skipped
    aside: bool = False  # taken only by its name, unless its file has no other of as many axes
    joins: tuple[str, ...] = ()  # the names of its file's other volumes, if it holds them all together

    def sibling(self, data: Any, name: str) -> "Volume":
        """Other values on the same grid, such as a mask."""
        unmarked: dict[str, Any] = {"nodata": None, "more_nodata": (), "bad_slices": (), "lost": None}
        others: dict[str, Any] = {"companions": {}, "attached": (), "left_out": (), "unread": (), "stock": ()}
        others |= {"b_values": None, "b_vectors": None, "levels": ()}
        return replace(
            self, data=data, name=name, derived=True, padding=None, value_header={}, **unmarked, **others
        )

    def lies_at(self, path: Path) -> bool:
        """Whether writing there would replace this volume's own source."""
        if self.derived or self.path is None:
            return False
        return path.exists() and self.path.exists() and path.samefile(self.path)

    def along(self, axis: str) -> tuple[float, str] | None:
        """The voxel size along an axis and its unit, if the file gave one."""
        if not (self.axes and self.scale and axis in self.axes):
            return None
        index = self.axes.index(axis)
        size, unit = self.scale[index], symbol(self.units[index]) if self.units else ""
        return (size, unit) if size != 1 or unit else None

    def arranged(self, axes: str) -> "Volume":
        """With its axes in this order. Axes of length 1 are added or dropped as needed."""
        assert self.axes is not None
        order = [self.axes.index(axis) if axis in self.axes else None for axis in axes]

        def pick(values: Sequence[Any] | None, absent: Any) -> Any:
            return values and tuple(absent if axis is None else values[axis] for axis in order)

        return replace(
            self,
            data=reordered(self.data, order),
            lost=None if self.lost is None else reordered(self.lost, order),
            levels=tuple(reordered(level, order) for level in self.levels),
            axes=axes,
            dimensions=pick(self.dimensions, ""),
            scale=pick(self.scale, 1.0),
            units=pick(self.units, ""),
            origin=pick(self.origin, 0.0),
            coordinates=pick(self.coordinates, None),
        )

    def in_file_order(self) -> "Volume":
        """With the axes as its header recorded them, however a viewer has turned them since."""
        letters = self.header.get("letters")
        return self.arranged(letters) if letters and self.axes else self

    @property
    def has_plane(self) -> bool:
        return self.axes is not None and "X" in self.axes and "Y" in self.axes

    @property
    def plane_leads(self) -> bool:
        """Whether there are slices, and they come last."""
        return self.axes is not None and self.axes[:2] in ("XY", "YX") and self.axes[2:] not in ("", "S")

    def slices_first(self) -> "Volume":
        """As a viewer shows it: rows and columns last, but for colour."""
        if not (self.axes and self.has_plane):
            return self
        others = "".join(axis for axis in self.axes if axis not in "YXS")
        return self.arranged((others[::-1] if self.plane_leads else others) + "YX" + "S" * ("S" in self.axes))

    def slices_last(self, plane: str) -> "Volume":
        """With rows and columns first, in the order `plane` unless they are first already."""
        if not (self.axes and self.has_plane) or self.plane_leads:
            return self
        return self.arranged(plane + "".join(axis for axis in self.axes[::-1] if axis not in plane))

    def squeezed(self) -> "Volume":
        """Without the axes of length 1 that pad a volume out to five."""
        if self.axes is None or self.data.ndim <= 4:
            return self
        lengths = zip(self.axes, self.data.shape, strict=True)
        return self.arranged("".join(axis for axis, length in lengths if length > 1 or axis in "YX"))

    @property
    def slice_axis(self) -> int | None:
        """The axis along which the images are most alike: bands, or else time, or else slices."""
        axes = self.axes or ""
        return next((axes.index(a) for a in "CTZ" if a in axes and self.data.shape[axes.index(a)] > 1), None)

    @property
    def band_axis(self) -> int:
        assert self.axes is not None
        return self.axes.index("C" if "C" in self.axes else "Z")

    @property
    def axis_names(self) -> tuple[str, ...] | None:
        if self.axes is None:
            return self.dimensions
        own = zip(self.dimensions or [""] * len(self.axes), self.axes, strict=True)
        return tuple(name or AXIS_NAMES.get(axis, axis.lower()) for name, axis in own)

    def coordinate(self, axis: int) -> Coordinate | None:
        """What to plot a spectrum or a time course against."""
        if self.coordinates and self.coordinates[axis]:
            return self.coordinates[axis]
        letter = self.axes[axis] if self.axes else ""
        if letter == "C" and self.wavelengths:
            return Coordinate(self.wavelengths, self.wavelength_unit, "wavelength")
        if letter == "T" and (step := self.along("T")):
            return Coordinate(tuple(step[0] * i for i in range(self.data.shape[axis])), step[1], "time")
        return None

    def spacing(self) -> tuple[float | None, ...]:
        """The voxel size along X, Y and Z, in one unit, and None along the other axes."""
        if not (self.axes and self.scale and any(self.along(axis) for axis in "XYZ")):
            return (None,) * self.data.ndim
        units = [symbol(unit) for unit in self.units or [""] * self.data.ndim]
        sizes = list(zip(self.axes, self.scale, units, strict=True))
        common = next((unit for axis, _, unit in sizes if axis in "XYZ" and is_length(unit)), "")
        # Beside axes in millimetres, a size without a unit is a placeholder.
        return tuple(
            size * factor(unit, common) if axis in "XYZ" and (is_length(unit) or not common) else None
            for axis, size, unit in sizes
        )

    def acquisition(self, notes: list[str] | None = None) -> Acquisition | None:
        """How the volumes of a series differ, by the file and its sidecars. `notes` gains those that fail."""
        lengths = dict(zip(self.axes or "", self.data.shape, strict=False))
        letter = next((letter for letter in "TC" if lengths.get(letter, 1) > 1), None)
        if letter is None:
            return None
        axis, count = str(self.axes).index(letter), lengths[letter]
        echoes = self.coordinate(axis)
        own = {"b_values": self.b_values, "b_vectors": self.b_vectors}
        own["echo_times"] = echoes.values if echoes and "echo" in echoes.name.lower() else None
        tables: dict[str, Any] = {
            name: np.array(table, float) for name, table in own.items() if len(table or ()) == count
        }
        if self.path and self.path.name and not self.derived:
            tables |= scan_tables.tables(self.path, count, [] if notes is None else notes)
        return Acquisition(axis, **tables) if tables else None

    def labels(self, notes: list[str] | None = None) -> dict[str, Any]:
        """What the file says about its axes besides their names, as keywords of `Inputs.of`."""
        coordinates = [self.coordinate(axis) for axis in range(self.data.ndim)]
        return {
            "coordinates": [each and each.values for each in coordinates],
            "spacing": self.spacing(),
            "acquisition": self.acquisition(notes),
        }

    def no_data_description(self) -> str | None:
        parts = [] if self.nodata is None else [f"the value {self.nodata:g}"]
        if count := len(self.bad_slices):
            parts.append(
                f"{count} {'bad band' if 'C' in (self.axes or '') else 'lost slice'}{'s' * (count > 1)}"
            )
        if self.lost is not None:
            parts.append("lost or masked pixels")
        return " and ".join(parts) or None

    def no_data_mask(self) -> Any:
        """The voxels that the file itself marks as missing, or None. It is lazy if the data is."""
        if not self.no_data_description():
            return None
        masks = [] if self.lost is None else [self.lost]
        if self.bad_slices:
            bad = np.isin(np.arange(self.data.shape[self.band_axis]), self.bad_slices)
            bad = bad.reshape([-1 if axis == self.band_axis else 1 for axis in range(self.data.ndim)])
            masks.append(repeated(bad, self.data.shape))
        return self._mask(partial(_marked, (self.nodata, *self.more_nodata)), *masks)

    def padding_mask(self) -> Any:
        """The voxels outside the scan, which are neither data nor missing, or None."""
        return self.padding and self._mask(partial(_within, *self.padding))

    def _mask(self, function: Callable[..., np.ndarray], *others: Any) -> Any:
        mask = mapped(function, bool, self.data, *others)
        return np.asarray(mask) if isinstance(self.data, np.ndarray) else mask


def _marked(marks: tuple[float | None, ...], values: np.ndarray, *masks: np.ndarray) -> np.ndarray:
    return reduce(np.logical_or, [*(value_mask(values, mark) for mark in marks), *masks])


def _within(low: float, high: float, values: np.ndarray) -> np.ndarray:
    return (low <= values) & (values <= high)


def marks(values: Sequence[float], dtype: np.dtype) -> dict[str, Any]:
    """The fields for these no-data values. Headers round the lowest float32, as to -3.40282e+38."""
    end = float(np.finfo(dtype).max) if dtype.kind == "f" else np.inf
    ends = [math.copysign(end, value) for value in values if math.isclose(abs(value), end, rel_tol=1e-5)]
    distinct = list(dict.fromkeys(float(value) for value in (*ends, *values) if can_hold(dtype, value)))
    return {"nodata": distinct[0] if distinct else None, "more_nodata": tuple(distinct[1:])}


def can_hold(dtype: np.dtype, value: float) -> bool:
    """Headers are copied between products, so an unsigned cube may well name −9999 as its no-data."""
    if dtype.kind == "f":
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max)
    limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
    return value % 1 == 0 and limits.min <= value <= float(limits.max)


def letters_for(names: Sequence[str]) -> str | None:
    """The letters of axes with these names, each of one word or several; None if no name is known."""
    letters: list[str] = []
    for name in names:
        known = (
            a for word in name.split() for a, one in NAME_PATTERNS.items() if re.fullmatch(one, word, re.I)
        )
        letters.append(next((letter for letter in known if letter not in letters), ""))
    if not any(letters) or len(letters) > len(NAME_PATTERNS):
        return None
    spare = (letter for letter in "XYZCT" if letter not in letters)
    return "".join(letter or next(spare) for letter in reversed(letters))[::-1]


def voxel_size(value: Any) -> float:
    """A size from a header. Files leave it 0, negative or blank often enough; that reads as 1."""
    try:
        size = abs(float(value))
    except (TypeError, ValueError):
        return 1.0
    return size if 0 < size < np.inf else 1.0


def storage_type(dtype: np.dtype, supported: Sequence[Any]) -> np.dtype:
    """The smallest of a format's types that holds every value of `dtype`."""
    types = sorted(map(np.dtype, supported), key=lambda option: (option.itemsize, "uif".find(option.kind)))
    return next((option for option in types if np.can_cast(dtype, option)), np.dtype(np.float64))


def offered(shapes: Mapping[str, Sequence[int]]) -> list[str]:
    """Of a file's variables, the images. A file without one offers its vectors: a flag a band is a mask."""
    ranks = {name: sum(length > 1 for length in shape) for name, shape in shapes.items() if 0 not in shape}
    least = 2 if max(ranks.values(), default=0) >= 2 else 1
    return [name for name, rank in ranks.items() if rank >= least]
