"""Damage that the mask missed. Left in a pixel, it would be magnified into the bands that are filled."""

import numpy as np

from ..._algebra.gaussian import Gaussian

_MOST_LONE = 4
_MOST_SPECTRA, _BANDS_A_SPECTRUM = 6, 6
_AT_ONCE = 4096


def mend(
    values: np.ndarray, unknown: np.ndarray, gaussian: Gaussian, tolerance: np.ndarray, spectral: bool
) -> np.ndarray:
    """Add the faults to `unknown`, and fill it with conditional means, all in place. Returns the pull.

    A fault lies further than its band's `tolerance` from what the pixel's other bands say.
    """
    pull, suspects = _refill(values, unknown, gaussian), np.arange(len(values))
    stiffness = np.diag(gaussian.precision).astype(np.float32)
    spectra = min(_MOST_SPECTRA, values.shape[1] // _BANDS_A_SPECTRUM) if spectral else 0
    for turn in range(min(_MOST_LONE, values.shape[1] // 2)):
        sizes = np.abs(pull[suspects] if turn else pull)
        wrong = (sizes > stiffness * tolerance).any(axis=1)
        if not (suspects := suspects[wrong]).size:
            break
        rows, gaps = values[suspects], unknown[suspects]
        if spectra > 1 and turn == 0:
            for part in np.array_split(np.arange(len(rows)), len(rows) // _AT_ONCE + 1):
                gaps[part] |= _runs_of_faults(rows[part], gaps[part], gaussian, spectra, tolerance)
        # Otherwise one fault a pixel at a time, since it makes the pixel's other bands look wrong too.
        lone = np.flatnonzero((gaps == unknown[suspects]).all(axis=1))
        gaps[lone, (sizes[wrong][lone] / np.sqrt(stiffness)).argmax(axis=1)] = True
        pull[suspects] = _refill(rows, gaps, gaussian)
        values[suspects], unknown[suspects] = rows, gaps
    return pull


def _refill(rows: np.ndarray, unknown: np.ndarray, gaussian: Gaussian) -> np.ndarray:
    np.copyto(rows, gaussian.mean, where=unknown, casting="same_kind")
    gaussian.condition(rows, unknown)
    return gaussian.pull(rows)


def _runs_of_faults(
    rows: np.ndarray, unknown: np.ndarray, gaussian: Gaussian, spectra: int, tolerance: np.ndarray
) -> np.ndarray:
    """Faults in many bands vouch for one another, but not to a fit of a few spectra that ignores outliers."""
    basis, power = gaussian.basis[:spectra], gaussian.power[:spectra] + gaussian.ridge
    products = (basis[:, None] * basis).reshape(-1, basis.shape[1])
    misses = centred = rows - gaussian.mean
    for width in np.geomspace(2, 0.15, 8):
        weights = (
            ~unknown / np.square(width * tolerance) / np.square(1 + np.square(misses / (width * tolerance)))
        )
        normal = (weights @ products.T).reshape(-1, spectra, spectra) + np.diag(0.1 / power)
        misses = centred - np.linalg.solve(normal, ((weights * centred) @ basis.T)[..., None])[..., 0] @ basis
    faults = (np.abs(misses) > 0.5 * tolerance) & ~unknown
    # A pixel that is unlike the scene in most of its bands is a rare material, or beyond help.
    return faults & (2 * faults.sum(axis=1) < (~unknown).sum(axis=1))[:, None]
