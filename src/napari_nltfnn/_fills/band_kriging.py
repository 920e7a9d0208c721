"""Lost bands or frames, by kriging each row of the band axis's L along the bands.

The strong rows are smooth spectra or slow time courses, and are interpolated. The weak ones are noise, and
come out near 0. Each row gets the covariances under which it is likeliest (Rasmussen and Williams, Gaussian
Processes for Machine Learning, 2006, chapter 5). For the volumes of a diffusion shell, the distance is that
between their directions (Andersson and Sotiropoulos, NeuroImage 122, 2015).
"""

from itertools import product

import numpy as np

from .._algebra.gaussian import principal_axes
from .._algebra.threads import Workers
from .band_line import band_values, sources_of
from .base import Fill, Guess, one_step
from .region import Gap, Kind
from .transforms import band_transforms

_MOST_SOURCES = 256
_AT_ONCE = 1 << 19
# Beside white noise of variance 1: the variance of a slow drift; and the variance, length and smoothness of a
# quicker part.
_COVARIANCES = [
    *product((0, 1, 30, 1000), (0.03, 0.3, 2, 30), (1, 3), (0,)),
    *product((0, 1000), (10, 300, 1e4, 1e6), (1.5, 5), (1,)),
]


def _predict(gap: Gap, workers: Workers) -> Guess:
    model, neighbours, (pixels, row) = gap.scene.learned.model, gap.scene.neighbours, gap.pixels
    assert model is not None
    weights = np.zeros((gap.scene.shape[3], len(gap.bands)), np.float32)
    for kind in np.unique(neighbours.kind[gap.bands]):
        of_kind = np.flatnonzero(neighbours.kind[gap.bands] == kind)
        sources = sources_of(gap, gap.bands[of_kind[0]])
        stretch = np.searchsorted(neighbours.position[sources], neighbours.position[gap.bands[of_kind]])
        stretch //= _MOST_SOURCES if len(sources) <= _MOST_SOURCES else _MOST_SOURCES // 2
        for own in (of_kind[stretch == each] for each in np.unique(stretch)):
            apart = neighbours.distance[np.ix_(sources, gap.bands[own])].min(axis=1)
            near = sources[np.argsort(apart, kind="stable")[:_MOST_SOURCES]]
            rows = model.rows[:: len(model.rows) // 4000 + 1].take(model.column[near], axis=1)
            weights[np.ix_(near, own)] = _weights(rows, neighbours.distance[near], near, gap.bands[own])
    used = np.flatnonzero(weights.any(axis=1))
    size = _AT_ONCE // len(used)
    parts = workers.map(
        lambda first: band_values(gap, pixels[first : first + size], used) @ weights[used],
        range(0, len(pixels), size),
    )
    values = np.concatenate(parts)[row, np.searchsorted(gap.bands, gap.band)]
    return Guess(values, transforms=None if gap.hidden else band_transforms(gap.region))


def _weights(rows: np.ndarray, distance: np.ndarray, sources: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Sources × lost bands. Each column sums to 1, so a pixel that is constant stays so."""
    count = len(sources)
    if count < 3:
        return np.full((count, len(lost)), 1 / count)
    centred = rows - rows.mean(axis=1, keepdims=True, dtype=np.float64)
    basis = principal_axes(centred.T @ centred)[1]
    scores, guesses = [], []
    for drift, quick, length, order in _COVARIANCES:
        # Matérn's covariances of the orders 1/2, 3/2 and 5/2.
        lag = distance / length
        matern = (1 + (order > 0) * lag + (order > 1) * lag**2 / 3) * np.exp(-lag)
        covariance = drift * np.exp(-distance / 100) + quick * (matern + 10) + 100
        among = covariance[:, sources] + np.eye(count)
        solved = basis @ np.linalg.inv(among)
        fit = np.log(np.einsum("kb,kb->k", solved, basis))
        scores.append(-(count * fit + np.linalg.slogdet(among)[1]) / 2)
        guesses.append(solved @ covariance[:, lost])
    likelihood = np.exp(np.array(scores) - np.max(scores, axis=0))
    weights = basis.T @ np.einsum("ck,ckl->kl", likelihood / likelihood.sum(axis=0), np.array(guesses))
    return np.asarray(weights + (1 - weights.sum(axis=0)) / count)


BAND_KRIGING = Fill(
    "kriging along the bands",
    lambda region: region.kind is Kind.BANDS,
    one_step(_predict),
    share=0.5,
    cost=0.2,
)
