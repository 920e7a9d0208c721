"""A Gaussian model of a pixel's bands, which predicts each band from the others.

With the precision matrix P, a spectrum x has the scores g = P·x. Band b differs from its prediction by
g[b] / P[b, b], and bands S together differ from theirs by P[S, S]⁻¹·g[S]. A fault in one band also shifts the
scores of the bands that it helps to predict, so faults are fitted together, or taken out one by one.
"""

from dataclasses import dataclass

import numpy as np

from .._algebra.gaussian import fit_gaussian
from .._algebra.quantiles import median
from .robust import sample

_MOST_SPECTRA = 8000
_REFITS = 2
_FILL_STEPS = 8


@dataclass(frozen=True, eq=False)
class BandModel:
    """For spectra that are centred, with each band in units of its spread. NaN is a missing value."""

    precision: np.ndarray

    @classmethod
    def fit(cls, spectra: np.ndarray) -> "BandModel":
        spectra = sample(spectra[~np.isnan(spectra).all(axis=1)], _MOST_SPECTRA)
        model = cls(_precision(np.nan_to_num(spectra)))
        for _ in range(_REFITS if np.isnan(spectra).any() else 0):
            model = cls(_precision(model._filled(spectra)))
        return model

    @property
    def weights(self) -> np.ndarray:
        return self.precision.diagonal()

    def residuals(self, spectra: np.ndarray) -> np.ndarray:
        """How far each band lies from what the others predict."""
        rows = spectra.reshape(-1, len(self.precision))
        residuals = self._filled(rows) @ (self.precision / self.weights)
        residuals[np.isnan(rows)] = np.nan
        return residuals.reshape(spectra.shape)

    def centred(self, spectra: np.ndarray) -> np.ndarray:
        """Shifted so that the usual residual is 0.

        A band with gaps has its mean from other pixels than the rest. That shifts the residuals of whole
        spectra, but not of those that lack the band, which would then stand out.
        """
        rows = sample(spectra.reshape(-1, len(self.precision)), _MOST_SPECTRA)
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
        doubt = np.sqrt(np.maximum(inverse.diagonal() * self.weights[bands], 1))
        return faults, doubt, residuals - faults @ self.precision[bands] / self.weights

    def _filled(self, spectra: np.ndarray) -> np.ndarray:
        """Missing values at their conditional mean, by conjugate gradients in all spectra at once."""
        missing = np.isnan(spectra)
        filled = np.where(missing, np.float32(0), spectra)
        partly = missing.any(axis=1) & ~missing.all(axis=1)
        x, free = filled[partly], missing[partly] / self.weights
        gradient, direction, before = x @ self.precision, np.zeros_like(x), np.inf
        for _ in range(min(_FILL_STEPS, np.count_nonzero(free, axis=1).max(initial=0))):
            size = np.vecdot(gradient, gradient * free)[:, None] + 1e-12
            direction = direction * (size / before) - gradient * free
            change = direction @ self.precision
            length = size / (np.vecdot(direction, change)[:, None] + 1e-12)
            x += length * direction
            gradient += length * change
            before = size
        filled[partly] = x
        return filled


def _precision(spectra: np.ndarray) -> np.ndarray:
    """Of whole spectra. The fit's own way with gaps is exact, but too dear where they are dense."""
    if len(spectra) < 2:
        return np.eye(spectra.shape[1], dtype=np.float32)
    return fit_gaussian(spectra, np.zeros(spectra.shape, bool), rounds=0).precision.astype(np.float32)
