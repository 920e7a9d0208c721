"""Predict a batch's bands from the other bands of each pixel and of its neighbours."""

import numpy as np

from ..._algebra.threads import Workers
from .regression import Likeness, ridge
from .view import View

_CENTRES = 160
_TRAINED, _ENOUGH, _FAR = 3000, 2000, 1000
_FAR_WEIGHT = 0.02
_BEND = 0.8
_AT_ONCE = 8192
# Damage that the mask missed: this many times the usual miss, and this share of the bands' spread.
OUTLIER, _LEAST_OUTLIER = 10, 0.4
# Much of it blunts the band model, and then stands out from that by only this many times.
SUSPECT = 3


def unsound_sites(view: View, prediction: np.ndarray, spectral: bool, factor: float) -> np.ndarray:
    """In a `spectral` image all sites are missed about alike, so many more may be unsound than elsewhere."""
    misses = np.sqrt(np.square(view.truth - prediction).mean(axis=1))
    known = ~view.unknown.all(axis=1)
    if np.count_nonzero(known) < 20:
        return np.zeros(len(misses), bool)
    middle, usual = np.quantile(misses[known][:: len(misses) // _TRAINED + 1], [0.4, 0.85])
    usual = min(usual, 3 * middle) if spectral else usual
    # A rare object, or one that moves, is a surprise in the nearest bands too.
    calm = view.surprise <= 10 * np.quantile(view.surprise[:: len(misses) // _TRAINED + 1], 0.5)
    least = np.where(view.extreme & calm, _LEAST_OUTLIER / 4, _LEAST_OUTLIER)
    return np.asarray(known & (misses > np.maximum(factor * usual, least)) & (view.extreme | calm))


def predict(
    near: View, weights: np.ndarray, far: View | None, generator: np.random.Generator, workers: Workers
) -> np.ndarray:
    """`near.expected`, corrected by a linear and a bent regression on the sound sites.

    Near sites count by their `weights`. Far ones, from the sample of the whole image, count a little.
    """
    sites = _some(np.flatnonzero((near.unknown.mean(axis=1) < 0.4) & (weights > 0)), _TRAINED, generator)
    sources, weights = [(near, sites)], weights[sites]
    if far is not None:
        present = np.count_nonzero(far.around != np.arange(len(far.around))[:, None], axis=1)
        inner = (
            (present == present.max())
            & (far.unknown.mean(axis=1) < 0.4)
            & ~unsound_sites(far, far.expected, False, SUSPECT)
        )
        # Far sites make up for those that the edge of the image, or of a tile, cuts off.
        lacking = max(_ENOUGH - len(sites), 0)
        sources.append((far, _some(np.flatnonzero(inner), _FAR + lacking, generator)))
        weights = np.r_[weights, np.full(len(sources[1][1]), _FAR_WEIGHT * (1 + 4 * lacking / _ENOUGH))]
    prediction = near.expected.copy()
    if len(weights) < 24 or near.nearest.start == near.nearest.stop:
        return prediction
    sources = [(view, sites) for view, sites in sources if len(sites)]
    features = np.concatenate([view.features(sites) for view, sites in sources])
    targets = np.concatenate([view.truth[sites] - view.expected[sites] for view, sites in sources])
    if len(features) < 2 * features.shape[1]:
        return prediction
    weights = weights.astype(np.float64)
    linear = ridge(features, targets, weights)
    # The bend depends on what the pixel holds, beside a plain slope of the nearest bands.
    cues, own = near.cues.shape[1], near.cues.shape[1] + near.components.shape[1]
    held = min(own, cues + 12)
    slopes = np.arange(own, features.shape[1]).reshape(2, -1, cues)[:, :4, near.nearest]
    kept, scale = np.r_[:held, slopes.ravel()], 1 / (features[:, :held].std(axis=0) + np.float32(1e-12))
    chosen = generator.choice(len(weights), min(_CENTRES, len(weights) // 8), False, weights / weights.sum())
    likeness = Likeness.among(features[chosen, :held] * scale)

    def bent_features(features: np.ndarray) -> np.ndarray:
        return np.concatenate([features[:, kept], likeness(features[:, :held] * scale)], axis=1)

    bent = ridge(bent_features(features), targets - linear(features), np.sqrt(weights))

    def correct(start: int) -> None:
        features = near.features(part := slice(start, start + _AT_ONCE))
        prediction[part] += linear(features)
        if bent.earns:
            prediction[part] += np.float32(_BEND) * bent(bent_features(features))

    workers.map(correct, range(0, len(prediction), _AT_ONCE))
    return prediction


def _some(sites: np.ndarray, most: int, generator: np.random.Generator) -> np.ndarray:
    return sites if len(sites) <= most else np.sort(generator.choice(sites, most, replace=False))
