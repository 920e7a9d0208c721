"""Fill the voxels of pixels that have bands left, batch by batch, at a cost that follows the damage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._algebra.threads import Workers
from ..evidence import best_mix, neighbourhoods
from .copies import copies_of
from .model import BandModel
from .pieces import Batch, batches
from .pixels import Pixels
from .sites import Steps
from .spectrum import Spectrum, SpectrumFill
from .stencil import MOST_VOXELS, stencil_fill, stencil_steps
from .surroundings import Index, Surroundings


@dataclass(frozen=True)
class Copies:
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
    copies: Copies | None
    doubt: np.ndarray  # for a stranger, how far its fill lies from the usual one; 0 for others
    unsound_rim: float


class DirectFill:
    """Every wanted voxel lies in a band of the model, and in a pixel that has one of those left."""

    def __init__(self, model: BandModel, near: Surroundings, seed: int) -> None:
        self._model, self._near, self._seed = model, near, seed
        self.batches = batches(near.wanted, near.pixels.around, 1 / np.diag(model.gaussian.precision))

    def first_guess(self, batch: Batch) -> tuple[Index, np.ndarray]:
        """The band model's mean, given each pixel's observed bands."""
        return self._index(batch), self._near.pixels.values[batch.pixel, batch.band].clip(*self._near.limits)

    def solve(self, batch: Batch, rehearsed: bool, workers: Workers) -> BatchFill:
        """From the spectrum and by a stencil, in the shares that do best on the batch's copies."""
        near, spectral = self._near, self._model.spectral
        spectrum = Spectrum(self._model, near.pixels, near.pull, batch)
        # A stencil reaches across a few bands, or a thin line. The spectrum of a cube reaches any depth.
        reaches = not spectral or batch.depth <= 3 or _is_thin(batch, near.pixels)
        with_stencil = reaches and len(batch.pixel) <= MOST_VOXELS

        def fill() -> tuple[SpectrumFill, np.ndarray | None]:
            own = spectrum.fill(batch, False, self._generator(0), workers.alone())
            # Where it is all but sure to be wanted, it runs beside the rehearsal.
            return own, self._by_stencil(batch, own, workers) if with_stencil and not spectral else None

        def rehearse() -> tuple[Copies | None, float, float]:
            found = rehearsed and copies_of(batch, near.pixels, near.places, near.lookup, self._generator(1))
            if not found:
                return None, 0.0, 0.5 * (with_stencil and not spectral)
            return self._rehearse(*found, spectrum, with_stencil, workers)

        (copies, plain_share, share), (own, other) = workers.both(rehearse, fill)
        (index, guesses), strange = self.first_guess(batch), near.strange[batch.pixel]
        values = own.values.clip(*near.limits)
        values += np.float32(plain_share) * (guesses - values)
        # The stencil would carry in the damage that the mask missed.
        if share > 0 and own.unsound_rim < 0.02:
            other = self._by_stencil(batch, own, workers) if other is None else other
            values += np.float32(share) * (other - values)
        doubt = np.abs(guesses - values) * strange
        return BatchFill(index, np.where(strange, guesses, values), own.clues, copies, doubt, own.unsound_rim)

    def _rehearse(
        self, copies: Batch, group: np.ndarray, spectrum: Spectrum, with_stencil: bool, workers: Workers
    ) -> tuple[Copies, float, float]:
        """The errors on the copies; how far to move back to the plain fill, and then on to the stencil's."""
        own, share = spectrum.fill(copies, True, self._generator(2), workers.alone()), 0.0
        index, truth = self._index(copies), self._near.pixels.values[copies.pixel, copies.band]
        near, optimism = neighbourhoods(*index[1:3]), np.float32(self._model.gaussian.optimism)
        errors, plain = (
            (each.clip(*self._near.limits) - truth) * optimism for each in (own.values, own.plain)
        )
        plain_share = _share(errors, plain, near)
        errors += np.float32(plain_share) * (plain - errors)
        if with_stencil:
            others = self._by_stencil(copies, own, workers) - truth
            share = _share(errors, others, near)
            errors += np.float32(share) * (others - errors)
        return Copies(index, errors, own.clues, group), plain_share, share

    def _by_stencil(self, batch: Batch, start: SpectrumFill, workers: Workers) -> np.ndarray:
        pixels, limits = self._near.pixels, self._near.limits
        begun = start.values.clip(*limits)
        return stencil_fill(pixels, self._steps, batch, begun, self._generator(3), workers.alone()).clip(
            *limits
        )

    @cached_property
    def _steps(self) -> Steps:
        return stencil_steps(self._near.pixels)

    def _index(self, batch: Batch) -> Index:
        return (*(place[batch.pixel] for place in self._near.places), self._model.bands[batch.band])

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, 2, stream])


def _is_thin(batch: Batch, pixels: Pixels) -> bool:
    """Whether most of its voxels lie right beside a known one in their band."""
    some = slice(None, None, len(batch.pixel) // 500 | 1)
    beside = pixels.around[batch.pixel[some]].reshape(-1, 2, pixels.around.shape[1] // 2)[..., :2]
    return bool(np.mean(~pixels.unknown[beside, batch.band[some, None, None]].all(axis=(1, 2))) > 0.6)


def _share(errors: np.ndarray, others: np.ndarray, neighbourhood: np.ndarray) -> float:
    """How far to move towards the fill with the `others` errors. In doubt, two fills alike are averaged."""
    own, other = (float(np.square(each, dtype=np.float64).sum()) + 1e-30 for each in (errors, others))
    start, weight = own**2 / (own**2 + other**2), np.full(len(errors), 1 / len(errors))
    share = float(best_mix(errors, [others], weight, neighbourhood, (0.0, 1.0), start)[0])
    return share if share > 0.1 else 0.0
