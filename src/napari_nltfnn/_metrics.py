"""PSNR, SSIM and RSE as the paper computes them, in any units and with any number of axes.

Voxels at which the truth is not finite count for nothing. A score of no voxels is NaN.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

_SSIM_SIGMA = 1.5
_SSIM_RADIUS = 5
_SSIM_CONSTANTS = (0.01**2, 0.03**2)
_VOXELS_AT_ONCE = 1 << 18


def peak_of(truth: ArrayLike) -> float:
    """The span of the truth together with zero: its maximum, as in the paper, unless it goes negative."""
    values = np.asarray(truth)
    if values.dtype.kind == "f":
        finite = np.isfinite(values)
        low, high = values.min(initial=0, where=finite), values.max(initial=0, where=finite)
    else:
        low, high = values.min(initial=0), values.max(initial=0)
    return float(high) - float(low) or 1.0


def decibels(peak: float, mean_square: float) -> float:
    """The PSNR of a mean squared error."""
    return 20 * math.log10(peak or 1.0) - 10 * math.log10(mean_square) if mean_square else math.inf


def psnr(
    estimate: ArrayLike, truth: ArrayLike, *, where: ArrayLike | None = None, peak: float | None = None
) -> float:
    """In dB, over the voxels `where` is true, or all. Infinite for an exact match."""
    estimate, truth = _same_shape(estimate, truth)
    squares, count = 0.0, 0
    for errors, _ in _errors(estimate, truth, where, peak or peak_of(truth)):
        squares += float(np.einsum("i,i", errors, errors))
        count += errors.size
    return decibels(1.0, squares / count) if count else math.nan


def rse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖estimate − truth‖ / ‖truth‖."""
    estimate, truth = _same_shape(estimate, truth)
    peak = peak_of(truth)
    squares, energy, count = 0.0, 0.0, 0
    for errors, values in _errors(estimate, truth, None, peak):
        squares += float(np.sum(errors**2))
        energy += float(np.sum((values.astype(np.float64) / peak) ** 2))
        count += errors.size
    if count == 0:
        return math.nan
    if energy == 0:
        return 0.0 if squares == 0 else math.inf
    return math.sqrt(squares / energy)


def ssim(estimate: ArrayLike, truth: ArrayLike, *, peak: float | None = None) -> float:
    """Mean structural similarity under a Gaussian window along every axis, with edges replicated.

    scikit-image's crops a border and refuses axes shorter than the window, so it gives other figures.
    """
    estimate, truth = _same_shape(estimate, truth)
    peak = peak or peak_of(truth)
    known = np.isfinite(truth)
    if not known.any():
        return math.nan
    x, y = (np.where(known, values.astype(np.float64) / peak, 0) for values in (estimate, truth))

    def blur(values: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(values, _SSIM_SIGMA, mode="nearest", radius=_SSIM_RADIUS)[known]

    cover = 1.0 if known.all() else blur(known.astype(np.float64))
    mean_x, mean_y = blur(x) / cover, blur(y) / cover
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance = blur(x * y) / cover - product
    variances = blur(x * x + y * y) / cover - squares
    c1, c2 = _SSIM_CONSTANTS
    return float(np.mean((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))))


def per_slice(estimate: ArrayLike, truth: ArrayLike, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """PSNR and SSIM of each slice along `axis`, with the peak of the whole volume."""
    estimate, truth = _same_shape(estimate, truth)
    peak = peak_of(truth)
    pairs = list(zip(np.moveaxis(estimate, axis, 0), np.moveaxis(truth, axis, 0), strict=True))
    return (
        np.array([psnr(*pair, peak=peak) for pair in pairs]),
        np.array([ssim(*pair, peak=peak) for pair in pairs]),
    )


def scores(estimate: ArrayLike, truth: ArrayLike, filled: ArrayLike) -> dict[str, float]:
    """`psnr`, `ssim` and `rse` of the whole volume, and `psnr_filled` of the voxels that were filled."""
    estimate, truth = _same_shape(estimate, truth)
    peak = peak_of(truth)
    return {
        "psnr": psnr(estimate, truth, peak=peak),
        "psnr_filled": psnr(estimate, truth, where=filled, peak=peak),
        "ssim": ssim(estimate, truth, peak=peak),
        "rse": rse(estimate, truth),
    }


def _same_shape(estimate: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    estimate, truth = np.atleast_1d(estimate), np.atleast_1d(truth)
    if estimate.shape != truth.shape:
        raise ValueError(f"The estimate has shape {estimate.shape}, but the truth has shape {truth.shape}.")
    return estimate, truth


def _errors(
    estimate: np.ndarray, truth: np.ndarray, where: ArrayLike | None, peak: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """(error / peak, truth) of the voxels that count, a block at a time to spare memory."""
    chosen = None if where is None else np.broadcast_to(np.asarray(where, bool), truth.shape)
    rows = max(1, _VOXELS_AT_ONCE * len(truth) // max(1, truth.size))
    for start in range(0, len(truth), rows):
        block = slice(start, start + rows)
        x, y = estimate[block], truth[block]
        counts = np.isfinite(y) if chosen is None else np.isfinite(y) & chosen[block]
        x, y = (x.ravel(), y.ravel()) if counts.all() else (x[counts], y[counts])
        errors = np.subtract(x, y, dtype=np.float64)
        errors /= peak
        yield errors, y
