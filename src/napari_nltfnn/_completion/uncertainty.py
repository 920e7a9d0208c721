"""The error to expect at each voxel: local clues, calibrated on the held-out errors."""

import numpy as np

from .._algebra.stencils import axis_weights, blur, laplacian
from .._algebra.threads import Workers
from .._solvers.base import HeldOut

_SAMPLE = 8000


def expected_error(
    rehearsal: np.ndarray, missing: np.ndarray, held_out: HeldOut, errors: np.ndarray, workers: Workers
) -> np.ndarray:
    """Expected absolute error, as a product of powers of the clues.

    `rehearsal` is a fill made without the held-out voxels, so that their clues are those of missing ones.
    It is used up.
    """
    shape = (1,) * (4 - rehearsal.ndim) + rehearsal.shape
    picture = rehearsal.reshape(shape)
    seen = np.logical_not(missing).reshape(shape)
    seen.flat[held_out.index] = False
    clues = _clues(picture, seen, workers)
    sample = slice(None, None, errors.size // _SAMPLE + 1)
    design = np.stack([clue.flat[held_out.index[sample]] for clue in clues], axis=1).astype(np.float64)
    powers = _fit_powers(design, np.abs(errors[sample]), held_out.weight[sample])
    expected = picture
    expected[...] = 0
    for clue, power, column in zip(clues, powers, design.T, strict=True):
        # A little past what the hold-out has seen, and no further.
        np.clip(clue, column.min() - 1, column.max() + 1, out=clue)
        clue *= np.float32(power)
        expected += clue
    expected -= np.float32(np.mean(design @ powers))
    np.exp(expected, out=expected)
    expected *= (held_out.weight @ np.abs(errors)) / (held_out.weight @ expected.flat[held_out.index])
    return expected.reshape(rehearsal.shape)


def _clues(picture: np.ndarray, seen: np.ndarray, workers: Workers) -> list[np.ndarray]:
    """Logarithms of: roughness of the fill nearby, of the observed voxels further out, and their scarcity."""
    weights = axis_weights(picture, seen)
    rough = laplacian(picture, weights, workers)
    np.abs(rough, out=rough)
    floor = np.float32(0.02 * rough.mean() + 1e-12)
    near = blur(rough.copy(), np.full(4, 0.35), workers)
    rough *= seen
    wide = blur(rough, np.full(4, 0.6), workers)
    density = blur(seen.astype(np.float32), np.full(4, 0.6), workers)
    wide /= density + np.float32(1e-20)
    support = blur(seen.astype(np.float32), 0.45 * np.sqrt(weights / weights.max()), workers)
    near += floor
    wide += floor
    support += np.float32(1e-20)
    # Minus the logarithm of the support grows as the distance to what is observed.
    np.subtract(np.float32(1.1), np.log(support, out=support), out=support)
    return [np.log(clue, out=clue) for clue in (near, wide, support)]


def _fit_powers(design: np.ndarray, sizes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Gamma regression with a log link, drawn towards plausible powers where the hold-out is small."""
    prior = np.array([0.3, 0.5, 0.5])
    if not sizes.any():
        return prior
    weight = weight / weight.sum()
    design = design - weight @ design
    pull = (0.005 + 10 / len(sizes)) * np.eye(len(prior))
    curvature = design.T @ (weight[:, None] * design) + pull
    powers = prior
    for _ in range(12):
        ratio = sizes / np.exp(design @ powers)
        slope = design.T @ (weight * (ratio / (weight @ ratio) - 1)) - pull @ (powers - prior)
        powers = np.clip(powers + 0.5 * np.linalg.solve(curvature, slope), 0, 3)
    return powers
