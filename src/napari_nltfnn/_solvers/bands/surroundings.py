"""The damaged pixels and those around them, each with its gaps filled from its own other bands."""

import numpy as np

from ..._arrays.boxes import grown
from ..._arrays.morphology import bounding_box, dilate
from .copies import DEEPEST, FURTHEST
from .model import BandModel
from .pixels import Lookup, neighbours
from .strangers import FEWEST_BANDS, STRANGE, distances, open_minded

# How far from the damage a pixel can be and still be read.
REACH = FURTHEST + 4
_REACHES = (6, 12, 20, 30, 46, REACH)
_FEWEST_SOUND, _MOST_SOUND = 4500, 30_000
# A fill may leave the range of the observed values by this share of it.
_OVERSHOOT = 0.5

Index = tuple[np.ndarray, ...]


class Surroundings:
    """Volumes have the axes depth, rows, columns and bands. What it holds is over the model's bands alone."""

    def __init__(self, model: BandModel, values: np.ndarray, unknown: np.ndarray, wanted: np.ndarray) -> None:
        bands = slice(None) if len(model.bands) == values.shape[-1] else model.bands
        places, deep = _near(np.asarray(wanted.any(axis=-1))), len(values) > 1
        gaps = np.ascontiguousarray(unknown[places][:, bands])
        if (empty := gaps.all(axis=1)).any():
            places, gaps = tuple(place[~empty] for place in places), gaps[~empty]
        rows = values[places][:, bands]
        self.places, self.lookup = places, Lookup(places, (DEEPEST * deep, FURTHEST, FURTHEST))
        self.pixels, self.pull = model.pixels(rows, gaps, neighbours(places, deep))
        self.wanted = wanted[places][:, bands]
        self._damaged = self.wanted.any(axis=1)
        self.strange = np.zeros(len(rows), bool)
        if model.spectral and len(model.bands) >= FEWEST_BANDS:
            far = (
                distances(self.pixels.values, self.pull, model.gaussian) > STRANGE * model.soundness.distance
            )
            self.strange = self._damaged & far
        if self.strange.any():
            own = np.where(gaps[self.strange], 0, model.units.apply(rows[self.strange], bands))
            open_minded(model.gaussian).condition(own, gaps[self.strange])
            self.pixels.values[self.strange] = np.where(
                gaps[self.strange], own, self.pixels.values[self.strange]
            )
        self._faulty = (self.pixels.unknown != gaps).any(axis=1) & ~self.strange
        known = [(each.values, ~each.unknown) for each in (self.pixels, model.sample)]
        low = min(float(own.min(where=seen, initial=np.inf)) for own, seen in known)
        high = max(float(own.max(where=seen, initial=-np.inf)) for own, seen in known)
        self.limits = low - _OVERSHOOT * (high - low), high + _OVERSHOOT * (high - low)

    @property
    def faulty(self) -> float:
        """The share of the damaged pixels that hold faults which the mask missed."""
        return float(self._faulty[self._damaged].mean())

    @property
    def faulty_rim(self) -> float:
        """The same, of the pixels beside them."""
        rim, around = np.zeros_like(self._damaged), self.pixels.around[self._damaged]
        rim[around.reshape(len(around), 2, -1)[..., :2]] = True
        rim &= ~self._damaged
        return float(self._faulty[rim].mean()) if rim.any() else 0.0


def pixels_needed(wanted: np.ndarray) -> int:
    """At most about so many pixels are read to fill these voxels."""
    count = int(np.count_nonzero(wanted.any(axis=-1)))
    return min(170 * count, 13 * count + 3 * _MOST_SOUND) + 3 * _FEWEST_SOUND


def _near(damaged: np.ndarray) -> Index:
    """The damaged pixels, and enough around them to learn from and to hold copies."""
    count = np.count_nonzero(damaged)
    box = grown(bounding_box(damaged), REACH, damaged.shape)
    for reach in _REACHES:
        chosen = dilate(damaged[box], [min(reach // 3, len(damaged) - 1), reach, reach])
        if np.count_nonzero(chosen) - count > np.clip(10 * count, _FEWEST_SOUND, _MOST_SOUND):
            break
    return tuple(place + part.start for place, part in zip(np.nonzero(chosen), box, strict=True))
