"""Faults in the spectra of masked pixels and of those around them, which a fill would magnify.

A fault lies outside the usual values of its band, and far from what the pixel's ordinary bands predict by
probabilistic PCA (Tipping and Bishop, 1999). A bright roof is extreme too, but as its other bands predict.
A rare material drifts away from the prediction, while a run of faults ends in a step.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._algebra.quantiles import quantiles
from ..._arrays.morphology import dilate
from .scene import BANDS, NOWHERE, Index, Scene, beyond, joined

_REACH = 8
_MOST_COMPONENTS, _BANDS_A_COMPONENT = 8, 4
_FEWEST_PIXELS = 100
_TIMES_THE_USUAL_MISS = 6
_LEAST_MISS = 0.25  # of the band's range
_ABRUPT = 0.7  # the share of a miss that ends in one step
_PIXELS_AT_ONCE = 1024


def spectral_faults(scene: Scene, shadow: np.ndarray) -> Index:
    """`shadow` flags the pixels that are masked in some band."""
    if BANDS in scene.space or scene.values.shape[BANDS] < 2 * _BANDS_A_COMPONENT:
        return NOWHERE
    near = dilate(shadow, [_REACH * (axis in scene.space) for axis in range(BANDS)])
    clear = next((flags for flags in (~near, ~shadow) if np.count_nonzero(flags) >= 4 * _FEWEST_PIXELS), None)
    if (model := _Model.of(scene.spectra(clear))) is None:
        return NOWHERE
    extreme = beyond(scene, model.low, model.high, near)
    band = extreme[BANDS]
    excess = np.abs(scene.values[extreme] - model.mean[band]) / model.scale[band]
    worst = np.zeros(shadow.size)
    np.maximum.at(worst, np.ravel_multi_index(extreme[:BANDS], shadow.shape), excess)
    queue = np.flatnonzero(worst)
    queue = queue[np.argsort(-worst[queue], kind="stable")]
    # The most extreme pixels come first, and the search ends where they stop being faulty.
    found = []
    for start in range(0, len(queue), _PIXELS_AT_ONCE):
        pixels = np.unravel_index(queue[start : start + _PIXELS_AT_ONCE], shadow.shape)
        rows, bands = np.nonzero(model.faults(scene.observed(pixels)))
        if not rows.size:
            break
        found.append((*(place[rows] for place in pixels), bands))
    faults = joined(*found)
    if not faults[0].size:
        return faults
    faulty = shadow.copy()
    faulty[faults[:BANDS]] = True
    touching = ndimage.binary_propagation(shadow, mask=faulty)[faults[:BANDS]]
    return tuple(place[touching] for place in faults)


@dataclass(frozen=True, eq=False)
class _Model:
    """All but the first four are in units of `scale`, about `mean`."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    scale: np.ndarray
    loadings: np.ndarray  # components × bands, for scores of variance 1
    miss: np.ndarray  # that few voxels of a band exceed
    least: np.ndarray  # the smallest miss that can be a fault

    @classmethod
    def of(cls, spectra: np.ndarray) -> "_Model | None":
        live = ~np.isnan(spectra).all(axis=0)
        spectra = spectra[np.count_nonzero(~np.isnan(spectra), axis=1) > 0.6 * np.count_nonzero(live)]
        if len(spectra) < _FEWEST_PIXELS:
            return None
        low, high = quantiles(spectra, [0.01, 0.99], 0)[:, 0]
        # A constant band says nothing, and nothing is said of it.
        low, high = (np.where(high > low, end, np.nan) for end in (low, high))
        count = min(int(np.count_nonzero(high > low)) // _BANDS_A_COMPONENT, _MOST_COMPONENTS)
        if count < 2:
            return None
        gaps = ~((spectra >= low) & (spectra <= high))
        mean = np.where(gaps, 0, spectra).sum(axis=0, dtype=float) / np.maximum((~gaps).sum(axis=0), 1)
        scaled = _scaled(spectra, mean, high - low)
        rows = np.where(gaps, np.float32(0), scaled)
        # Subspace iteration, which fills the gaps as it goes.
        basis = np.random.default_rng(0).standard_normal((len(mean), count), np.float32)
        for _ in range(6):
            basis = np.linalg.qr(rows.T @ (rows @ basis))[0]
            np.copyto(rows, (rows @ basis) @ basis.T, where=gaps)
        _, sizes, turn = np.linalg.svd(rows @ basis, full_matrices=False)
        loadings = sizes[:, None] * (turn @ basis.T) / np.float32(np.sqrt(len(rows)))
        miss = quantiles(np.abs(scaled - (rows @ basis) @ basis.T), [0.97], 0)[0, 0]
        # The range of a dark band is mostly noise.
        least = _LEAST_MISS * np.fmax(np.nanmedian(high - low) / (high - low), 1)
        model = cls(low, high, mean, high - low, loadings, np.fmax(miss, np.float32(1e-3)), least)
        # What looks faulty all over the image is its nature, such as fluid at b = 0 in a diffusion scan.
        misses = model.faults(spectra[(gaps & ~np.isnan(scaled)).any(axis=1)])
        return replace(model, least=np.fmax(least, 3 * misses.max(axis=0, initial=0)))

    def _residuals(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From what the ordinary bands predict, and their size in units of the expected miss."""
        ordinary, count = (spectra >= self.low) & (spectra <= self.high), len(self.loadings)
        scaled, weights = _scaled(spectra, self.mean, self.scale), ordinary / np.square(self.miss)
        products = (self.loadings[:, None] * self.loadings).reshape(count**2, -1)
        covariance = np.linalg.inv((weights @ products.T).reshape(-1, count, count) + np.eye(count))
        scores = covariance @ ((weights * np.where(ordinary, scaled, 0)) @ self.loadings.T)[..., None]
        residuals = scaled - scores[..., 0].astype(np.float32) @ self.loadings
        variance = covariance.reshape(-1, count**2).astype(np.float32) @ products
        return residuals, np.abs(residuals) / np.sqrt(np.square(self.miss) + variance.clip(0))

    def faults(self, spectra: np.ndarray) -> np.ndarray:
        """By how much each faulty voxel is missed, and 0 for a sound one."""
        ordinary = (spectra >= self.low) & (spectra <= self.high)
        extreme = (spectra < self.low) | (spectra > self.high)
        scaled, (residuals, times) = _scaled(spectra, self.mean, self.scale), self._residuals(spectra)
        times /= _TIMES_THE_USUAL_MISS * np.fmax(quantiles(np.where(ordinary, times, np.nan), [0.9], 1)[0], 1)
        judged = ordinary.sum(axis=1) > np.maximum(extreme.sum(axis=1) / 2, len(self.loadings))
        far = extreme & judged[:, None] & (times > 0.5)
        clear = far & (times > 1) & (np.abs(residuals) > self.least)
        ends = np.zeros_like(far)
        for here, there in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[:, :-1], np.s_[:, 1:])):
            sign, size = np.sign(residuals[here]), np.abs(residuals[here])
            step, own_step = (sign * (each[here] - each[there]) for each in (residuals, scaled))
            # Every spectrum takes a step into an absorption band.
            alike = (self.scale[None][there] > self.scale[None][here] / 2) & ordinary[there]
            ends[here] |= clear[here] & alike & (np.minimum(step, 2 * own_step) > _ABRUPT * size)
        along_bands = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])
        faults = far & ndimage.binary_propagation(ends, along_bands, far | np.isnan(spectra))
        # Where most doubts about a band prove right, the rest are taken to be.
        faults |= far & (faults.sum(axis=0) > 5 + far.sum(axis=0) / 2)
        return np.where(faults, np.abs(residuals), 0)


def _scaled(spectra: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.asarray(((spectra - mean.astype(spectra.dtype)) / scale).clip(-1e6, 1e6), np.float32)
