import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.stats import ortho_group
from solvers import plain
from volumes import smooth_volume

from napari_nltfnn._algebra.eigen import eigen_rows
from napari_nltfnn._algebra.modes import Mode, nearest_orthogonal
from napari_nltfnn._algebra.periodic import DifferenceSystem, difference, difference_adjoint
from napari_nltfnn._algebra.shrinkage import log_determinant, soft
from napari_nltfnn._algebra.singular import shrink_slices
from napari_nltfnn._algebra.threads import Workers

SHAPES = [(7, 10, 4), (6, 3, 9), (1, 5, 2), (2, 1, 1)]


def rough_volume(shape):
    return np.random.default_rng(0).random(shape, np.float32)


def rotation(size):
    return ortho_group.rvs(size, random_state=0) if size > 1 else np.eye(1)


@pytest.mark.parametrize("fourier", [False, True])
@pytest.mark.parametrize("shape", [*SHAPES, (50, 61, 52)])
def test_shrinking_a_mode_matches_an_svd_of_every_slice(shape, fourier):
    volume, out = rough_volume(shape), np.empty(shape, np.float32)
    shrinkages = [soft(1e-3), soft(0.8), soft(1e4), log_determinant(2), log_determinant(1e4)]
    for axis, size in enumerate(shape):
        for shrinkage in shrinkages if volume.size < 1000 else [soft(4)]:
            matrix = rotation(size)
            Mode(axis, matrix, fourier=fourier).shrink(volume, shrinkage, Workers(2), out)
            shrunk = plain.shrink_mode(plain.times(volume, matrix, axis), axis, shrinkage, fourier)
            np.testing.assert_allclose(out, plain.times(shrunk, matrix.T, axis), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
@pytest.mark.parametrize("size", [1, 2, 30, 150])
def test_eigenvectors_are_orthonormal_and_give_the_matrix_back(size, dtype):
    real, imaginary = np.random.default_rng(0).normal(size=(2, 3, size, size // 2 + 1))
    factors = real if dtype is np.float32 else real + 1j * imaginary
    grams = factors @ factors.conj().swapaxes(1, 2) / size
    values, rows = eigen_rows(grams.astype(dtype))
    vectors = rows.conj().swapaxes(1, 2)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(grams), atol=2e-5)
    np.testing.assert_allclose(rows @ vectors - np.eye(size), 0, atol=2e-5)
    np.testing.assert_allclose(vectors * values[:, None] @ rows, grams, atol=2e-5)


def test_faint_singular_values_beside_a_bright_one_are_shrunk_correctly():
    stack = 1000 + 0.05 * rough_volume((2, 30, 40))
    out = np.empty_like(stack)
    shrink_slices(stack, soft(0.1), Workers(1), out)
    np.testing.assert_allclose(out, plain.shrink_matrices(stack, soft(0.1)), atol=2e-3)


def test_a_slice_that_is_not_finite_is_reported():
    stack = np.full((1, 3, 3), np.inf, np.float32)
    with pytest.raises(FloatingPointError, match="diverged"):
        shrink_slices(stack, soft(1), Workers(1), stack)


@pytest.mark.parametrize("axis", range(3))
def test_learning_is_the_procrustes_step(axis):
    volume = rough_volume((7, 10, 4))
    start = rotation(volume.shape[axis])
    mode, out = Mode(axis, start, fourier=True, learn=True), np.empty_like(volume)
    mode.shrink(volume, log_determinant(1), Workers(1), out)
    shrunk = plain.shrink_mode(plain.times(volume, start, axis), axis, log_determinant(1))
    expected = orthogonal_procrustes(plain.unfold(shrunk, axis).T, plain.unfold(volume, axis).T)[0]
    np.testing.assert_allclose(mode.transform, expected, atol=1e-4)
    np.testing.assert_allclose(out, plain.times(shrunk, expected.T, axis), atol=1e-4)


def test_a_transform_stays_where_the_data_does_not_decide_it():
    volume, mode = smooth_volume((5, 6, 4)), Mode(0, rotation(5), learn=True)
    mode.shrink(volume, soft(1e6), Workers(1), np.empty_like(volume))
    np.testing.assert_array_equal(mode.transform, rotation(5))
    np.testing.assert_allclose(nearest_orthogonal(np.diag([0, 3.0, 0])), np.eye(3), atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_differences_match_the_dense_operator(shape):
    volume, dense = rough_volume(shape), plain.difference_matrix(shape)
    for axis, block in enumerate(np.split(dense, 3)):
        np.testing.assert_allclose(difference(volume, axis).ravel(), block @ volume.ravel(), atol=1e-6)
        np.testing.assert_allclose(
            difference_adjoint(volume, axis).ravel(), block.T @ volume.ravel(), atol=1e-6
        )
    expected = np.linalg.solve(np.eye(volume.size) + dense.T @ dense, volume.ravel())
    np.testing.assert_allclose(DifferenceSystem(shape).solve(volume, Workers(1)).ravel(), expected, atol=1e-5)
