"""The fills' parts beside plain, dense versions of them."""

import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage.restoration import inpaint_biharmonic
from volumes import field, gaps, marked

from napari_nltfnn._algebra.small_products import product
from napari_nltfnn._algebra.threads import Workers
from napari_nltfnn._arrays.morphology import box_sums, flat_positions
from napari_nltfnn._completion.trial import best_share
from napari_nltfnn._fills.descent import conjugate_gradients
from napari_nltfnn._fills.smooth import spline
from napari_nltfnn._fills.tissue import patch_kernels

RANDOM = np.random.default_rng(0)


def positive_definite(size):
    root = RANDOM.standard_normal((size, 2 * size))
    return (root @ root.T / size).astype(np.float32)


@pytest.mark.parametrize("shape", [(20, 22), (12, 13, 14)])
def test_the_spline_without_tension_is_scikit_images_biharmonic_fill(shape):
    image, missing = field(shape, 2).astype(np.float32), marked(shape, np.s_[4:8, 5:9], np.s_[:2, :3])
    weights = np.full(len(shape), 1 / len(shape))

    def read(index):
        return image.flat[index] * ~missing.flat[index], ~missing.flat[index]

    values = spline(np.flatnonzero(missing), shape, weights, read, Workers(1), 0)[0][:, 0]
    np.testing.assert_allclose(values, inpaint_biharmonic(image, missing)[missing], atol=0.02)


@pytest.mark.parametrize("jacobi", [False, True])
def test_conjugate_gradients_solve_each_column(jacobi):
    matrix, target = positive_definite(12), RANDOM.standard_normal((12, 3)).astype(np.float32) * [1, 0, 100]
    diagonal = np.diag(matrix)[:, None] if jacobi else None
    found = conjugate_gradients(matrix.__matmul__, target, 100, 1e-7, Workers(1), diagonal)
    np.testing.assert_allclose(matrix @ found, target, atol=1e-3)


def test_gauss_jordan_gives_the_inverse():
    inverse = (matrix := positive_definite(27)).copy()
    patch_kernels.invert(inverse)
    np.testing.assert_allclose(inverse @ matrix, np.eye(27), atol=1e-4)


def test_the_stencils_are_the_quadratic_of_all_patches():
    image, free = RANDOM.random(40).astype(np.float32), np.array([10, 11, 13, 20])
    taps, corners, starts = np.array([0, 1, 9]), np.arange(7, 21), np.array([0, 6, 14])
    means, precisions = (
        RANDOM.random((2, 3)).astype(np.float32),
        np.array([positive_definite(3) for _ in range(2)]),
    )
    matrix, slope = np.zeros((40, 40)), np.zeros(40)
    for number, corner in enumerate(corners):
        cell, at = int(number >= 6), corner + taps
        matrix[np.ix_(at, at)] += precisions[cell]
        slope[at] += precisions[cell] @ (means[cell] - image[at])
    slot = np.full(40, -1, np.int32)
    slot[free] = np.arange(4)
    runs, pairs = patch_kernels.runs_of(taps)
    stencils, (found, counts) = np.zeros((4, 8 * len(runs)), np.float32), np.zeros((2, 4), np.float32)
    patch_kernels.add_cells(
        image, slot, corners, starts, taps, pairs, means, precisions, stencils, found, counts
    )
    np.testing.assert_allclose(found, slope[free], atol=1e-5)
    applied = patch_kernels.apply_stencils(stencils, runs + 9, free - 9, image)
    np.testing.assert_allclose(applied, matrix[np.ix_(free, free)] @ image[free], atol=1e-5)


@pytest.mark.parametrize(("rows", "columns", "depth"), [(31, 49, 31), (6, 32, 1), (5, 70, 9), (13, 7, 40)])
def test_a_small_product_within_wider_arrays(rows, columns, depth):
    a, b, out = (RANDOM.random((50, width)).astype(np.float32) for width in (45, 80, 75))
    expected = out.copy()
    expected[:rows, :columns] = a[:rows, :depth] @ b[:depth, :columns]
    product(a.ravel(), 45, b.ravel(), 80, out.reshape(-1), 75, rows, columns, depth)
    np.testing.assert_allclose(out, expected, rtol=1e-5)


def test_box_sums_and_flat_positions():
    mask = gaps((9, 10, 11), 0.05)
    sums = ndimage.correlate(mask.astype(int), np.ones((3, 1, 5)))[1:-1, :, 2:-2]
    np.testing.assert_array_equal(box_sums(mask, (3, 1, 5)), sums)
    for turned in (mask, mask.transpose(2, 0, 1), mask[::2].T):
        np.testing.assert_array_equal(flat_positions(turned), np.flatnonzero(turned))


def test_a_share_follows_many_copies_and_keeps_to_the_usual_one_after_few():
    errors, other = RANDOM.standard_normal((2, 6000)) * [[1], [1.5]]
    move, weight = other - errors, np.full(6000, 1 / 6000)
    least = optimize.minimize_scalar(lambda share: np.square(errors + share * move).sum()).x
    assert best_share(errors, move, weight, 1 + np.arange(6000) // 100, 0.9) == pytest.approx(least, abs=0.03)
    assert least + 0.1 < best_share(errors, move, weight, np.ones(6000, int), 0.9) < 0.9
    # No faith in a fill outweighs a plain loss.
    assert best_share(errors, 20 * move, weight, np.ones(6000, int), 0.9) < 0.05
