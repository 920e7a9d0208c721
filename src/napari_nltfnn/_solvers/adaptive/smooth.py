"""Smooth fills: the first picture, and the biharmonic start."""

import numpy as np

from ..._algebra.stencils import biharmonic, blur
from ..._algebra.threads import Workers
from .descent import Descent


def first_picture(values: np.ndarray, free: np.ndarray, weights: np.ndarray, workers: Workers) -> np.ndarray:
    """Each free voxel as a mean of the others that favours the near ones."""
    seen = np.logical_not(free).astype(np.float32)
    total = values * seen
    decays = 0.4 * np.sqrt(weights / weights.max())
    blur(total, decays, workers)
    blur(seen, decays, workers)
    if seen.min() < 1e-4:
        # Deep in a hole the near ones are too far to count, and a wider mean takes over.
        for array in (total, seen):
            array += np.float32(1e-3) * blur(array.copy(), np.full(4, 0.85), workers)
    seen += np.float32(1e-20)
    total /= seen
    np.copyto(total, values, where=~free)
    return total


def smoothen(x: np.ndarray, descent: Descent, weights: np.ndarray, steps: int, workers: Workers) -> None:
    """Lower ‖Δx‖² in place, Δ being the Laplacian with these axis weights."""
    descent.run(lambda v, out: biharmonic(v, weights, descent.wanted, out, workers), x, steps, tolerance=1e-3)


def other_axis_weights(missing: np.ndarray) -> list[np.ndarray]:
    """A window's weights may not suit its hole: try even ones, and straight across a lost sheet."""
    long = np.array(missing.shape) > 1
    faces = np.array([np.count_nonzero(np.diff(missing, axis=axis)) for axis in range(missing.ndim)])
    across = faces > 0.95 * faces.sum()
    return [long / long.sum(), *([across.astype(float)] if across.any() else [])]


def level_lost_bands(x: np.ndarray, missing: np.ndarray, axis: int) -> np.ndarray:
    """Shift, in place, each lost band whose mean overshoots, as a smooth fill does beside an absorption edge.

    It may pass the nearest bands' means only as far as the gentler of the two slopes beyond them leads.
    """
    others = tuple(other for other in range(x.ndim) if other != axis)
    lost = np.asarray(missing.all(axis=others))
    seen, means = np.flatnonzero(~lost), x.mean(axis=others) if lost.any() else np.zeros(0)
    for band in np.flatnonzero(lost):
        if 2 <= (after := int(np.searchsorted(seen, band))) <= len(seen) - 2:
            places = seen[after - 2 : after + 2]
            rise, _, fall = np.diff(means[places]) / np.diff(places)
            bulge = min(abs(rise), abs(fall)) * (places[2] - places[1]) / 2 * (rise * fall < 0)
            low, high = sorted(means[places[1:3]])
            level = np.clip(means[band], low - bulge * (rise < 0), high + bulge * (rise > 0))
            np.moveaxis(x, axis, 0)[band] += level - means[band]
    return x
