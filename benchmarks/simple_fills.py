"""Fills that take a few lines of NumPy or one call of scikit-image. Volumes have their bands last."""

import numpy as np
from scipy.interpolate import CubicSpline
from skimage.restoration import inpaint_biharmonic

# scikit-image's direct solver needs minutes beyond this many missing voxels.
_MOST_BIHARMONIC = 40_000


def between_bands(volume, missing):
    """Straight lines along each spectrum. A pixel with no band left gets the mean spectrum."""
    filled, bands = np.where(missing, np.nan, volume), np.arange(volume.shape[-1])
    for pixel in zip(*np.nonzero(missing.any(axis=-1) & ~missing.all(axis=-1)), strict=True):
        seen = ~missing[pixel]
        filled[pixel] = np.interp(bands, bands[seen], filled[pixel][seen])
    return np.where(np.isnan(filled), np.nanmean(filled, axis=tuple(range(volume.ndim - 1))), filled)


def band_regression(volume, missing, rounds=8):
    """Each pixel's missing bands regressed on its others, with a covariance by expectation-maximisation."""
    width = volume.shape[-1]
    table, unknown = between_bands(volume, missing).reshape(-1, width), missing.reshape(-1, width)
    lacking = {}
    for number in np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1)):
        lacking.setdefault(unknown[number].tobytes(), []).append(number)
    complete = ~unknown.any(axis=1)
    used, doubt = complete if complete.sum() > 10 * width else ~unknown.all(axis=1), 0
    for _ in range(rounds):
        centre, covariance = table[used].mean(axis=0), np.cov(table[used], rowvar=False) + doubt
        ridge = 1e-4 * covariance.diagonal() + 1e-12 * covariance.trace()
        inverse, doubt = np.linalg.inv(covariance + np.diag(ridge)), np.zeros((width, width))
        used = ~unknown.all(axis=1)
        for pixels in lacking.values():
            bands = np.flatnonzero(unknown[pixels[0]])
            spread = np.linalg.inv(inverse[np.ix_(bands, bands)])
            table[np.ix_(pixels, bands)] -= (table[pixels] - centre) @ inverse[:, bands] @ spread
            doubt[np.ix_(bands, bands)] += spread * len(pixels) / used.sum()
    return table.reshape(volume.shape)


def biharmonic(volume, missing):
    if np.count_nonzero(missing) > _MOST_BIHARMONIC or volume.ndim > 3:
        return None
    return inpaint_biharmonic(np.where(missing, 0, volume), missing)


def biharmonic_in_the_plane(volume, missing):
    """Each band on its own, where no band is lost."""
    if volume.ndim > 3 or missing.all(axis=(0, 1)).any():
        return None
    bands = zip(
        np.moveaxis(np.where(missing, 0, volume), 2, 0).copy(), np.moveaxis(missing, 2, 0).copy(), strict=True
    )
    return np.stack([inpaint_biharmonic(band, gaps) if gaps.any() else band for band, gaps in bands], axis=2)


def spline_between_slices(volume, missing):
    lost = missing.all(axis=(0, 1))
    if not lost.any():
        return None
    return CubicSpline(np.flatnonzero(~lost), volume[..., ~lost], axis=2)(np.arange(len(lost)))


SIMPLE_FILLS = (between_bands, band_regression, biharmonic, biharmonic_in_the_plane, spline_between_slices)
