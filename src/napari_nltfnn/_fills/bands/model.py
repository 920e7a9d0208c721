"""The band model: one Gaussian over all the bands of a pixel, fitted to a sample of the whole image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._algebra.gaussian import FOREIGN, Gaussian, fit_gaussian, pattern_numbers, principal_axes
from ..._solvers.base import Spectra
from .units import Units, quantiles

# The covariance takes an eigendecomposition.
MOST_BANDS = 2048
_FEWEST_PIXELS = 24
_EM_ROUNDS = 8
# In multiply-adds a round. Scattered gaps give every pixel a system of its own.
_MOST_WORK = 1.5e8
# A value this many times the bulk's range outside it would have a row of L to itself.
_FAR_OUTSIDE = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """Pixels from all over the image, with all their bands."""

    rows: np.ndarray  # pixels × bands in the data's type, 0 where unknown
    unknown: np.ndarray

    def same_as(self, other: "Sample") -> bool:
        return np.array_equal(self.unknown, other.unknown) and np.array_equal(self.rows, other.rows)

    @cached_property
    def blank(self) -> float | None:
        """The value of a blank background: 0 or the least value, if it is common and the rest holds
        together.
        """
        step = self.rows.size // 100_000 + 1
        # Pixels that follow one another in the sample are mostly neighbours.
        pairs = ~(self.unknown[:-1:step] | self.unknown[1::step])
        known, beside = self.rows[:-1:step][pairs], self.rows[1::step][pairs]
        for value in (0, known.min()) if known.size else ():
            other = known != value
            if not other.any() or other.mean() > 0.99:
                continue
            # Dark noise, once rounded, is about as often just beside that value, and sparse counts stand
            # alone.
            apart = np.abs(known[other].astype(float) - float(value))
            if (
                np.count_nonzero(~other) > 4 * np.count_nonzero(apart == apart.min())
                and np.mean(beside[other] != value) > 0.75
            ):
                return float(value)
        return None

    @cached_property
    def levels(self) -> np.ndarray:
        """For each band: its value if it is constant though other bands vary there, and otherwise NaN."""
        rows, unknown = self.live
        if not len(rows):
            return np.full(rows.shape[1], np.nan)
        first = rows[unknown.argmin(axis=0), np.arange(rows.shape[1])]
        constant = ((rows == first) | unknown).all(axis=0) & (
            np.count_nonzero(~unknown, axis=0) >= _FEWEST_PIXELS
        )
        return np.where(constant, first.astype(float), np.nan)

    @cached_property
    def live(self) -> tuple[np.ndarray, np.ndarray]:
        """Without the background: a slice of which only that is left knows nothing of the head that was
        in it.
        """
        if self.blank is None:
            return self.rows, self.unknown
        live = ((self.rows != self.blank) & ~self.unknown).any(axis=1)
        return self.rows[live], self.unknown[live]


@dataclass(frozen=True)
class BandModel:
    units: Units
    bands: np.ndarray  # those that vary and have enough observed pixels; the Gaussian is over these alone
    gaussian: Gaussian
    top: np.ndarray  # the highest observed value of each
    rows: np.ndarray  # the pixels that it was fitted to, with their gaps filled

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

    @cached_property
    def furthest(self) -> float:
        """The squared distance within which nearly all of its own pixels lie, less those that are
        foreign to it.
        """
        distances = self.gaussian.distances(self.rows)
        return float(np.quantile(distances[distances <= FOREIGN * max(np.median(distances), 1)], 0.995)) + 1

    @cached_property
    def column(self) -> np.ndarray:
        """For every band, its position among `bands`, or −1."""
        column = np.full(len(self.units.scale), -1)
        column[self.bands] = np.arange(len(self.bands))
        return column


def learn_bands(sample: Sample, units: Units) -> BandModel | None:
    """None if too little is observed together."""
    rows, unknown = sample.live
    if not 2 <= rows.shape[1] <= MOST_BANDS:
        return None
    if (used := _affordable(unknown)) is None:
        return None
    if len(used) < len(rows):
        rows, unknown = rows[used], unknown[used]
    count, width = unknown.shape
    enough = count - np.count_nonzero(unknown, axis=0) >= max(_FEWEST_PIXELS, min(2 * width, count // 20))
    if len(bands := np.flatnonzero(enough & np.isnan(sample.levels))) < 2:
        return None
    values, unknown = units.apply(rows.take(bands, axis=1), bands), unknown.take(bands, axis=1)
    low, high = quantiles(values, unknown, (0.02, 0.98))
    reach = _FAR_OUTSIDE * ((high - low) if units.unlike else (np.nanmax(high) - np.nanmin(low)))
    unknown |= ((values > high + reach) | (values < low - reach)) & (reach > 0)
    if (empty := unknown.all(axis=1)).any():
        values, unknown = values[~empty], unknown[~empty]
    top = values.max(axis=0, where=~unknown, initial=-np.inf)
    _interpolate(values, unknown)
    gaussian = fit_gaussian(values, unknown, _EM_ROUNDS)
    return BandModel(units, bands, gaussian, top, values)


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
    pixel, band = np.nonzero(unknown[gappy])
    before, after = nearest_known(unknown[gappy], pixel, band)
    share, pixel = (band - before) / np.maximum(after - before, 1) * (after > before), gappy[pixel]
    ends = [values[pixel, end] - mean[end] for end in (before, after)]
    values[pixel, band] = mean[band] + (1 - share) * ends[0] + share * ends[1]


def nearest_known(unknown: np.ndarray, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The known columns on either side of these entries. At the end of a row, the one stands for both."""
    width = unknown.shape[1]
    steps = np.arange(width, dtype=np.int16)
    before = np.maximum.accumulate(np.where(unknown, -1, steps), axis=1)[row, column]
    after = np.minimum.accumulate(np.where(unknown, width, steps)[:, ::-1], axis=1)[row, width - 1 - column]
    before, after = np.where(before < 0, after, before), np.where(after == width, before, after)
    return np.minimum(before, width - 1), np.minimum(after, width - 1)
