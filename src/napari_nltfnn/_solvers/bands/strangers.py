"""Pixels whose spectrum is unlike any that the band model has seen, such as a small object under the mask."""

import numpy as np

from ..._algebra.gaussian import Gaussian, principal_axes

# A stranger lies this many times further from the model, in squares, than the sample's furthest pixels.
STRANGE = 40
FEWEST_BANDS = 12


def distances(values: np.ndarray, pull: np.ndarray, gaussian: Gaussian) -> np.ndarray:
    """Each pixel's squared Mahalanobis distance."""
    return np.asarray(np.einsum("pb,pb->p", values, pull) - pull @ gaussian.mean.astype(np.float32))


def open_minded(gaussian: Gaussian) -> Gaussian:
    """The model, but allowing any smooth spectrum too, so that it interpolates what it can't explain."""
    spread, steps = np.sqrt(np.diag(gaussian.covariance).clip(0)), np.arange(len(gaussian.mean))
    apart = np.abs(steps[:, None] - steps) / (len(steps) / 8)
    smooth = (1 + apart) * np.exp(-apart) + 0.01 * np.exp(-apart)
    power, basis = principal_axes(gaussian.covariance + 0.1 * np.outer(spread, spread) * smooth)
    return Gaussian(gaussian.mean, basis, power, gaussian.ridge, gaussian.optimism)
