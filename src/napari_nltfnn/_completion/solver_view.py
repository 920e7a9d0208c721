"""Between the user's axes and units and a solver's."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from .._arrays.boxes import Box
from .._inputs.axes import COLOURS, Axes
from .._settings import Settings
from .._solvers.bands.units import Units

_SAMPLE = 50_000
# Beyond this many times the range of the bulk, a lone voxel is a fault of the detector.
_HOT = 8
_LONE = 20


class SolverView:
    """The axis order, offset and scale in which a solver sees one window. See `Method.view`.

    `units` are those of the window's bands, if they are unlike.
    """

    def __init__(
        self, values: np.ndarray, missing: np.ndarray, view: str, axes: Axes, units: Units | None
    ) -> None:
        self.shape, centred = values.shape, view == "bands"
        depth, rows, columns, bands = ([] if axis is None else [axis] for axis in axes.order)
        # The rounds group the first axis whole if they can, which suits bands, and the colours of a video.
        self.band_axis = int(
            not (depth and bands) or self.shape[depth[0]] <= min(COLOURS, self.shape[bands[0]])
        )
        if centred:
            self._groups = [*((depth, bands) if self.band_axis else (bands, depth)), rows, columns]
        else:
            plane = [[axis] for axis in sorted(rows + columns)]
            self._groups = [*plane, *([] for _ in range(2 - len(plane))), depth + bands]
        self._order = [axis for group in self._groups for axis in group]
        self._order += [axis for axis in range(values.ndim) if axis not in self._order]
        self._solver_shape = [math.prod(self.shape[axis] for axis in group) for group in self._groups]
        self.missing = self.to_solver(missing)
        observed = np.flatnonzero(~self.missing)
        known = self.to_solver(values).reshape(-1)[observed].astype(np.float64)
        self._units = units
        if units is not None:
            band = self._bands_of(observed)
            known = (known - units.offset[band]) / units.scale[band]
        self.hot_count = 0
        if centred and (hot := _hot_voxels(known, observed, self.missing)).size:
            self.missing = self.missing.copy()
            self.missing.flat[observed[hot]] = True
            known, observed, self.hot_count = np.delete(known, hot), np.delete(observed, hot), hot.size
        lowest, highest = float(known.min()), float(known.max())
        self._offset = lowest if centred else 0.0
        self.scale = (highest - lowest if centred else max(-lowest, highest)) or 1.0
        known -= self._offset
        known /= self.scale
        if centred:
            centre = float(known.mean())
            known -= centre
            self._offset += centre * self.scale
        self.values = np.zeros(self._solver_shape, np.float32)
        self.values.reshape(-1)[observed] = known

    def _bands_of(self, flat: np.ndarray) -> np.ndarray:
        return (
            flat // math.prod(self._solver_shape[self.band_axis + 1 :]) % self._solver_shape[self.band_axis]
        )

    def _along_bands(self, numbers: np.ndarray) -> np.ndarray:
        (bands,) = self._groups[self.band_axis]
        return numbers.reshape([-1 if axis == bands else 1 for axis in range(len(self.shape))])

    def to_solver(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.transpose(self._order)).reshape(self._solver_shape)

    def to_user(self, array: np.ndarray) -> np.ndarray:
        """The user's axes, but still the solver's units."""
        return array.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))

    def user_sizes(self, sizes: np.ndarray, box: Box) -> np.ndarray:
        """A box of differences, such as errors, in the user's axes and units."""
        sizes = np.multiply(self.to_user(sizes)[box], self.scale, dtype=np.float64)
        if self._units is not None:
            sizes *= np.broadcast_to(self._along_bands(self._units.scale), self.shape)[box]
        return sizes

    def user_values(self, estimate: np.ndarray, box: Box) -> np.ndarray:
        values = self.user_sizes(estimate, box)
        if (units := self._units) is None:
            values += self._offset
        else:
            values += np.broadcast_to(
                self._along_bands(units.offset + self._offset * units.scale), self.shape
            )[box]
        return values

    def scales_at(self, flat: np.ndarray) -> np.ndarray | float:
        """The user's units in one of the solver's, at these voxels."""
        return self.scale * (1.0 if self._units is None else self._units.scale[self._bands_of(flat)])

    def user_axes(self, axes: Iterable[int]) -> tuple[int, ...]:
        return tuple(sorted(axis for own in axes for axis in self._groups[own]))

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
