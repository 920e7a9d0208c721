"""Small made-up volumes for the tests."""

import numpy as np
from scipy import ndimage


def smooth_volume(shape=(24, 28, 12), rank=3, seed=0):
    """A sum of products of slow waves, from 0 to 1."""
    generator = np.random.default_rng(seed)
    volume = np.zeros(shape)
    for _ in range(rank):
        term = np.ones(())
        for length in shape:
            frequency, phase = generator.uniform(1, 7), generator.uniform(0, 6)
            term = np.multiply.outer(term, np.cos(frequency * np.linspace(0, 1, length) + phase))
        volume += term
    return ((volume - volume.min()) / np.ptp(volume)).astype(np.float32)


def gaps(shape, share=0.3, seed=1):
    return np.random.default_rng(seed).random(shape) < share


def rmse(estimate, truth, where):
    return float(np.sqrt(np.mean((np.asarray(estimate, float) - truth)[where] ** 2)))


def fields(shape=(60, 64, 48), materials=5, noise=0.002, seed=0):
    """A cube, bands last, of textured patches with jagged spectra. No smooth fill brings it back."""
    generator = np.random.default_rng(seed)
    maps = ndimage.gaussian_filter(generator.standard_normal((*shape[:2], materials)), (3, 3, 0))
    maps = (maps > 0) + 0.3 * generator.random(maps.shape)
    cube = maps @ generator.random((materials, shape[2])) / materials
    return (cube + 0.1 + noise * generator.standard_normal(shape)).astype(np.float32)


def marked(shape, *places):
    mask = np.zeros(shape, bool)
    for place in places:
        mask[place] = True
    return mask


def field(shape, width, seed=0):
    """Smooth at this width, with a spread of 1."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return values / values.std()


def folds(shape=(32, 34, 36), noise=0.01, seed=0):
    """A scan of two tissues, with sharp and winding borders."""
    scan = (
        2
        + np.tanh(5 * field(shape, 2.5, seed))
        + noise * np.random.default_rng(seed + 1).standard_normal(shape)
    )
    return scan.astype(np.float32)
