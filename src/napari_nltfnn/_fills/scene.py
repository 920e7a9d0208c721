"""The image as every fill sees it: with the axes depth, rows, columns and bands, in units near 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._inputs import Labels
from .._inputs.axes import Axes
from .._settings import Settings
from .bands.model import BandModel, Sample
from .bands.neighbours import BandNeighbours, band_neighbours
from .bands.units import Units

Places = tuple[np.ndarray, ...]


class Knowledge(Protocol):
    """What was learned from the whole image, of which a scene may be a part."""

    @property
    def axes(self) -> Axes: ...
    @property
    def sample(self) -> Sample | None: ...
    @property
    def units(self) -> Units: ...
    @property
    def has_spectra(self) -> bool: ...
    @property
    def model(self) -> BandModel | None: ...


@dataclass(frozen=True, eq=False)
class Scene:
    """A voxel's *index* counts through the four axes in C order, so it is pixel × bands + band."""

    data: np.ndarray  # the result as it stands, in the user's axes and units
    unknown: np.ndarray  # all that is no evidence
    guessed: np.ndarray  # the part of that which holds a guess, from the first picture on
    learned: Knowledge
    labels: Labels
    settings: Settings
    blank: float | None = None  # the value of a blank background, where that is no evidence

    @cached_property
    def values(self) -> np.ndarray:
        return self.learned.axes.arranged(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.unknown.shape

    @cached_property
    def observed(self) -> int:
        return self.unknown.size - int(np.count_nonzero(self.unknown))

    @cached_property
    def neighbours(self) -> BandNeighbours:
        return band_neighbours(self.labels, self.learned.axes, self.learned.model, self.shape[3])

    def places(self, index: np.ndarray) -> Places:
        return np.unravel_index(index, self.shape)

    def read(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """These voxels in the scene's units, 0 where they are no evidence; and whether they are evidence."""
        values = self.values[places]
        known = ~self.unknown[places]
        if self.blank is not None:
            known &= values != self.blank
        return np.where(known, self.learned.units.apply(values, places[-1]), np.float32(0)), known

    def spectra(self, pixels: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels × these bands in the scene's units, 0 where unknown; and where that is."""
        places = np.unravel_index(pixels, self.shape[:3])
        rows, unknown = self.values[places], self.unknown[places]
        if len(bands) < self.shape[3]:
            rows, unknown = rows.take(bands, axis=1), unknown.take(bands, axis=1)
        if self.blank is not None:
            unknown |= ((rows == self.blank) | unknown).all(axis=1, keepdims=True)
        rows = self.learned.units.apply(rows, bands)
        np.copyto(rows, 0, where=unknown)
        return rows, unknown

    def generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, *stream])
