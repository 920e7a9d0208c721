"""Between the user's axes and units and a solver's."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from .._arrays.axes import ranked_axes
from .._settings import Settings

_SAMPLE = 50_000
# Beyond this many times the range of the bulk, a lone voxel is a fault of the detector.
_HOT = 8
_LONE = 20


class Frame:
    """The axis order, offset and scale in which a solver sees one window."""

    def __init__(
        self, values: np.ndarray, missing: np.ndarray, self_tuning: bool, slice_axis: int | None
    ) -> None:
        self.shape = values.shape
        self._groups = _axis_groups(self.shape, self_tuning, slice_axis)
        self._order = [axis for group in self._groups for axis in group]
        self._order += [axis for axis in range(values.ndim) if axis not in self._order]
        self._solver_shape = [math.prod(self.shape[axis] for axis in group) for group in self._groups]
        self.missing = self.to_solver(missing)
        observed = np.flatnonzero(~self.missing)
        known = self.to_solver(values).reshape(-1)[observed].astype(np.float64)
        self.hot_count = 0
        if self_tuning:
            hot = _hot_voxels(known, observed, self.missing)
            if hot.size:
                self.missing = self.missing.copy()
                self.missing.flat[observed[hot]] = True
                known, observed, self.hot_count = np.delete(known, hot), np.delete(observed, hot), hot.size
        lowest, highest = float(known.min()), float(known.max())
        self.constant = lowest == highest
        self.offset = lowest if self_tuning else 0.0
        self.scale = (highest - lowest if self_tuning else max(-lowest, highest)) or 1.0
        known -= self.offset
        known /= self.scale
        if self_tuning:
            centre = float(known.mean())
            known -= centre
            self.offset += centre * self.scale
        self.values = np.zeros(self._solver_shape, np.float32)
        self.values.reshape(-1)[observed] = known

    def to_solver(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.transpose(self._order)).reshape(self._solver_shape)

    def to_user(self, array: np.ndarray) -> np.ndarray:
        """The user's axes, but still the solver's units."""
        return array.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))

    def in_units(self, estimate: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Solver values as the user's type: integers are rounded, and nothing overflows."""
        values = np.multiply(estimate, self.scale, dtype=np.float64)
        values += self.offset
        if dtype.kind == "b":
            return values >= 0.5
        if dtype.kind == "f":
            highest = float(min(np.finfo(dtype).max, np.finfo(np.float64).max))
            return np.clip(values, -highest, highest, out=values).astype(dtype)
        limits = np.iinfo(dtype)
        # The largest 64-bit integers round up as floats, to a value out of range.
        highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        return np.clip(np.rint(values, out=values), limits.min, highest, out=values).astype(dtype)

    def solver_settings(self, settings: Settings) -> Settings:
        if settings.weights is None:
            return settings
        weights = [sum(settings.weights[axis] for axis in group) for group in self._groups]
        return replace(settings, weights=tuple(weight / (sum(weights) or 1) for weight in weights))

    def user_weights(self, weights: tuple[float, ...]) -> tuple[float, ...]:
        """Axes that were folded into one share its weight."""
        shares = {
            axis: weight / len(group)
            for group, weight in zip(self._groups, weights, strict=True)
            for axis in group
        }
        return tuple(shares.get(axis, 0.0) for axis in range(len(self.shape)))

    def user_transforms(self, transforms: tuple[np.ndarray | None, ...]) -> list[np.ndarray]:
        """Axes that were folded into one each get the joint matrix."""
        learned = {
            axis: matrix
            for group, matrix in zip(self._groups, transforms, strict=False)
            for axis in group
            if matrix is not None
        }
        return [
            np.array(learned[axis]) if axis in learned else np.eye(length, dtype=np.float32)
            for axis, length in enumerate(self.shape)
        ]


def _axis_groups(shape: tuple[int, ...], self_tuning: bool, slice_axis: int | None) -> list[list[int]]:
    """For each of the solver's axes, the user's axes that make it up; none for an axis added as padding."""
    axes = ranked_axes(shape)
    chosen = [] if slice_axis is None else [slice_axis % len(shape)]
    chosen = [axis for axis in chosen if axis in axes]
    rest = [axis for axis in axes if axis not in chosen]
    channels = rest[: max(len(axes) - 3, 0)]
    slices = (chosen + rest[len(channels) : -2])[:1]
    plane = [axis for axis in rest if axis not in channels + slices]
    padding: list[list[int]] = [[] for _ in range(2 - len(plane))]
    if self_tuning:
        return [channels, slices, *padding, *([axis] for axis in plane)]
    return [*([axis] for axis in sorted(plane)), *padding, channels + slices]


def _hot_voxels(known: np.ndarray, observed: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Positions in `known` of voxels far outside the bulk, whose neighbours are not."""
    low, middle, high = np.quantile(known[:: known.size // _SAMPLE + 1], [0.02, 0.5, 0.98])
    reach = _HOT * (high - low)
    suspects = np.flatnonzero((known > high + reach) | (known < low - reach))
    if reach == 0 or suspects.size == 0:
        return suspects[:0]
    centres = np.array(np.unravel_index(observed[suspects], missing.shape))
    bright, ordinary = np.zeros((2, suspects.size), int)
    for step in product(*[(-1, 0, 1) if length > 1 else (0,) for length in missing.shape]):
        flat = np.ravel_multi_index(tuple(centres + np.array(step)[:, None]), missing.shape, mode="clip")
        seen = ~missing.flat[flat] & (flat != observed[suspects])
        neighbours = known[np.minimum(np.searchsorted(observed, flat), known.size - 1)]
        alike = _LONE * np.abs(neighbours - middle) > np.abs(known[suspects] - middle)
        alike &= (neighbours > high) | (neighbours < low)
        bright += seen & alike
        ordinary += seen & ~alike
    return suspects[ordinary >= 2 * bright]
