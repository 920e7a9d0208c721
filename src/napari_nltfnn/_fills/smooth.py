"""The smoothest fill: a biharmonic spline in tension (Smith and Wessel, Geophysics 55, 1990).

It needs no compiled code, so it gives the first picture of a hole. Voxels that are no evidence are taken out
of the grid, as if the image ended there. The biharmonic fill has no tension, and takes each band by itself.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._algebra.threads import Workers
from .base import Fill, Guess, clue, one_step
from .descent import conjugate_gradients
from .region import Gap, Kind, Region, distinct

_TENSION = 0.05
# Slices this many times thicker than a pixel is wide may tell less than the plane alone.
_COARSE = 3
_MOST_STEPS, _TOLERANCE = 300, 1e-3
_MOST_FACTORED = 100_000

Read = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _suits_bands(region: Region) -> bool:
    # For a wide hole through many bands, the spectrum always knows more than the plane.
    return region.kind is Kind.PART_SPECTRA and (region.run_length <= 8 or region.thickness <= 2)


def _suits_slices(region: Region) -> bool:
    flat = region.kind is Kind.HOLES and region.scene.shape[0] == 1 and region.voxel_size[3] >= _COARSE
    return flat and bool(np.isfinite(region.reaches[1:3]).any(axis=(0, 1)).all())


def _predict(in_planes: bool, gap: Gap, workers: Workers) -> Guess:
    scene, weights, tension = gap.scene, gap.region.voxel_size**-2.0, 0 if in_planes else _TENSION
    if in_planes:
        weights[1:3] = weights[1:3].mean()
    if in_planes or gap.region.kind is Kind.PIXELS:
        weights[3] = 0
    weights /= weights.sum() or 1
    if gap.region.kind is Kind.PIXELS:
        model, (pixels, row) = scene.learned.model, gap.pixels
        assert model is not None

        def read(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows, unknown = gap.spectra(pixels, model.bands)
            known = ~np.asarray(unknown.all(axis=1))
            model.gaussian.condition(rows, unknown & known[:, None])
            return rows, known

        values, depth, rough = spline(pixels, scene.shape[:3], weights, read, workers)
        at = row, model.column[gap.band]
        spread = clue(np.sqrt(np.diag(model.gaussian.covariance))[at[1]], 1.0)
        return Guess(
            values[at], {"depth": clue(depth[row], 1.0), "rim": clue(rough[row], 0.45), "band": spread}
        )
    values, depth, rough = spline(gap.index, scene.shape, weights, gap.read, workers, tension)
    clues = {"depth": clue(depth, 1.0), "rim": clue(rough, 0.45)} if gap.start is None else {}
    return Guess(values[:, 0], clues)


def spline(
    free: np.ndarray,
    shape: tuple[int, ...],
    weights: np.ndarray,
    read: Read,
    workers: Workers,
    tension: float = _TENSION,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the free nodes of a grid: their values, their depth, and the roughness of the nearest rim.

    Only a first picture needs these two, so without tension they are 1.
    """
    axes = [axis for axis, length in enumerate(shape) if length > 1 and weights[axis] > 0]
    inner = distinct(np.r_[free, _beside(free, shape, axes).ravel()])
    around = _beside(inner, shape, axes)
    nodes = distinct(np.r_[inner, around.ravel()])
    values, known = read(nodes)
    values, own = values.reshape(len(nodes), -1), np.searchsorted(nodes, free)
    present = known.copy()
    present[own] = True
    centre, around = np.searchsorted(nodes, inner), np.searchsorted(nodes, around)
    # In a plane the factors stay sparse, and a wide hole would take thousands of steps.
    direct = len(axes) <= 2 and len(free) <= _MOST_FACTORED
    links: np.ndarray = np.repeat(weights[axes], 2).astype(np.float64 if direct else np.float32)[:, None] * (
        present[around] & present[centre]
    )
    links *= around != centre
    entries, columns = np.r_[links.sum(axis=0)[None], -links].T, np.r_[centre[None], around].T
    starts = np.arange(0, entries.size + 1, entries.shape[1])
    laplacian = sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(inner), len(nodes)))
    level = values[known].mean(axis=0) if known.any() else np.float32(0)
    values = (values - level) * known[:, None]
    moving, rows = laplacian[:, own], np.searchsorted(inner, free)
    harmonic, adjoint, fixed = moving[rows], moving.T.tocsr(), laplacian @ values
    # A trace of a ridge settles the parts that touch no evidence.
    harmonic += sparse.eye_array(len(free), dtype=np.float32) * np.float32(1e-4)
    pull = np.float32(tension)
    target = -(adjoint @ fixed + pull * fixed[rows])
    if direct:
        matrix = adjoint @ moving + pull * harmonic + 1e-11 * sparse.eye_array(len(free))
        factors = splu(
            matrix.tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True},
        )
        move = factors.solve(target).astype(np.float32)
    else:
        move = conjugate_gradients(
            lambda x: adjoint @ (moving @ x) + pull * (harmonic @ x), target, _MOST_STEPS, _TOLERANCE, workers
        )
    values[own] = move
    if not tension:
        return move + level, *np.ones((2, len(free)))
    # The rim's roughness, and a source of 1, spread inwards as heat does.
    pairs = known[around] & known[centre] & (around != centre)
    rough = np.zeros(len(nodes), np.float32)
    for pair, other in zip(pairs, around, strict=True):
        steps = values[other[pair]] - values[centre[pair]]
        rough[centre[pair]] += np.einsum("nb,nb->n", steps, steps)
    rough[centre] /= np.maximum(pairs.sum(axis=0), 1) * values.shape[1]
    sources = np.c_[np.ones(len(free), np.float32), -(laplacian @ rough)[rows]]
    depth, rough = (
        conjugate_gradients(lambda x: harmonic @ x, sources, _MOST_STEPS, 10 * _TOLERANCE, workers).clip(0).T
    )
    return move + level, np.sqrt(depth + 0.1), np.sqrt(rough + 1e-6)


def _beside(index: np.ndarray, shape: tuple[int, ...], axes: list[int]) -> np.ndarray:
    """Directions × nodes: the neighbours' indices. At an end of the grid, a node stands in for its own."""
    found = np.empty((2 * len(axes), len(index)), index.dtype)
    for number, axis in enumerate(axes):
        stride = int(np.prod(shape[axis + 1 :]))
        place = index // stride % shape[axis]
        found[2 * number] = index - stride * (place > 0)
        found[2 * number + 1] = index + stride * (place < shape[axis] - 1)
    return found


SMOOTH = Fill(
    "smooth fill",
    lambda region: region.kind in (Kind.HOLES, Kind.PIXELS),
    one_step(partial(_predict, False)),
    cost=3,
)
BIHARMONIC = Fill("biharmonic fill", _suits_bands, one_step(partial(_predict, True)), share=0.0, cost=3)
BIHARMONIC_IN_SLICES = replace(BIHARMONIC, suits=_suits_slices, share=0.9)
