"""The model of all bands: a Gaussian fitted to the observed values of a sample of the whole image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._algebra.gaussian import Gaussian, fit_gaussian, pattern_numbers, principal_axes
from ..base import Spectra, is_spectral
from .faults import Soundness, mend
from .pixels import Pixels, neighbours
from .units import Units, quantiles

# The covariance takes an eigendecomposition.
MOST_BANDS = 2048
# The sample comes in squares of this side, so that its pixels have neighbours.
SQUARE = 10
_FEWEST_PIXELS = 24
_ROUNDS = 8
# In multiply-adds a round. Scattered gaps give every pixel a system of its own.
_MOST_WORK = 1.5e8
_HOT = 8
_DULLEST = 0.15


@dataclass(frozen=True)
class BandModel:
    units: Units
    bands: np.ndarray  # those with enough observed pixels; everything below is over these alone
    gaussian: Gaussian
    soundness: Soundness
    sample: Pixels
    places: tuple[np.ndarray, ...]  # of the sample, whose squares begin at multiples of `SQUARE`

    def spectra(self, span: slice, unit: float) -> Spectra | None:
        """Of these bands of the image, counted in `unit`s of the model's own."""
        inside = np.flatnonzero((self.bands >= span.start) & (self.bands < span.stop))
        if len(inside) < 2:
            return None
        power, basis = self.gaussian.power, self.gaussian.basis
        if len(inside) < len(self.bands):
            power, basis = principal_axes(self.gaussian.covariance[np.ix_(inside, inside)])
        return Spectra(self.bands[inside] - span.start, basis, power / unit**2)

    @cached_property
    def transform(self) -> np.ndarray:
        """The L of the band axis."""
        return Spectra(self.bands, self.gaussian.basis, self.gaussian.power).transform(len(self.units.scale))

    @property
    def spectral(self) -> bool:
        return is_spectral(self.gaussian.power)

    def pixels(self, rows: np.ndarray, unknown: np.ndarray, around: np.ndarray) -> tuple[Pixels, np.ndarray]:
        """These rows of `bands`, with gaps and faults filled from their other bands; and their pull."""
        values, unknown = self.units.apply(rows, self.bands), unknown.copy()
        pull = mend(values, unknown, self.gaussian, self.soundness, self.spectral)
        return Pixels(values, unknown, around), pull


def learn_bands(
    rows: np.ndarray, unknown: np.ndarray, places: tuple[np.ndarray, ...], units: Units, deep: bool
) -> BandModel | None:
    """From pixels × bands at these depths, rows and columns. None if too little is observed together."""
    if not 2 <= rows.shape[1] <= MOST_BANDS:
        return None
    values = units.apply(rows)
    low, high = quantiles(values, unknown, (0.02, 0.98))
    if np.isnan(low).all():
        return None
    reach = _HOT * ((high - low) if units.unlike else (np.nanmax(high) - np.nanmin(low)))
    unknown = unknown | ((values > high + reach) | (values < low - reach)) & (reach > 0)
    if (used := _affordable(unknown)) is None:
        return None
    if len(used) < len(values):
        values, unknown, places = values[used], unknown[used], tuple(place[used] for place in places)
    _interpolate(values, unknown)
    bands = _well_observed(values, unknown)
    if len(bands) < 2:
        return None
    if len(bands) < rows.shape[1]:
        values, unknown = np.ascontiguousarray(values[:, bands]), np.ascontiguousarray(unknown[:, bands])
    gaussian = fit_gaussian(values, unknown, _ROUNDS)
    sample = Pixels(values, unknown, neighbours(places, deep))
    return BandModel(units, bands, gaussian, Soundness.of(values, unknown, gaussian), sample, places)


def _well_observed(values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The bands whose observed pixels can speak for their missing ones."""
    count, width = unknown.shape
    observed = count - np.count_nonzero(unknown, axis=0)
    enough = observed >= max(_FEWEST_PIXELS, min(2 * width, count // 20))
    for band in np.flatnonzero(enough & (observed < count)):
        # A slice of which only the background is left knows nothing of the head that was in it.
        beside = values[:, abs(band - 1)] + values[:, band + 1 if band + 1 < width else band - 1]
        squares = np.square(beside - beside[~unknown[:, band]].mean())
        if squares[~unknown[:, band]].mean() < _DULLEST * squares.mean():
            # Unless it is the neighbours that are wrong there.
            enough[band] = values[~unknown[:, band], band].var() > np.median(values[::7].var(axis=0)) / 10
    return np.flatnonzero(enough)


def _affordable(unknown: np.ndarray) -> np.ndarray | None:
    """The pixels to learn from: those with a band left, and as many as scattered gaps leave time for."""
    gaps, width = np.count_nonzero(unknown, axis=1), unknown.shape[1]
    used = np.flatnonzero(gaps < width)
    if len(used) < _FEWEST_PIXELS:
        return None
    first, _ = pattern_numbers(unknown[used])
    if len(first) > len(used) / 2 and np.median(gaps[used]) > 0.6 * width:
        return None
    work = float(np.sum((gaps[used[first]] + 8.0) ** 3))
    step = int(min(work / _MOST_WORK, len(used) / (8 * width))) + 1
    return used[::step]


def _interpolate(values: np.ndarray, unknown: np.ndarray) -> None:
    """A first guess: each pixel follows the mean spectrum, at the distance of its nearest known bands."""
    np.copyto(values, 0, where=unknown)
    mean = values.sum(axis=0) / np.maximum(np.count_nonzero(~unknown, axis=0), 1).astype(np.float32)
    gappy = np.flatnonzero(unknown.any(axis=1))
    rows, gaps, width = values[gappy] - mean, unknown[gappy], values.shape[1]
    steps = np.arange(width, dtype=np.int16)
    pixel, band = np.nonzero(gaps)
    before = np.maximum.accumulate(np.where(gaps, -1, steps), axis=1)[pixel, band]
    after = np.minimum.accumulate(np.where(gaps, width, steps)[:, ::-1], axis=1)[pixel, width - 1 - band]
    before, after = np.where(before < 0, after, before), np.where(after == width, before, after)
    share = (band - before) / np.maximum(after - before, 1) * (after > before)
    values[gappy[pixel], band] = mean[band] + (1 - share) * rows[pixel, before] + share * rows[pixel, after]
