"""Small made-up volumes for the tests."""

import numpy as np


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
