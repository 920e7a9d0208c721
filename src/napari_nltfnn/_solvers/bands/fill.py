"""Fill the voxels of pixels that have bands left, batch by batch, at a cost that follows the damage."""

from dataclasses import dataclass

import numpy as np

from ..._algebra.threads import Workers
from ..._arrays.boxes import grown
from ..._arrays.morphology import bounding_box, dilate
from ..evidence import best_mix, neighbourhoods
from .copies import DEEPEST, FURTHEST, copies_of
from .model import BandModel
from .pieces import Batch, batches
from .pixels import Lookup, neighbours
from .spectrum import Spectrum
from .stencil import MOST_VOXELS, stencil_fill, stencil_steps

# How far from the damage a pixel can be and still be read.
REACH = FURTHEST + 4
_REACHES = (6, 12, 20, 30, 46, REACH)
# How the error usually grows with each of `SpectrumFill.clues`.
USUAL_POWERS = np.array([0.3, 0.2, 0.2, 0.4, 0.1])
_FEWEST_SOUND, _MOST_SOUND = 4500, 30_000
# A fill may leave the range of the observed values by this share of it.
_OVERSHOOT = 0.5

Index = tuple[np.ndarray, ...]


@dataclass(frozen=True)
class Rehearsal:
    """How a batch's fill did on copies of it. Sizes are in the model's units."""

    index: Index
    errors: np.ndarray
    clues: np.ndarray
    group: np.ndarray  # the number of each voxel's copy


@dataclass(frozen=True)
class BatchFill:
    index: Index  # depths, rows, columns and bands of the volume
    values: np.ndarray  # in the model's units
    clues: np.ndarray
    rehearsal: Rehearsal | None
    stencil_share: float
    unsound_rim: float


