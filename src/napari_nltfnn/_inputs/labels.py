"""What is known of the data's axes: their names and coordinates, and all that xarray keeps with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays.axes import AXIS_NAMES
from .._arrays.boxes import Box


@dataclass(frozen=True, eq=False)
class Labels:
    axes: tuple[str | None, ...] = ()
    coordinates: tuple[np.ndarray | None, ...] = ()  # numbers; dates and durations count in days
    xarray: dict[str, Any] = field(default_factory=dict, repr=False)  # a DataArray's all but its values

    @classmethod
    def of(cls, data: Any, axes: Sequence[str | None] | None, coordinates: Sequence[Any] | None) -> "Labels":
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
        places = zip(coordinates or unknown, data.shape, strict=True)
        return cls(tuple(axes or unknown), tuple(_numbers(*place) for place in places), kept)

    def crop(self, box: Box) -> "Labels":
        pairs = zip(self.coordinates, box, strict=True)
        return replace(self, coordinates=tuple(None if each is None else each[part] for each, part in pairs))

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


def _numbers(coordinate: Any, length: int) -> np.ndarray | None:
    values = np.asarray(coordinate)
    if values.shape != (length,):
        return None
    if values.dtype.kind == "O" and hasattr(values[0], "timetuple"):  # dates of Python, or of other calendars
        return np.array([(value - values[0]).total_seconds() / 86400 for value in values])
    if values.dtype.kind in "mM":
        values = (values - values[0]) / np.timedelta64(1, "D")
    return values.astype(np.float64) if values.dtype.kind in "iuf" else None
