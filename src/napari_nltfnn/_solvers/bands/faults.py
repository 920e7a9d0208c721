"""Damage that the mask missed. Left in a pixel, it would be magnified into the bands that are filled.

A rare object also disagrees with the band model, so a fault must besides lie at the end of its band's range.
"""

from dataclasses import dataclass

import numpy as np

from ..._algebra.gaussian import Gaussian
from .strangers import distances
from .units import quantiles

# A fault is missed by this many times what the other bands usually miss by at worst.
_FAULT = 6
_MOST_LONE = 4
_MOST_SPECTRA, _BANDS_A_SPECTRUM = 6, 6
_AT_ONCE = 4096


@dataclass(frozen=True)
class Soundness:
    """For each band: the range of its sound values, and how far they may lie from what the others say."""

    low: np.ndarray
    high: np.ndarray
    tolerance: np.ndarray
    distance: float  # from the model, of the furthest sound pixels

    @classmethod
    def of(cls, values: np.ndarray, unknown: np.ndarray, gaussian: Gaussian) -> "Soundness":
        # A damaged pixel is the likeliest to hold more damage than its mask says.
        if (whole := ~unknown.any(axis=1)).mean() > 0.25:
            values, unknown = values[whole], unknown[whole]
        values, unknown = (each[:: len(each) // 3000 | 1] for each in (values, unknown))
        low, high = quantiles(values, unknown, (0.001, 0.999)).astype(np.float32)
        pull = gaussian.pull(values)
        misses = np.abs(pull) / np.diag(gaussian.precision)
        usual = np.nan_to_num(quantiles(misses, unknown, (0.98,))[0]) * gaussian.optimism
        spread = np.sqrt(np.diag(gaussian.covariance).clip(0))
        tolerance = np.maximum(_FAULT * usual, np.maximum(spread, 0.05 * spread.max() + 1e-9))
        distance = np.quantile(distances(values, pull, gaussian), 0.998) * gaussian.optimism**2
        return cls(low, high, tolerance.astype(np.float32), float(distance))

    def extreme(self, values: np.ndarray, bands: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.asarray((values <= self.low[bands]) | (values >= self.high[bands]))

    def wild(self, values: np.ndarray) -> np.ndarray:
        """Beyond the range by twice its length."""
        return np.asarray(np.abs(values - (self.low + self.high) / 2) > 2.5 * (self.high - self.low))


def mend(
    values: np.ndarray, unknown: np.ndarray, gaussian: Gaussian, soundness: Soundness, spectral: bool
) -> np.ndarray:
    """Add the faults to `unknown`, and fill it with conditional means, all in place. Returns the pull."""
    pull, stiffness = _refill(values, unknown, gaussian), np.diag(gaussian.precision).astype(np.float32)
    suspects = np.flatnonzero((soundness.extreme(values) & ~unknown).any(axis=1))
    spectra = min(_MOST_SPECTRA, values.shape[1] // _BANDS_A_SPECTRUM) if spectral else 0

    def refill(some: np.ndarray) -> None:
        rows = values[some]
        pull[some] = _refill(rows, unknown[some], gaussian)
        values[some] = rows

    def excess(some: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(pull[some]) / (stiffness * soundness.tolerance))

    if spectra > 1:
        faults = np.zeros((len(suspects), values.shape[1]), bool)
        extreme = soundness.extreme(values[suspects]) & ~unknown[suspects]
        # A run of faults ends in a step, unlike a rare spectrum. A gap beside a short run hides most of it.
        stepped = np.flatnonzero(excess(suspects).max(axis=1) > np.where(extreme.sum(axis=1) > 2, 1, 0.25))
        for part in np.array_split(stepped, len(stepped) // _AT_ONCE + 1):
            own = suspects[part]
            faults[part] = _runs_of_faults(values[own], unknown[own], gaussian, spectra, soundness)
        # A few such pixels may be the brightest tissue. With many, the band's other extremes follow.
        many = faults.sum(axis=0) > 10 + extreme.sum(axis=0) / 8
        faults = (extreme & many) | (faults & soundness.wild(values[suspects]))
        unknown[suspects] |= faults
        refill(suspects[faults.any(axis=1)])
    # One fault a pixel at a time, since it makes the pixel's other bands look wrong too.
    for _ in range(min(_MOST_LONE, values.shape[1] // 2)):
        sizes = excess(suspects) * soundness.extreme(values[suspects])
        wrong = sizes.max(axis=1) > 1
        if not (suspects := suspects[wrong]).size:
            break
        unknown[suspects, sizes[wrong].argmax(axis=1)] = True
        refill(suspects)
    return pull


def _refill(rows: np.ndarray, unknown: np.ndarray, gaussian: Gaussian) -> np.ndarray:
    np.copyto(rows, gaussian.mean, where=unknown, casting="same_kind")
    gaussian.condition(rows, unknown)
    return gaussian.pull(rows)


def _runs_of_faults(
    rows: np.ndarray, unknown: np.ndarray, gaussian: Gaussian, spectra: int, soundness: Soundness
) -> np.ndarray:
    """Faults in many bands vouch for one another, but not to a few spectra that are fitted without them."""
    basis, power = gaussian.basis[:spectra], gaussian.power[:spectra] + gaussian.ridge
    extreme, centred = soundness.extreme(rows) & ~unknown, rows - gaussian.mean
    weights = ~(unknown | extreme) / np.square(0.3 * soundness.tolerance, dtype=np.float64)
    products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
    normal = (weights @ products.T).reshape(-1, spectra, spectra) + np.diag(0.1 / power)
    fitted = np.linalg.solve(normal, ((weights * centred) @ basis.T)[..., None])[..., 0] @ basis
    misses = np.abs(centred - fitted) / soundness.tolerance
    others = (misses * (weights > 0)).max(axis=1, keepdims=True)
    # A pixel whose other bands fit badly too, or that is extreme in most bands, is a rare material.
    usual = 2 * extreme.sum(axis=1, keepdims=True) < (~unknown).sum(axis=1, keepdims=True)
    return np.asarray(extreme & usual & (misses > np.maximum(0.5, 1.5 * others)))
