"""The mean of a pixel's missing bands given its others, under the band model (Schneider, J.

Climate 14, 2001).
"""

import numpy as np

from .._algebra.gaussian import Gaps
from .._algebra.threads import Workers
from .bands.model import BandModel
from .base import Fill, Guess, clue, one_step
from .region import Gap, Kind
from .transforms import band_transforms

_AT_ONCE = 1 << 19
# No copy rises above the observed range, so this share of a fill's height above it counts as uncertain.
_DOUBT = 0.17


def conditioned(gap: Gap, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These pixels in the model's bands, with conditional means where they are unknown; and where that is."""
    model = gap.scene.learned.model
    assert model is not None
    rows, unknown = gap.spectra(pixels, model.bands)
    empty = np.asarray(unknown.all(axis=1))
    rows[empty] = model.gaussian.mean
    model.gaussian.condition(rows, unknown & ~empty[:, None] if empty.any() else unknown)
    return rows, unknown


def _predict(gap: Gap, workers: Workers) -> Guess:
    model, (pixels, row) = gap.scene.learned.model, gap.pixels
    assert model is not None
    column = model.column[gap.band]
    values, spread, novelty = np.empty((3, len(row)), np.float32)
    load = np.cumsum(np.bincount(row) ** 2 // 4 + len(model.bands))
    edges = [0, *(np.flatnonzero(np.diff(load // _AT_ONCE)) + 1), len(pixels)]

    def solve(number: int) -> None:
        first, last = edges[number : number + 2]
        own = slice(*np.searchsorted(row, (first, last)))
        at = row[own] - first, column[own]
        rows, variances, distances = _condition(model, *gap.spectra(pixels[first:last], model.bands))
        values[own], spread[own], novelty[own] = rows[at], np.sqrt(variances[at]), np.sqrt(distances[at[0]])

    workers.map(solve, range(len(edges) - 1))
    clues = {"spread": clue(spread, 0.85), "novelty": clue(novelty + 0.05, 0.55)}
    doubt = _DOUBT * (values - model.top[column]).clip(0)
    return Guess(values, clues, None if gap.hidden else band_transforms(gap.region), doubt)


def _condition(model: BandModel, rows: np.ndarray, unknown: np.ndarray) -> tuple[np.ndarray, ...]:
    """The filled rows, the variance of each guess, and each row's squared Mahalanobis distance a row of L."""
    gaussian = model.gaussian
    mean = gaussian.mean.astype(np.float32)
    rows -= mean
    np.copyto(rows, 0, where=unknown)
    gaps, precision = Gaps(gaussian.precision, unknown), gaussian.precision.astype(np.float32)
    gaps.solve(rows @ precision, rows, -1)
    rows += mean
    return rows, gaps.variances(rows.shape), gaussian.distances(rows)


BAND_GAUSSIAN = Fill(
    "band Gaussian", lambda region: region.kind is Kind.PART_SPECTRA, one_step(_predict), share=1.0, cost=1
)
