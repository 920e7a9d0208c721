"""Fill a batch from the voxels around it along every axis, with a stencil that is learned on the spot.

This is what suits slices, which resemble their neighbours and no others.
"""

import numpy as np

from ..._algebra.threads import Workers
from .field import carry_in
from .pieces import Batch
from .pixels import Pixels
from .sites import Sites, Steps, sites_around

MOST_VOXELS = 60_000
_NEAR_SITES = 3000
_MOST_STEPS = 40
# How strongly a lone voxel's own stencil is drawn towards the common one.
_DOUBT = 0.2
_AT_ONCE = 2000


def stencil_steps(pixels: Pixels) -> Steps:
    """The neighbours in the plane; the 3 × 3 pixels in the next band; the pixel itself in the one after."""
    half, own = pixels.around.shape[1] // 2, np.arange(len(pixels.around), dtype=np.int32)[:, None]
    before, after = pixels.around[:, :half], pixels.around[:, half:]
    sides = [
        [first, own, first[:, :4], second[:, :4], own] for first, second in ((before, after), (after, before))
    ]
    moves = np.r_[np.zeros(half), np.full(9, -1), -2].astype(np.int32)
    return Steps(np.concatenate(sides[0] + sides[1], axis=1), pixels.values.shape[1], np.r_[moves, -moves])


def stencil_fill(
    pixels: Pixels,
    steps: Steps,
    batch: Batch,
    start: np.ndarray,
    generator: np.random.Generator,
    workers: Workers,
) -> np.ndarray:
    """The batch's voxels, from `start` on. What they hold in `pixels` is not read."""
    sites = sites_around(batch.pixel, batch.band, steps, _NEAR_SITES, generator)
    values, free = pixels.values[sites.pixel, sites.layer][:, None], (sites.ring == 0)[:, None]
    unknown = pixels.unknown[sites.pixel, sites.layer][:, None] | free
    values[sites.of_voxel, 0] = start
    values -= (level := values.mean())
    before = sites.around[:, : sites.around.shape[1] // 2]
    if carry_in(values, unknown, free, before, sites.weights, np.zeros((1, 1)), _MOST_STEPS, workers):
        lone = sites.of_voxel[np.count_nonzero(unknown[sites.around[sites.of_voxel], 0], axis=1) <= 1]
        values[lone, 0] = _sharpened(values[:, 0], unknown[:, 0], sites, lone, workers)
    return np.asarray(values[sites.of_voxel, 0] + level)


def _sharpened(
    values: np.ndarray, unknown: np.ndarray, sites: Sites, lone: np.ndarray, workers: Workers
) -> np.ndarray:
    """Each lone voxel by the stencil that best predicts its own neighbours, so that it follows an edge."""
    if not len(lone):
        return values[lone]

    def patches(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        around = values[sites.around[centres]]
        level = around.mean(axis=-1)
        return around - level[..., None], level

    rim = np.flatnonzero((sites.ring == 1) & ~unknown)
    common, level = patches(rim := rim[:: len(rim) // 6000 + 1])
    gram = (common.T @ common).astype(np.float64)
    gram += (1e-3 * np.trace(gram) / (len(rim) + 1) + 1e-6 * np.trace(gram) + 1e-20) * np.eye(len(gram))
    stencil = np.linalg.solve(gram, common.T @ (values[rim] - level)).astype(np.float32)

    def sharpen(centres: np.ndarray) -> np.ndarray:
        teachers = sites.around[centres]
        (taught, levels), own = patches(teachers), patches(centres)[0]
        used = ~unknown[teachers]
        misses = (values[teachers] - levels - taught @ stencil) * used
        taught *= used[..., None]
        grams = taught.swapaxes(1, 2) @ taught
        ridge = _DOUBT * np.einsum("nii->n", grams) / len(stencil) + np.float32(1e-12)
        grams += ridge[:, None, None] * np.eye(len(stencil), dtype=np.float32)
        changes = np.linalg.solve(grams, taught.swapaxes(1, 2) @ misses[..., None])[..., 0]
        return np.asarray(values[centres] + np.einsum("ni,ni->n", own, changes))

    return np.concatenate(workers.map(sharpen, np.array_split(lone, len(lone) // _AT_ONCE + 1)))
