"""What the error of a fill by rounds grows with, and where that fill is an extrapolation."""

import numpy as np

from ..._algebra.stencils import axis_weights, blur, laplacian
from ..._algebra.threads import Workers
from ..._arrays.morphology import dilate
from ..._solvers.base import HeldOut
from .holdout import SCATTERED

USUAL_POWERS = np.array([0.3, 0.5, 0.5])
_DEPTHS = (1, 2, 3, 5, 8, 12, 18, 27)


def clues_of(
    rehearsal: np.ndarray, missing: np.ndarray, held_out: HeldOut, workers: Workers
) -> list[np.ndarray]:
    """Logarithms of: roughness of the fill nearby, of the observed voxels further out, and their scarcity.

    `rehearsal` is a fill made without the held-out voxels, so that their clues are those of missing ones.
    """
    shape = (1,) * (4 - rehearsal.ndim) + rehearsal.shape
    picture, seen = rehearsal.reshape(shape), np.logical_not(missing).reshape(shape)
    seen.flat[held_out.index] = False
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
    return [np.log(clue, out=clue).reshape(rehearsal.shape) for clue in (near, wide, support)]


def extrapolated_share(missing: np.ndarray, held_out: HeldOut) -> float:
    """The share of the holes that no copy stands for: it is open to an edge, or lies deeper than any copy."""
    if (holes := held_out.holes) is None:
        return 0.0
    count, beyond = np.count_nonzero(holes), holes.copy()
    for axis in range(missing.ndim):
        if beyond.any():
            seen = np.moveaxis(~missing, axis, 0)
            steps = np.arange(len(seen)).reshape(-1, *[1] * (seen.ndim - 1))
            first, last = seen.argmax(axis=0), len(seen) - 1 - seen[::-1].argmax(axis=0)
            np.moveaxis(beyond, axis, 0)[...] &= (steps < first) | (steps > last) | ~seen.any(axis=0)
    copies = held_out.index[held_out.group != SCATTERED]
    if not copies.size:
        return 1.0
    seen = ~missing
    seen.flat[held_out.index] = False
    for depth in _DEPTHS:
        reach = [min(depth, length - 1) for length in missing.shape]
        if dilate(seen, reach).flat[copies].mean() > 0.98:
            beyond |= holes & ~dilate(~missing, [min(depth + 1, length - 1) for length in missing.shape])
            break
    return np.count_nonzero(beyond) / count
