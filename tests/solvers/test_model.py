"""The fast solver's round against a plain transcription of the objective in docs/model.md."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import fft, stats
from volumes import gaps, smooth_volume

from napari_nltfnn._algebra.blocks import cuts
from napari_nltfnn._algebra.threads import Workers
from napari_nltfnn._solvers.adaptive.descent import Descent
from napari_nltfnn._solvers.adaptive.model import (
    BLOCK_SIDE,
    GRADIENT_KNEE,
    TIED_SHARE,
    Layout,
    Model,
    Tuning,
)
from napari_nltfnn._solvers.adaptive.preconditioner import BandPreconditioner
from napari_nltfnn._solvers.base import HeldOut, Spectra
from napari_nltfnn._solvers.evidence import held_out_mix

SHAPE, KNEE, WORKERS = (2, 3, 20, 30), 0.2, Workers(1)
TILE_SIDE, CELL_SIDE = 10, 5
AXES = np.array([0.1, 0.2, 0.3, 0.4])
TUNING = Tuning(cells=2, bands=0.7, rows=0.3, columns=0.5, gradients=1.1, smoothing=0.05, tau=0.4)
SPECTRA = Spectra(np.arange(3), stats.ortho_group.rvs(3, random_state=0), np.array([0.3, 0.02, 0.001]))


def pieces(stack, row_side, column_side):
    spans = [
        pairwise(cuts(n, side)) for n, side in zip(stack.shape[1:], (row_side, column_side), strict=True)
    ]
    return [stack[:, a:b, c:d].reshape(len(stack), -1) for (a, b), (c, d) in product(*spans)]


def log_determinant(blocks):
    return sum(
        a.shape[1] * np.log1p(np.linalg.svd(a, compute_uv=False) ** 2 / a.shape[1] / KNEE**2).sum()
        for a in blocks
    )


def off_the_spectra(x, level):
    """Each pixel's squared distance from the band model, at the multiple of the mean that suits it best."""
    whitening = SPECTRA.basis / np.sqrt(SPECTRA.power + KNEE**2)[:, None]
    pixels, mean = whitening @ np.moveaxis(x, 1, 0).reshape(3, -1), whitening @ level
    multiples = mean @ pixels / (1 + mean @ mean)
    return ((pixels - np.outer(mean, multiples)) ** 2).sum() + multiples @ multiples


