"""Between the user's axes and units and a solver's."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._inputs.axes import COLOURS, Axes
from .._settings import Settings
from .bands.units import Units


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
        if units is not None:
            band = self._bands_of(observed)
            known = (known - units.offset[band]) / units.scale[band]
        lowest, highest = float(known.min()), float(known.max())
        self.offset = lowest if centred else 0.0
        self.scale = (highest - lowest if centred else max(-lowest, highest)) or 1.0
        known -= self.offset
        known /= self.scale
        if centred:
            centre = float(known.mean())
            known -= centre
            self.offset += centre * self.scale
        self.values = np.zeros(self._solver_shape, np.float32)
        self.values.reshape(-1)[observed] = known

    def _bands_of(self, flat: np.ndarray) -> np.ndarray:
        return (
            flat // math.prod(self._solver_shape[self.band_axis + 1 :]) % self._solver_shape[self.band_axis]
        )

    def to_solver(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.transpose(self._order)).reshape(self._solver_shape)

    def to_user(self, array: np.ndarray) -> np.ndarray:
        """The user's axes, but still the solver's units."""
        return array.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))

    def flat(self, places: dict[int | None, np.ndarray]) -> np.ndarray:
        """The solver's flat indices of voxels, from their places along the user's axes that are longer
        than 1.
        """
        own = tuple(places.get(axis, 0) for axis in self._order)
        return np.asarray(np.ravel_multi_index(own, [self.shape[axis] for axis in self._order]))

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
