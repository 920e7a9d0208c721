"""What is known of the data's axes: their names and coordinates, and all that xarray keeps with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays.axes import AXIS_NAMES, letter_of
from .._arrays.boxes import Box
from .._arrays.lazy import reordered
from .._notices import Notice
from .acquisition import Acquisition


@dataclass(frozen=True, eq=False)
class Labels:
    axes: tuple[str | None, ...] = ()
    coordinates: tuple[np.ndarray | None, ...] = ()  # numbers; dates and durations count in days
    dated: frozenset[int] = frozenset()  # the axes whose coordinates were such
    xarray: dict[str, Any] = field(default_factory=dict, repr=False)  # a DataArray's all but its values
    # Results that earlier releases pickled lack the fields from here on, and fall back on these defaults.
    spacing: tuple[float | None, ...] = ()  # the voxel's size along each axis, in one unit
    acquisition: Acquisition | None = None

    @classmethod
    def of(
        cls,
        data: Any,
        axes: Sequence[str | None] | None,
        coordinates: Sequence[Any] | None,
        spacing: Sequence[float | None] | None = None,
        acquisition: Acquisition | None = None,
    ) -> "Labels":
        """`axes` may be the letters of a `Volume`."""
        kept = {}
        if names := dimensions(data):
            coords = getattr(data, "coords", {})
            axes, coordinates = names, [coords[name] if name in list(coords) else None for name in data.dims]
            kept = {name: getattr(data, name, None) for name in ("dims", "attrs", "name", "encoding")}
            kept["coords"] = dict(coords)
        elif isinstance(axes, str):
            axes = [AXIS_NAMES.get(letter) for letter in axes]
        unknown = (None,) * len(data.shape)
        places = [np.asarray(each) for each in coordinates or unknown]
        numbers = tuple(map(_numbers, places, data.shape))
        dated = frozenset(axis for axis, each in enumerate(places) if each.ndim and each.dtype.kind in "mMO")
        if spacing is None:
            spacing = _steps(names, coordinates or unknown, numbers, dated) if names else unknown
        if len(spacing) != len(unknown):
            raise ValueError(f"The voxel size {spacing} needs one number for each axis of {data.shape}.")
        sizes = tuple(abs(float(size)) if size and np.isfinite(size) else None for size in spacing)
        acquisition = acquisition and acquisition.checked(tuple(data.shape))
        return cls(tuple(axes or unknown), numbers, dated, kept, sizes, acquisition)

    def aligned(self, other: Any, shape: tuple[int, ...], name: str, notes: list[str]) -> Any:
        """An xarray mask or reference in the data's order of dimensions, and of coordinates along them."""
        if not any(dimensions(other) or ()) or not any(self.axes):
            return other
        other = other.squeeze(
            [dim for dim in other.dims if self._axis_of(dim) is None and other.sizes[dim] == 1]
        )
        places = [self._axis_of(dim) for dim in other.dims]
        shared = [axis for axis in places if axis is not None]
        if len(set(shared)) < len(places):
            difference = f"The {name}'s dimensions {other.dims} are not among the data's, {self.axes}."
            # If the names that do match are in another order, only the very shape speaks for the position.
            if shared != sorted(shared) and tuple(other.shape) != shape:
                raise ValueError(f"{difference} Rename them.")
            notes.append(Notice("mask dimensions", f"{difference} They were matched by position."))
            return other
        ours = {str(dim): values for dim, values in self.xarray.get("coords", {}).items()}
        for dim, axis in zip(other.dims, shared, strict=True):
            if self.axes[axis] not in ours or dim not in list(getattr(other, "coords", ())):
                continue
            pair = np.asarray(other[dim]), np.asarray(ours[str(self.axes[axis])])
            if np.array_equal(*pair):
                continue
            if (order := matching_order(*pair)) is not None:
                other = other.isel({dim: order})
            else:
                words = f"The {name}'s coordinates along {dim} are not the data's. They were ignored."
                notes.append(Notice("mask coordinates", words))
        return reordered(other, [shared.index(a) if a in shared else None for a in range(len(self.axes))])

    def _axis_of(self, dim: Any) -> int | None:
        """The data's axis of this name, or else the only one of its kind, as "lat" is for "latitude"."""
        if str(dim) in self.axes:
            return self.axes.index(str(dim))
        alike = [axis for axis, name in enumerate(self.axes) if letter_of(name) == (letter_of(dim) or "")]
        return alike[0] if len(alike) == 1 else None

    def crop(self, box: Box) -> "Labels":
        pairs = zip(self.coordinates, box, strict=True)
        return replace(
            self,
            coordinates=tuple(None if each is None else each[part] for each, part in pairs),
            acquisition=self.acquisition and self.acquisition.crop(box[self.acquisition.axis]),
        )

    def data_array(self, values: Any) -> Any:
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray. Install it with `pip install xarray`.") from error
        keywords = dict(self.xarray)
        encoding = keywords.pop("encoding", None) or {}
        array = xarray.DataArray(values, **keywords).copy(data=values)
        array.encoding = dict(encoding)
        return array


