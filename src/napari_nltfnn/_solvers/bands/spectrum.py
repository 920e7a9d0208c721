"""Fill a batch from the rest of its pixels' spectra: the band model, regressions, and the rim."""

from dataclasses import dataclass, replace

import numpy as np

from ..._algebra.gaussian import Gaps
from ..._algebra.threads import Workers
from .field import carry_in
from .model import SQUARE, BandModel
from .pieces import Batch
from .pixels import Pixels
from .prediction import OUTLIER, SUSPECT, predict, unsound_sites
from .sites import Sites, Steps, sites_around
from .view import Hiding, View

_NEAR_SITES = 2000
_FAR_PIXELS = 4096
_MOST_STEPS = 30


@dataclass(frozen=True)
class SpectrumFill:
    values: np.ndarray  # one a voxel
    plain: np.ndarray  # the same from the band model alone
    clues: np.ndarray  # voxels × clues: logarithms of sizes that the error grows with
    unsound_rim: float  # the share of the rim that looks damaged too


class Spectrum:
    """For one batch, or for copies of it elsewhere in the same bands."""

    def __init__(self, model: BandModel, pixels: Pixels, pull: np.ndarray, batch: Batch) -> None:
        self._pixels, self._pull, self._hiding = pixels, pull, Hiding(model, batch)
        self._spectral, self._far = model.spectral, None
        if self._hiding.alone:
            pixel, around = _thinned(model.sample, model.places)
            self._far = self._hiding.view(model.sample, None, pixel, np.zeros(len(pixel), int), around)

    def fill(
        self, batch: Batch, hidden: bool, generator: np.random.Generator, workers: Workers
    ) -> SpectrumFill:
        """`hidden` voxels are observed, but treated as if they were not."""
        steps = Steps(self._pixels.around, len(batch.starts))
        sites = sites_around(batch.pixel, batch.piece, steps, _NEAR_SITES, generator)
        near = self._hiding.view(self._pixels, self._pull, sites.pixel, sites.layer, sites.around)
        at = sites.of_voxel, batch.band - batch.starts[batch.piece]
        free = np.zeros(near.unknown.shape, bool)
        free[at] = True
        near = replace(near, unknown=near.unknown | free)
        spectral = self._spectral
        unsound = unsound_sites(near, near.expected, spectral, SUSPECT if spectral else OUTLIER)
        # The sample may hold the hidden voxels themselves.
        far = None if hidden else self._far
        prediction = predict(near, sites.weights * ~(unsound | (sites.ring == 0)), far, generator, workers)
        if spectral and unsound.any():
            unsound = unsound_sites(near, prediction, spectral, OUTLIER)
        free[unsound] = True
        unknown, leftovers = near.unknown | free, near.truth - prediction
        leftovers[unknown.all(axis=1)] = 0
        if hidden:
            leftovers[free] = 0
        before, prior = sites.around[:, : sites.around.shape[1] // 2], self._hiding.covariances.mean(axis=0)
        if not carry_in(leftovers, unknown, free, before, sites.weights, prior, _MOST_STEPS, workers):
            _condition(leftovers, free, prior)
        spread = np.sqrt(np.einsum("pii->pi", self._hiding.covariances))[batch.piece, at[1]]
        clues = np.c_[np.log(spread), _site_clues(near, sites, leftovers, unknown)[sites.of_voxel]]
        rim = unsound[sites.ring == 1]
        return SpectrumFill(
            prediction[at] + leftovers[at],
            near.expected[at],
            clues.astype(np.float32),
            rim.sum() / max(rim.size, 1),
        )


def _thinned(sample: Pixels, places: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Whole squares of the sample, spread over it; and their `around`."""
    squares = places[0] // 4 * 7 + places[1] // SQUARE * 3 + places[2] // SQUARE
    pixel = np.flatnonzero(
        squares % (len(squares) // _FAR_PIXELS + 1) == squares[0] % (len(squares) // _FAR_PIXELS + 1)
    )
    numbers = np.full(len(squares), -1, np.int32)
    numbers[pixel] = own = np.arange(len(pixel), dtype=np.int32)
    around = numbers[sample.around[pixel]]
    return pixel, np.where(around < 0, own[:, None], around)


def _condition(leftovers: np.ndarray, free: np.ndarray, covariance: np.ndarray) -> None:
    precision = np.linalg.inv(covariance)
    Gaps(precision, free).solve(leftovers @ precision, leftovers, -1)


def _site_clues(near: View, sites: Sites, leftovers: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The nearest bands' roughness and surprise; the size of the leftovers at the rim; the depth."""
    inside = np.flatnonzero(sites.ring == 0)
    around = sites.around[inside]
    nearest = near.cues[:, near.nearest if near.nearest.start < near.nearest.stop else slice(1)]
    known = 1 - unknown.mean(axis=1, dtype=np.float32)
    sizes = np.einsum("si,si,si->s", leftovers, leftovers, ~unknown) / np.float32(unknown.shape[1])
    rough, usual = np.zeros_like(known), float(sizes.sum() / (known.sum() + 1e-9))
    changes = nearest.take(around, axis=0) - nearest[inside, None]
    rough[inside] = np.einsum("sni,sni->s", changes, changes)
    for _ in range(1 + 3 * (np.count_nonzero(sites.ring == 1) < 2 * len(inside))):
        sizes[inside], known[inside] = sizes[around].mean(axis=1), known[around].mean(axis=1)
    surprise = near.surprise[around].mean(axis=1) + near.surprise[inside] / 3
    # Each has a floor at a share of what is usual in the band, the same for a hole and for its copies.
    squares = [
        rough[inside] + 1e-3 * np.square(nearest.std()),
        surprise + 0.02,
        (sizes[inside] + 0.1 * usual) / (known[inside] + 0.1),
        1 / (known[inside] + 0.1),
    ]
    clues = np.zeros((len(known), len(squares)), np.float32)
    clues[inside] = np.log(np.transpose(squares) + 1e-20) / 2
    return clues
