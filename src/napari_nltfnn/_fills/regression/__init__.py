"""Regression kriging of a run of bands, learned on the sound pixels around the gap.

A ridge regression and a kernel ridge regression correct the band model's mean, from the pixel's other bands
and from those of its neighbours, as Patch2Self does (Fadnavis et al., NeurIPS 2020). What they still miss at
the rim is carried into the gap by an autoregression (Hengl et al., Computers & Geosciences 33, 2007).

The nearby regression fits the band model anew, to the gap's own pixels and those around them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._algebra.gaussian import Gaps, fit_gaussian
from ..._algebra.threads import Workers
from ..band_gaussian import conditioned
from ..base import Fill, Guess, clue, one_step
from ..region import Gap, Kind, distinct
from .autoregression import carry_in
from .features import Features, features_at
from .ridge import Likeness, ridge
from .sites import Sites, sites_around

_NEAR_SITES, _TRAINED = 3000, 3000
_KERNEL_CENTRES = 160
_OUTLIER = 30
# The band model's ridge is chosen to predict one band from its neighbours. Deeper runs need a stronger one.
_SHALLOW, _RIDGE_FOR_DEEP_RUNS = 4, 100
_EM_ROUNDS = 2
_AT_ONCE = 8192
# Larger damage is filled in strips of about this many pixels, which bounds the memory.
_STRIP = 16_000


def _predict(nearby: bool, gap: Gap, workers: Workers) -> Guess:
    strip = gap.pixels[1] * (len(gap.pixels[0]) // _STRIP + 1) // len(gap.pixels[0])
    edges = np.searchsorted(strip, np.arange(strip[-1] + 2))
    parts = workers.map(
        lambda number: _solve(nearby, gap, slice(*edges[number : number + 2]), workers.alone()),
        range(strip[-1] + 1),
    )
    values, *sizes = np.concatenate(parts, axis=1)
    names = {"roughness": 0.1, "misfit": 0.3, "depth": 0.1}
    return Guess(
        values, {name: clue(size, power) for (name, power), size in zip(names.items(), sizes, strict=True)}
    )


def _solve(nearby: bool, gap: Gap, own: slice, workers: Workers) -> np.ndarray:
    model, depth = gap.scene.learned.model, gap.region.depth
    assert model is not None and gap.first_band is not None
    starts = distinct(gap.first_band[own])
    run, runs = np.searchsorted(starts, gap.first_band[own]), starts[:, None] + np.arange(depth)
    sites = sites_around(gap.pixel[own], run, gap.scene.shape, _NEAR_SITES)
    pixels = distinct(sites.pixel)
    rows, unknown = conditioned(gap, pixels)
    row = np.searchsorted(pixels, sites.pixel)
    gaussian = model.gaussian
    if nearby and np.count_nonzero(~unknown, axis=0).min() > rows.shape[1]:
        gaussian = fit_gaussian(rows, unknown, _EM_ROUNDS)
    elif depth > _SHALLOW:
        gaussian = replace(gaussian, ridge=_RIDGE_FOR_DEEP_RUNS * gaussian.ridge)
    features = features_at(sites, rows, row, runs, gaussian)
    unknown = unknown.take(row[:, None] * rows.shape[1] + runs[sites.run])
    at = sites.of_voxel, model.column[gap.band[own]] - gap.first_band[own]
    free = np.zeros(unknown.shape, bool)
    free[at] = True
    sound = (sites.ring > 0) & (sites.ring < max(sites.ring.max(), 2)) & (unknown.mean(axis=1) < 0.4)
    prediction = _regressed(features, sites.weights * sound, gap.scene.generator(4))
    if prediction is None:
        prediction = features_at(sites, rows, row, runs, model.gaussian).expected
    leftovers = features.observed - prediction
    leftovers[unknown.all(axis=1)] = 0
    if not carry_in(leftovers, unknown, free, sites.before, sites.weights, features.covariance, 30, workers):
        precision = np.linalg.inv(features.covariance)
        Gaps(precision, free).solve(leftovers @ precision, leftovers, -1)
    return np.r_[
        [prediction[at] + leftovers[at]], _clues(features, sites, leftovers, unknown)[:, sites.of_voxel]
    ]


def _regressed(features: Features, weights: np.ndarray, generator: np.random.Generator) -> np.ndarray | None:
    """`features.expected`, corrected by regressions on the sites that have a weight.

    None if they are too few.
    """
    prediction, sites = features.expected.copy(), np.flatnonzero(weights)
    if len(sites) > _TRAINED:
        sites = np.sort(generator.choice(sites, _TRAINED, replace=False))
    if len(sites) < 24 or features.nearest.start == features.nearest.stop:
        return None
    known, targets = features.of(sites), features.observed[sites] - features.expected[sites]
    if len(sites) < 2 * known.shape[1]:
        return None
    # As under Student's t, a site that is missed far more than others counts less: it may be damaged too.
    near, weights = weights[sites], weights[sites] * _belief(targets)
    linear = ridge(known, targets, weights)
    if (belief := _belief(targets - linear(known))).min() < 0.1:
        linear = ridge(known, targets, weights := near * belief)
    # The kernel looks at what the pixel holds, and stands beside plain slopes of the nearest bands.
    cues, own = features.cues.shape[1], features.cues.shape[1] + features.components.shape[1]
    held = min(own, cues + 12)
    slopes = np.arange(own, known.shape[1]).reshape(2, -1, cues)[:, :4, features.nearest]
    kept, scale = np.r_[:held, slopes.ravel()], 1 / (known[:, :held].std(axis=0) + np.float32(1e-12))
    chosen = generator.choice(
        len(sites), min(_KERNEL_CENTRES, len(sites) // 8), False, weights / weights.sum()
    )
    likeness = Likeness.among(known[chosen, :held] * scale)

    def with_kernel(plain: np.ndarray) -> np.ndarray:
        return np.concatenate([plain[:, kept], likeness(plain[:, :held] * scale)], axis=1)

    kernel = ridge(with_kernel(known), targets - linear(known), np.sqrt(weights))
    for part in (slice(start, start + _AT_ONCE) for start in range(0, len(prediction), _AT_ONCE)):
        prediction[part] += linear(plain := features.of(part))
        if kernel.earns:
            prediction[part] += np.float32(0.8) * kernel(with_kernel(plain))
    # A correction far beyond any that was learned is an extrapolation, and falls back to the band model's
    # mean.
    prediction -= features.expected
    excess = (np.abs(prediction) / (1.5 * np.abs(prediction[sites]).max(axis=0) + 1e-20)).max(
        axis=1, keepdims=True
    )
    return np.asarray(features.expected + prediction / np.square(excess.clip(1, 1e6)))


def _belief(misses: np.ndarray) -> np.ndarray:
    squares = np.einsum("sb,sb->s", misses, misses).astype(float)
    return np.asarray(1 / (1 + squares / (_OUTLIER * np.median(squares) + 1e-30)))


def _clues(features: Features, sites: Sites, leftovers: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """For each site: the roughness of the nearest bands, the size of the leftovers at the rim, and its
    depth.
    """
    inside = np.flatnonzero(sites.ring == 0)
    around, nearest = sites.around[inside], features.nearest
    cues = features.cues[:, nearest if nearest.start < nearest.stop else slice(1)]
    known = 1 - unknown.mean(axis=1, dtype=np.float32)
    sizes = np.einsum("si,si,si->s", leftovers, leftovers, ~unknown) / np.float32(unknown.shape[1])
    usual, changes = float(sizes.sum() / (known.sum() + 1e-9)), cues.take(around, axis=0) - cues[inside, None]
    for _ in range(1 + 3 * (np.count_nonzero(sites.ring == 1) < 2 * len(inside))):
        sizes[inside], known[inside] = sizes[around].mean(axis=1), known[around].mean(axis=1)
    squares = np.zeros((3, len(known)), np.float32)
    squares[:, inside] = (
        np.einsum("sni,sni->s", changes, changes) + 1e-4,
        (sizes[inside] + 0.1 * usual) / (known[inside] + 0.1),
        1 / (known[inside] + 0.1),
    )
    return np.sqrt(squares)


REGRESSION = Fill(
    "regression",
    lambda region: region.kind is Kind.PART_SPECTRA,
    one_step(partial(_predict, False)),
    share=0.9,
    cost=12,
)
NEARBY_REGRESSION = Fill(
    "nearby regression",
    lambda region: region.kind is Kind.PART_SPECTRA and region.depth > _SHALLOW,
    one_step(partial(_predict, True)),
    share=0.5,
    cost=6,
)