def dimensions(array: Any) -> tuple[str | None, ...] | None:
    """The names of an xarray's axes, but for the numbered ones that xarray makes up."""
    dims = getattr(array, "dims", None)
    if not isinstance(dims, tuple):
        return None
    return tuple(None if name == f"dim_{axis}" else str(name) for axis, name in enumerate(dims))


def declared_nodata(array: Any) -> tuple[float, ...]:
    """What a DataArray that was opened without decoding says its no-data values are."""
    attributes = getattr(array, "attrs", {}) if dimensions(array) else {}
    found = (np.ravel(attributes.get(key, [])) for key in ("_FillValue", "missing_value", "nodata"))
    return tuple(value for values in found if values.dtype.kind in "iuf" for value in values.tolist())


def matching_order(theirs: np.ndarray, ours: np.ndarray) -> np.ndarray | None:
    """The indices that turn their coordinates into ours, if these are the same but for order and rounding."""
    if theirs.shape != ours.shape:
        return None
    try:
        order = np.argsort(theirs, kind="stable")[np.argsort(np.argsort(ours, kind="stable"))]
    except TypeError:  # objects that have no order
        return None
    if {theirs.dtype.kind, ours.dtype.kind} <= set("iuf") and len(ours) > 1:
        same = bool((abs(theirs[order] - ours.astype(float)) <= 0.25 * np.diff(np.sort(ours)).min()).all())
    else:
        same = np.array_equal(theirs[order], ours)
    return order if same else None


def _steps(
    names: Sequence[str | None],
    coords: Sequence[Any],
    numbers: Sequence[np.ndarray | None],
    dated: frozenset[int],
) -> list[float | None]:
    """Of an xarray's evenly spaced coordinates in space. Only those in the commonest unit are comparable."""
    steps, units = {}, {}
    for axis, places in enumerate(numbers):
        if places is None or len(places) < 2 or axis in dated or letter_of(names[axis]) in ("C", "T", "S"):
            continue
        step = (places[-1] - places[0]) / (len(places) - 1)
        if (abs(np.diff(places) - step) <= 0.01 * abs(step)).all():
            # Degrees north and degrees east count as one unit.
            unit = str(getattr(coords[axis], "attrs", {}).get("units", "")).split("_")[0]
            steps[axis], units[axis] = float(step), unit
    usual = max(reversed(units.values()), key=list(units.values()).count, default=None)
    return [steps[axis] if axis in steps and units[axis] == usual else None for axis in range(len(names))]


def _numbers(values: np.ndarray, length: int) -> np.ndarray | None:
    if values.shape != (length,):
        return None
    if values.dtype.kind == "O" and all(
        hasattr(value, "timetuple") for value in values
    ):  # dates of Python, or of other calendars
        return np.array([(value - values[0]).total_seconds() / 86400 for value in values])
    if values.dtype.kind in "mM":
        values = (values - values[0]) / np.timedelta64(1, "D")
    return values.astype(np.float64) if values.dtype.kind in "iuf" else None