def objective(x, level):
    x, cosines = x.astype(float), [fft.dct(np.eye(n), axis=0, norm="ortho") for n in (2, 3, TILE_SIDE)]
    transforms = [*cosines[:2], *(np.kron(np.eye(n // TILE_SIDE), cosines[2]) for n in SHAPE[2:])]
    stack = x.reshape(-1, *x.shape[2:])
    y = np.einsum("ac,bs,ir,jk,csrk->abij", *transforms, x, optimize=True).reshape(stack.shape)
    laplacian = sum(-w * np.diff(np.diff(x, axis=k), axis=k, prepend=0, append=0) for k, w in enumerate(AXES))
    return (
        TUNING.cells * log_determinant(pieces(y, CELL_SIDE, CELL_SIDE))
        + TUNING.rows * log_determinant(pieces(y, CELL_SIDE, 1000))
        + TUNING.columns * log_determinant(pieces(y, 1000, CELL_SIDE))
        + TUNING.bands
        * log_determinant(row[None] for cell in pieces(y, CELL_SIDE, CELL_SIDE) for row in cell)
        + TUNING.gradients
        * sum(
            log_determinant(pieces(np.diff(stack, axis=k) / GRADIENT_KNEE, BLOCK_SIDE, BLOCK_SIDE))
            for k in (1, 2)
        )
        + TIED_SHARE * TUNING.spectrum * off_the_spectra(x, level)
        + TUNING.smoothing * (laplacian**2).sum() / KNEE**2
        + 2 * TUNING.tau * sum(np.hypot(np.diff(x, axis=k) / KNEE, 1).sum() for k in range(4))
    )


def case(seed):
    x = smooth_volume(SHAPE, seed=seed) - 0.5 + 0.2 * np.random.default_rng(seed).standard_normal(SHAPE)
    free = gaps(SHAPE, 0.5, seed)
    free[0, 1, :10], free[:, :, :8, :10] = False, False
    return (
        x.astype(np.float32),
        free,
        Model(free, AXES, WORKERS, 1, SPECTRA, Layout(TILE_SIDE, CELL_SIDE)),
        Descent(free, WORKERS),
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_quadratic_touches_the_objective_and_lies_above_it(seed):
    x, free, model, descent = case(seed)
    quadratic, at_x, at_move = model.majorise(x, descent, TUNING, KNEE), np.zeros_like(x), np.zeros_like(x)
    move = (np.random.default_rng(9).standard_normal(SHAPE) * free).astype(np.float32)
    quadratic(x, at_x)
    quadratic(move, at_move)
    slope, curvature = 2 * np.vdot(move, at_x), np.vdot(move, at_move)

    def along(t):
        return objective(x + t * move.astype(float), x.mean(axis=(0, 2, 3)))

    assert slope == pytest.approx((along(1e-4) - along(-1e-4)) / 2e-4, rel=5e-3)
    for t in (-1, -0.1, 0.03, 0.5):
        assert along(t) <= along(0) + t * slope + t * t * curvature
    # Near x it is not far above, or a far too stiff operator would pass.
    assert along(0.01) + along(-0.01) - 2 * along(0) > 0.5 * 2e-4 * curvature


@pytest.mark.parametrize("seed", range(3))
def test_a_round_lowers_the_objective(seed):
    x, free, model, descent = case(seed)
    start, level = x.copy(), x.mean(axis=(0, 2, 3))
    model.lower(x, descent, TUNING, KNEE, steps=5)
    assert objective(x, level) < objective(start, level)
    np.testing.assert_array_equal(x[~free], start[~free])
    np.testing.assert_allclose(model.transforms[1], SPECTRA.basis, atol=1e-6)


def test_descent_reaches_the_dense_solution():
    generator, shape = np.random.default_rng(0), (1, 3, 4, 5)
    root = generator.standard_normal((60, 60))
    matrix, x, free = root @ root.T / 60 + np.eye(60), generator.random(shape, np.float32), gaps(shape, 0.6)
    f = free.ravel()
    expected = -np.linalg.solve(matrix[np.ix_(f, f)], matrix[np.ix_(f, ~f)] @ x[~free])
    Descent(free, WORKERS).run(lambda v, out: np.copyto(out, (matrix @ v.ravel()).reshape(shape)), x, 40)
    np.testing.assert_allclose(x[free], expected, atol=1e-4)


def test_the_preconditioner_inverts_a_low_rank_coupling_pixel_by_pixel():
    generator, shape = np.random.default_rng(0), (1, 10, 3, 4)
    u, free = generator.standard_normal((10, 4)), gaps(shape, 0.6)
    coupling = np.linalg.inv(np.eye(10) + u @ u.T)
    r, z = generator.random(shape, np.float32) * free, np.zeros(shape, np.float32)
    product = BandPreconditioner(free, [np.arange(10)], [coupling], WORKERS).apply(r, z)
    assert product == pytest.approx(np.vdot(r, z), rel=1e-4)
    for i, j in np.ndindex(3, 4):
        f = free[0, :, i, j]
        np.testing.assert_allclose(
            z[0, f, i, j], np.linalg.solve(coupling[np.ix_(f, f)], r[0, f, i, j]), atol=1e-3
        )


def test_best_mix_follows_strong_evidence_and_doubts_weak():
    generator, shape = np.random.default_rng(0), (1, 1, 300, 300)
    held_out = HeldOut(np.arange(0, 90000, 9), np.full(10000, 1e-4), np.ones(10000), 0.0)
    own, other = generator.standard_normal((2, 10000))
    # Independent errors of sizes 1 and 2 are best mixed 4 to 1.
    assert held_out_mix(own, [2 * other], held_out, shape, (0, 1)) == pytest.approx([0.2], abs=0.02)
    assert held_out_mix(own, [2 * own], held_out, shape, (0, 1)) == pytest.approx([0])
    one_spot = replace(held_out, index=np.arange(3), weight=np.full(3, 1 / 3))
    assert held_out_mix(own[:3], [0 * own[:3]], one_spot, shape, (0, 1))[0] < 0.5
