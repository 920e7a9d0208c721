"""The units in which bands are compared: one scale for all, or each band's own where they are unlike."""

from dataclasses import dataclass

import numpy as np

# Neighbouring bands of one instrument differ less than this, even at the edge of a water band.
_UNLIKE = 30
_ROWS = 1500
_LARGEST = 1e6


@dataclass(frozen=True)
class Units:
    offset: np.ndarray  # one a band
    scale: np.ndarray
    unlike: bool

    def of(self, bands: slice) -> "Units":
        return Units(self.offset[bands], self.scale[bands], self.unlike)

    def apply(self, rows: np.ndarray, bands: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Rows of these bands as float32 near 0. What is not finite stays so, or is clipped."""
        offset, scale = self._at(self.offset, bands), self._at(self.scale, bands)
        with np.errstate(all="ignore"):
            exact = np.result_type(rows.dtype, np.float32)
            if not 1e-30 < scale.min() <= scale.max() < 1e30:
                exact = np.dtype(np.float64)
            scaled = np.subtract(rows, offset.astype(exact), dtype=exact)
            scaled /= scale.astype(exact)
            return np.clip(scaled, -_LARGEST, _LARGEST, out=scaled).astype(np.float32, copy=False)

    def exact(self, values: np.ndarray, bands: np.ndarray) -> np.ndarray:
        """As `apply`, but in float64."""
        return np.asarray((values - self._at(self.offset, bands)) / self._at(self.scale, bands))

    def _at(self, numbers: np.ndarray, bands: np.ndarray | slice) -> np.ndarray:
        return numbers[bands] if self.unlike else numbers[:1]


AS_THEY_ARE = Units(np.zeros(1), np.ones(1), False)


def quantiles(rows: np.ndarray, unknown: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Of each band's known values, in a sample of the rows; NaN for a band that has none."""
    step = max(1, int(len(rows) * (1 - unknown.mean())) // _ROWS) | 1
    known = np.count_nonzero(~unknown[::step], axis=0)
    ranked = np.sort(np.where(unknown[::step], np.nan, rows[::step].astype(np.float64)).T.copy(), axis=1)
    ranks = np.rint(np.outer(shares, np.maximum(known - 1, 0))).astype(int)
    return ranked[np.arange(len(ranked)), ranks]


def choose_units(rows: np.ndarray, unknown: np.ndarray) -> Units:
    # Halved, so that no difference of two finite numbers overflows.
    least, low, middle, high, most = quantiles(rows, unknown, (0, 0.1, 0.5, 0.9, 1)) / 2
    bands, spread = np.arange(rows.shape[1]), high - low
    # A band that is mostly one value, such as a slice of background, says nothing of its units.
    varied = np.flatnonzero((low < middle) & (middle < high))
    narrower, wider = np.sort([spread[varied[:-1]], spread[varied[1:]]], axis=0)
    with np.errstate(over="ignore"):
        jumps = (wider > _UNLIKE * narrower) | (np.abs(np.diff(middle[varied])) > _UNLIKE * wider)
    if jumps.any():
        nearest = varied[np.abs(varied[:, None] - bands).argmin(axis=0)]
        return Units(2 * np.where(np.isnan(middle), middle[nearest], middle), 2 * spread[nearest], True)
    seen = ~np.isnan(middle)
    if not seen.any():
        return Units(np.zeros(len(bands)), np.ones(len(bands)), False)
    scale = spread[seen].max() or (most[seen].max() - least[seen].min()) or 0.5
    return Units(np.full(len(bands), 2 * np.median(middle[seen])), np.full(len(bands), 2 * scale), False)
