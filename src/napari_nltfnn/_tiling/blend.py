"""The finished tiles as one lazy volume."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.boxes import Box, offset
from .._arrays.lazy import LazyArray
from .._completion.bounds import Bounds, clipped
from .._inputs import Inputs
from .grid import Grid, Index
from .store import Store, TileRecord
from .survey import Survey


@dataclass(frozen=True)
class Blend:
    """Observed voxels come from the input. Missing ones that no finished tile covers stay as they were."""

    inputs: Inputs
    grid: Grid
    store: Store
    survey: Survey
    records: dict[Index, TileRecord]
    guess: Any  # for the tiles in which nothing is observed
    bounds: Bounds
    on_read: Callable[[Box], None] = lambda box: None

    @property
    def data(self) -> LazyArray:
        return LazyArray(self.grid.shape, self.inputs.dtype, self._data)

    @property
    def filled(self) -> LazyArray:
        return LazyArray(self.grid.shape, bool, self._filled)

    @property
    def uncertainty(self) -> LazyArray:
        return LazyArray(self.grid.shape, np.float32, self._uncertainty)

    def _covering(self, box: Box) -> list[tuple[Index, Box]]:
        guessed = self.survey.to_guess if self.guess is not None else {}
        return [tile for tile in self.grid.meeting(box) if tile[0] in self.records or tile[0] in guessed]

    def _read(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        self.on_read(box)
        voxels = self.inputs.read(box, lambda: None)
        covered = np.zeros_like(voxels.fill)
        for _, shared in self._covering(box):
            covered[offset(shared, box, inward=True)] = True
        return voxels.values.copy(), voxels.fill & covered

    def _filled(self, box: Box) -> np.ndarray:
        return self._read(box)[1]

    def _mean(self, box: Box, filled: np.ndarray, part_of: Callable[[Index, Box], Any]) -> np.ndarray:
        total, weights = np.zeros((2, *filled.shape))
        for index, shared in self._covering(box):
            weight = self.grid.weight(index, shared)
            weights[offset(shared, box, inward=True)] += weight
            weight *= part_of(index, shared)
            total[offset(shared, box, inward=True)] += weight
        return total[filled] / weights[filled]

    def _data(self, box: Box) -> np.ndarray:
        values, filled = self._read(box)
        if filled.any():
            mean = self._mean(box, filled, self._tile_data)
            mean = mean if values.dtype.kind == "f" else _rounded(mean, values.dtype)
            values[filled] = clipped(mean.astype(values.dtype), self.bounds)
        return values

    def _uncertainty(self, box: Box) -> np.ndarray:
        filled = self._filled(box)
        errors = np.zeros(filled.shape, np.float32)
        if filled.any():
            errors[filled] = self._mean(box, filled, self._tile_uncertainty)
        return errors

    def _tile_data(self, index: Index, box: Box) -> np.ndarray:
        if index not in self.records:
            return self.guess[box]
        return self.store.array(index)[offset(box, self.grid.box(index), inward=True)]

    def _tile_uncertainty(self, index: Index, box: Box) -> np.ndarray | float:
        if index not in self.records or not self.records[index].has_uncertainty:
            return self.survey.deviation
        return self.store.array(index, uncertainty=True)[offset(box, self.grid.box(index), inward=True)]


def _rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    # The largest 64-bit integers round up as floats, to beyond their type.
    top = 1 if dtype.kind == "b" else np.iinfo(dtype).max
    return np.minimum(np.rint(values), top if dtype.itemsize < 8 else np.nextafter(top, 0.0))