class DirectFill:
    """Volumes have the axes depth, rows, columns and bands. Every `wanted` voxel lies in a band of the
    model, and in a pixel that has one of those left."""

    def __init__(
        self, model: BandModel, values: np.ndarray, unknown: np.ndarray, wanted: np.ndarray, seed: int
    ) -> None:
        self._model, self._seed = model, seed
        bands = slice(None) if len(model.bands) == values.shape[-1] else model.bands
        places = _surroundings(np.asarray(wanted.any(axis=-1)))
        gaps = unknown[places][:, bands]
        if (empty := gaps.all(axis=1)).any():
            places, gaps = tuple(place[~empty] for place in places), gaps[~empty]
        around = neighbours(places, len(values) > 1)
        self._pixels, self._pull = model.pixels(values[places][:, bands], np.ascontiguousarray(gaps), around)
        damaged = wanted[places][:, bands]
        faulty, inside = (self._pixels.unknown & ~gaps).any(axis=1), damaged.any(axis=1)
        rim = np.zeros_like(inside)
        rim[around[inside, :2]] = rim[around[inside, around.shape[1] // 2 :][:, :2]] = True
        # The shares of the damaged pixels, and of those beside them, that hold faults which the mask missed.
        self.faulty, self.faulty_rim = (
            np.count_nonzero(faulty & own) / max(np.count_nonzero(own), 1) for own in (inside, rim & ~inside)
        )
        self._places, self._lookup = places, Lookup(places, (DEEPEST * (len(values) > 1), FURTHEST, FURTHEST))
        self._steps = stencil_steps(self._pixels)
        known = [(each.values, ~each.unknown) for each in (self._pixels, model.sample)]
        low = min(float(rows.min(where=seen, initial=np.inf)) for rows, seen in known)
        high = max(float(rows.max(where=seen, initial=-np.inf)) for rows, seen in known)
        self._limits = low - _OVERSHOOT * (high - low), high + _OVERSHOOT * (high - low)
        self.batches = batches(damaged, around, 1 / np.diag(model.gaussian.precision))

    def _index(self, batch: Batch) -> Index:
        return (*(place[batch.pixel] for place in self._places), self._model.bands[batch.band])

    def first_guess(self, batch: Batch) -> tuple[Index, np.ndarray]:
        """The band model's mean, given each pixel's observed bands."""
        return self._index(batch), self._pixels.values[batch.pixel, batch.band].clip(*self._limits)

    def solve(self, batch: Batch, rehearsed: bool, workers: Workers) -> BatchFill:
        """From the spectrum and by a stencil, in the shares that do best on the batch's copies."""

        def generator(stream: int) -> np.random.Generator:
            return np.random.default_rng([self._seed, 2, stream])

        def by_stencil(batch: Batch, start: np.ndarray) -> np.ndarray:
            values = stencil_fill(self._pixels, self._steps, batch, start, generator(3), workers.alone())
            return values.clip(*self._limits)

        spectrum = Spectrum(self._model, self._pixels, self._pull, batch)
        # A stencil can't reach across many bands, which the spectrum of a cube does with ease.
        worth_it = len(batch.pixel) <= MOST_VOXELS and not (self._model.spectral and batch.depth > 3)

        def fill() -> tuple[np.ndarray, np.ndarray | None, np.ndarray, float]:
            own = spectrum.fill(batch, False, generator(0), workers.alone())
            values = own.values.clip(*self._limits)
            # Where it is all but sure to be wanted, it runs beside the rehearsal.
            other = by_stencil(batch, values) if worth_it and not self._model.spectral else None
            return values, other, own.clues, own.unsound_rim

        def rehearse() -> tuple[Rehearsal | None, float]:
            found = rehearsed and copies_of(batch, self._pixels, self._places, self._lookup, generator(1))
            if not found:
                return None, 0.5 * (worth_it and not self._model.spectral)
            copies, group = found
            own, share = spectrum.fill(copies, True, generator(2), workers.alone()), 0.0
            values, truth = own.values.clip(*self._limits), self._pixels.values[copies.pixel, copies.band]
            errors = (values - truth) * np.float32(self._model.gaussian.optimism)
            if worth_it:
                others = by_stencil(copies, values) - truth
                share = _share(errors, others, neighbourhoods(*self._index(copies)[1:3]))
                errors += np.float32(share) * (others - errors)
            return Rehearsal(self._index(copies), errors, own.clues, group), share

        outcomes: list = workers.map(lambda work: work(), [rehearse, fill])
        (rehearsal, share), (values, other, clues, unsound_rim) = outcomes
        # The stencil would carry in the damage that the mask missed.
        if (share := share * (unsound_rim < 0.02)) > 0:
            values += np.float32(share) * ((by_stencil(batch, values) if other is None else other) - values)
        return BatchFill(self._index(batch), values, clues, rehearsal, share, unsound_rim)


def _share(errors: np.ndarray, others: np.ndarray, neighbourhood: np.ndarray) -> float:
    """How far to move towards the fill with the `others` errors. In doubt, two fills alike are averaged."""
    own, other = (float(np.square(each, dtype=np.float64).sum()) + 1e-30 for each in (errors, others))
    start, weight = own**2 / (own**2 + other**2), np.full(len(errors), 1 / len(errors))
    share = float(best_mix(errors, [others], weight, neighbourhood, (0.0, 1.0), start)[0])
    return share if share > 0.1 else 0.0


def pixels_needed(wanted: np.ndarray) -> int:
    """At most about so many pixels are read to fill these voxels."""
    count = int(np.count_nonzero(wanted.any(axis=-1)))
    return min(170 * count, 13 * count + 3 * _MOST_SOUND) + 3 * _FEWEST_SOUND


def _surroundings(damaged: np.ndarray) -> Index:
    """The damaged pixels, and enough around them to learn from and to hold copies."""
    count = np.count_nonzero(damaged)
    box = grown(bounding_box(damaged), _REACHES[-1], damaged.shape)
    for reach in _REACHES:
        chosen = dilate(damaged[box], [min(reach // 3, len(damaged) - 1), reach, reach])
        if np.count_nonzero(chosen) - count > np.clip(10 * count, _FEWEST_SOUND, _MOST_SOUND):
            break
    return tuple(place + part.start for place, part in zip(np.nonzero(chosen), box, strict=True))
