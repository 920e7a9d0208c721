"""The compiled kernels against dense linear algebra."""

import numpy as np
import pytest
from scipy import ndimage

from napari_nltfnn._algebra import stencils, threads
from napari_nltfnn._algebra.blocks import Blocks, cuts, floored_inverses, grid
from napari_nltfnn._algebra.conditioning import conditional_means
from napari_nltfnn._algebra.threads import Workers
from napari_nltfnn._arrays import morphology

SHAPES = [(1, 1, 1, 5), (1, 1, 6, 7), (1, 2, 5, 1), (3, 4, 7, 21)]
WEIGHTS = np.array([0.1, 0.2, 0.3, 0.4])


@pytest.fixture(params=[1, 3])
def workers(request, monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    return Workers(request.param)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def difference_adjoint(d, axis):
    return -np.diff(d, axis=axis, prepend=0, append=0)


def plain_laplacian(x):
    return sum(w * difference_adjoint(np.diff(x, axis=k), k) for k, w in enumerate(WEIGHTS))


@pytest.mark.parametrize("shape", SHAPES)
def test_laplacian_and_its_square(shape, workers):
    x = noise(shape)
    np.testing.assert_allclose(stencils.laplacian(x, WEIGHTS, workers), plain_laplacian(x), atol=1e-5)
    wanted, out = noise(shape[:3], 1) > -0.5, np.ones_like(x)
    stencils.biharmonic(x, WEIGHTS, wanted, out, workers, add=True)
    np.testing.assert_allclose(out, 1 + wanted[..., None] * plain_laplacian(plain_laplacian(x)), atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_total_variation_quadratic(shape, workers):
    x, v, out = noise(shape), noise(shape, 1), np.zeros(shape, np.float32)
    stencils.add_total_variation(x, v, 0.7, 0.1, out, workers)
    parts = [np.diff(v, axis=k) / np.hypot(np.diff(x, axis=k), 0.1) for k in range(4)]
    np.testing.assert_allclose(out, 0.7 * sum(map(difference_adjoint, parts, range(4))), atol=1e-3)


def test_blur_is_a_two_sided_exponential(workers):
    x = np.zeros((1, 41, 41, 41), np.float32)
    x[0, 20, 20, 20] = 1
    lines = [(1 - d) / (1 + d) * d ** abs(np.arange(41) - 20) for d in (0.2, 0.4, 0.5)]
    blurred = stencils.blur(x, np.array([0.9, 0.2, 0.4, 0.5]), workers)
    np.testing.assert_allclose(blurred[0], np.einsum("i,j,k", *lines), atol=1e-6)


def test_neighbour_gaps_use_only_seen_pairs():
    x, seen = noise((1, 6, 9, 11)), noise((1, 6, 9, 11), 1) > 0
    expected = [np.nanmean(np.diff(np.where(seen, x, np.nan), axis=k) ** 2) for k in (1, 2, 3)]
    np.testing.assert_allclose(stencils.neighbour_gaps(x, seen), [np.inf, *expected], rtol=1e-5)


@pytest.mark.parametrize("step", [(0, 0), (1, 0), (0, 1)])
def test_blocks(step, workers):
    stack, bands = noise((5, 38, 23)), np.array([0, 2, 3])
    axis = 1 + step[1]
    source = np.diff(stack, axis=axis) if any(step) else stack
    blocks = Blocks(bands, grid(cuts(source.shape[1], 5, True), cuts(source.shape[2], 7)), step)
    covariances, expected = blocks.covariances(stack, workers), np.zeros_like(source)
    for (top, bottom, left, right), covariance in zip(blocks.corners, covariances, strict=True):
        block = source[bands, top:bottom, left:right]
        np.testing.assert_allclose(covariance, np.einsum("aij,bij", block, block) / block[0].size, atol=1e-5)
        expected[bands, top:bottom, left:right] = np.einsum("ab,bij->aij", covariance, block)
    assert blocks.pixels.sum() == source[0].size
    out = np.zeros_like(stack)
    blocks.multiply(covariances, stack, out, workers)
    np.testing.assert_allclose(out, difference_adjoint(expected, axis) if any(step) else expected, atol=1e-4)


@pytest.mark.parametrize("size", [1, 7, 33])
def test_floored_inverses_of_singular_matrices(size, workers):
    a = noise((4, size, 3))
    covariances = a @ a.swapaxes(1, 2)
    expected = 2 * np.linalg.inv(covariances.astype(float) + 0.5 * np.eye(size))
    np.testing.assert_allclose(floored_inverses(covariances, 0.5, 2, workers), expected, atol=5e-3)


@pytest.mark.parametrize("share", [0.1, 0.8])
def test_conditional_means(share):
    root, rows = noise((12, 12)), noise((150, 12), 1)
    covariance, free = root @ root.T, np.random.default_rng(2).random(rows.shape) < share
    free[0], free[1] = True, False
    for row, gaps, mean in zip(rows, free, conditional_means(rows, free, covariance, 0.3), strict=True):
        system = covariance[np.ix_(~gaps, ~gaps)] + 0.3 * np.eye((~gaps).sum())
        expected = covariance[np.ix_(gaps, ~gaps)] @ np.linalg.solve(system, row[~gaps])
        np.testing.assert_allclose(mean[gaps], expected, atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_boxes_agree_with_scipy(seed):
    mask = noise((9, 14, 11), seed) > -0.8
    np.testing.assert_array_equal(
        morphology.opening(mask, (1, 5, 2)), ndimage.binary_opening(mask, np.ones((1, 5, 2)))
    )
    assert morphology.opening(mask, (9, 9, 9)) is None
    sparse = noise(mask.shape, seed) > 2.6
    np.testing.assert_array_equal(
        morphology.dilate(sparse, (0, 3, 1)), ndimage.maximum_filter(sparse, (1, 7, 3))
    )
    assert morphology.bounding_box(sparse) == ndimage.find_objects(sparse.astype(int))[0]
    assert morphology.block_counts(mask, 4)[2, 1, 2] == mask[8:, 4:8, 8:].sum()
