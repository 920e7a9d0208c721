"""Statistics that outliers do not move, and that skip NaN."""

import math
from functools import lru_cache

import numpy as np

from .._algebra.quantiles import median, quantiles

# The median of |x| is this share of the standard deviation, if x is normal.
_HALF_NORMAL_MEDIAN = 0.6745
_PIXELS = 3000


def deviation(residuals: np.ndarray, axis: int) -> np.ndarray:
    """The standard deviation of the bulk of residuals about 0."""
    return median(np.abs(residuals), axis) / _HALF_NORMAL_MEDIAN


def nearby(values: np.ndarray, axis: int, reach: int) -> np.ndarray:
    """A view with one more axis, last: the values within `reach` along `axis`, mirrored at its ends."""
    widths = [(reach, reach) if each == axis else (0, 0) for each in range(values.ndim)]
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, widths, "reflect"), 2 * reach + 1, axis)


def running_median(values: np.ndarray, axis: int, reach: int) -> np.ndarray:
    return median(nearby(values, axis, reach), -1)[..., 0]


def standing_out(values: np.ndarray, axis: int) -> np.ndarray:
    """Each value less the median of five along `axis`. That is 0 on a slope and at an edge."""
    a, b, _, c, d = np.moveaxis(nearby(values, axis, 2), -1, 0)
    one, other = np.fmax(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.fmax(a, b), np.fmax(c, d))
    return values - np.clip(values, np.fmin(one, other), np.fmax(one, other))


def sample(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of the rows. They are drawn at random, because a stride can fall into one column."""
    if len(rows) <= count:
        return rows
    return rows[_drawn(len(rows), count)]


@lru_cache(16)
def _drawn(population: int, count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(population, min(count, population), replace=False))


def pixels(values: np.ndarray, count: int) -> np.ndarray:
    """Pixels × bands, drawn alike from arrays of one shape: `count` of them, or more if the bands are few."""
    shape, count = values.shape[:-1], count * min(max(128 // values.shape[-1], 1), 4)
    return values[np.unravel_index(_drawn(math.prod(shape), count), shape)]


def _level_step(values: np.ndarray) -> float:
    """The step between the levels in which the values are stored; nearly 0 if they are not rounded."""
    levels = np.unique(values[:: len(values) * values.shape[1] // 100_000 + 1])
    steps = np.diff(levels[~np.isnan(levels)].astype(np.float64))
    return float(np.median(steps)) if steps.size else 0.0


def band_spreads(values: np.ndarray) -> np.ndarray:
    """The standard deviation of the bulk of each band, the last axis. It is above 0."""
    spectra = pixels(values, _PIXELS)
    low, high = quantiles(spectra, [0.05, 0.95], 0)[:, 0]
    spreads = np.nan_to_num((high - low) / 3.3)
    # A slice that is nearly all background is measured by the others, or by the few voxels that differ.
    usual = (
        np.median(spreads[spreads > 0])
        if spreads.any()
        else np.nan_to_num(np.fmax.reduce(np.abs(values - low), None))
    )
    return np.where(spreads > 0, spreads, usual or 1).astype(values.dtype)


def standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band about its mean and in units of its spread, and the rounding error in those units."""
    spreads, spectra = band_spreads(values), pixels(values, _PIXELS)
    # The bands' medians need not be a spectrum that a model of the bands could explain, but their means are.
    medians = np.nan_to_num(median(spectra, 0)[0])
    offsets = ((spectra - medians) / spreads).clip(-10, 10)
    means = np.nansum(offsets, 0) / np.count_nonzero(~np.isnan(offsets), axis=0).clip(1)
    scaled = np.subtract(values, (medians + means * spreads).astype(values.dtype), order="C")
    scaled /= spreads
    scaled = scaled.clip(-1e6, 1e6, out=scaled).astype(np.float32, copy=False)
    return scaled, (_level_step(spectra) / 2 / spreads).astype(np.float32)
