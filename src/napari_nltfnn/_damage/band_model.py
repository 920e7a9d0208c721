"""A Gaussian model of a pixel's bands, which predicts each band from the others.

With the precision matrix P, a spectrum x has the scores g = P·x. Band b differs from its prediction by
g[b] / P[b, b], and bands S together differ from theirs by P[S, S]⁻¹·g[S]. A fault in one band also shifts the
scores of the bands that it helps to predict, so faults are fitted together, or taken out one by one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._algebra.gaussian import Gaussian, fit_gaussian
from .._algebra.quantiles import median
from .robust import pixels

FITTED_PIXELS = 4000
# Conditioning costs the cube of a pixel's gaps, so a pixel with more is not judged.
_MOST_GAPS = 48


@dataclass(frozen=True, eq=False)
class BandModel:
    """For spectra that are centred, with each band in units of its spread. NaN is a missing value."""

    gaussian: Gaussian

    @classmethod
    def fit(cls, spectra: np.ndarray) -> "BandModel":
        rows, gaps, judged = _with_gaps(spectra, np.isnan(spectra).all(axis=0))
        width = rows.shape[1]
        if np.count_nonzero(judged) < 2:
            return cls(Gaussian(np.zeros(width), np.eye(width), np.ones(width), 0.0))
        gaussian = fit_gaussian(rows[judged], gaps[judged], rounds=2)
        return cls(replace(gaussian, mean=np.zeros(width)))

    @cached_property
    def precision(self) -> np.ndarray:
        return self.gaussian.precision.astype(np.float32)

    @property
    def weights(self) -> np.ndarray:
        return self.precision.diagonal()

    def residuals(self, spectra: np.ndarray) -> np.ndarray:
        """How far each band lies from what the others predict."""
        table, slopes = spectra.reshape(-1, len(self.precision)), self.precision / self.weights
        if not (missing := np.isnan(table)).any():
            return np.asarray(table @ slopes).reshape(spectra.shape)
        rows, gaps, judged = _with_gaps(table, self.gaussian.covariance.diagonal() < 1e-12)
        self.gaussian.condition(rows, gaps & judged[:, None])
        return np.where(missing | ~judged[:, None], np.nan, rows @ slopes).reshape(spectra.shape)

    def centred(self, spectra: np.ndarray) -> np.ndarray:
        """Shifted so that the usual residual is 0.

        A band with gaps has its mean from other pixels than the rest. That shifts the residuals of whole
        spectra, but not of those that lack the band, which would then stand out.
        """
        rows = pixels(spectra, FITTED_PIXELS)
        usual = np.nan_to_num(median(self.residuals(rows), 0)[0])
        return spectra - np.linalg.solve(self.precision.astype(float), usual * self.weights).astype(
            np.float32
        )

    def explain(self, residuals: np.ndarray, bands: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Faults in these bands that best explain one spectrum's residuals.

        Returns the faults, how many times less certain each is than if it were alone, and the residuals left.
        """
        inverse = np.linalg.inv(self.precision[np.ix_(bands, bands)].astype(np.float64))
        faults = inverse @ (residuals[bands] * self.weights[bands])
        inflation = np.sqrt(np.maximum(inverse.diagonal() * self.weights[bands], 1))
        return faults, inflation, residuals - faults @ self.precision[bands] / self.weights


def _with_gaps(spectra: np.ndarray, blank: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra with zeros for NaN, their gaps, and which can be judged. A blank band is no gap."""
    missing = np.isnan(spectra)
    gaps = missing & ~blank
    judged = (np.count_nonzero(gaps, axis=1) <= _MOST_GAPS) & ~missing.all(axis=1)
    return np.where(missing, np.float32(0), spectra), gaps, judged
