"""An array, with what is needed to write it back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.lazy import mapped, reordered, repeated
from .._masks import value_mask


@dataclass(frozen=True, eq=False)
class Volume:
    """`data` is in the order that the format's users expect: slices last for NIfTI, ENVI and MATLAB."""

    data: Any = field(repr=False)  # a NumPy array, or a lazy one
    name: str = ""  # of the variable or series, where a file can hold several
    # A letter an axis, where the file tells: X columns, Y rows, Z slices, T time, C bands, S colour.
    axes: str | None = None
    scale: tuple[float, ...] | None = None
    units: tuple[str, ...] | None = None  # of `scale`, "" where unknown
    affine: list[list[float]] | None = None  # from the indices along X, Y and Z to RAS coordinates
    wavelengths: tuple[float, ...] | None = None
    nodata: float | None = None
    bad_slices: tuple[int, ...] = ()  # along C if there is such an axis, otherwise along Z
    # The two headers are JSON in the terms of `format`. What describes the values stands apart, since
    # it does not hold for a mask of the same volume.
    format: str = ""
    header: dict[str, Any] = field(default_factory=dict, repr=False)
    value_header: dict[str, Any] = field(default_factory=dict, repr=False)
    companions: dict[str, Any] = field(default_factory=dict, repr=False)  # the file's small variables
    path: Path | None = None
    packed: bool = False  # stored so that a small box cannot be read alone
    notes: tuple[str, ...] = ()  # what the reader assumed or skipped

    def sibling(self, data: Any, name: str) -> "Volume":
        """Other values on the same grid, such as a mask."""
        return replace(self, data=data, name=name, nodata=None, bad_slices=(), value_header={}, companions={})

    def along(self, axis: str) -> tuple[float, str] | None:
        """The voxel size along an axis and its unit, if the file gave one."""
        if not (self.axes and self.scale and axis in self.axes):
            return None
        index = self.axes.index(axis)
        size, unit = self.scale[index], self.units[index] if self.units else ""
        return (size, unit) if size != 1 or unit else None

    def arranged(self, axes: str) -> "Volume":
        """With its axes in this order. Axes of length 1 are added or dropped as needed."""
        assert self.axes is not None
        order = [self.axes.index(axis) if axis in self.axes else None for axis in axes]

        def pick(values: Sequence[Any] | None, absent: Any) -> Any:
            return values and tuple(absent if axis is None else values[axis] for axis in order)

        data = reordered(self.data, order)
        return replace(self, data=data, axes=axes, scale=pick(self.scale, 1.0), units=pick(self.units, ""))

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
    def band_axis(self) -> int:
        assert self.axes is not None
        return self.axes.index("C" if "C" in self.axes else "Z")

    def no_data_description(self) -> str | None:
        parts = [] if self.nodata is None else [f"the value {self.nodata:g}"]
        if count := len(self.bad_slices):
            parts.append(
                f"{count} {'bad band' if 'C' in (self.axes or '') else 'lost slice'}{'s' * (count > 1)}"
            )
        return " and ".join(parts) or None

    def no_data_mask(self) -> Any:
        """The voxels that the file itself marks as missing, or None. It is lazy if the data is."""
        if self.nodata is None and not self.bad_slices:
            return None
        bad = np.zeros([1] * self.data.ndim, bool)
        if self.bad_slices:
            bad = np.isin(np.arange(self.data.shape[self.band_axis]), self.bad_slices)
            bad = bad.reshape([-1 if axis == self.band_axis else 1 for axis in range(self.data.ndim)])
        mask = mapped(partial(_marked, self.nodata), bool, self.data, repeated(bad, self.data.shape))
        return np.asarray(mask) if isinstance(self.data, np.ndarray) else mask


def _marked(nodata: float | None, values: np.ndarray, bad: np.ndarray) -> np.ndarray:
    return value_mask(values, nodata) | bad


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


def is_image(shape: Sequence[int]) -> bool:
    """False for the scalars and vectors that a file of variables holds beside its volumes."""
    return sum(length > 1 for length in shape) >= 2 and 0 not in shape
