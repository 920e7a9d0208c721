"""Conditioning and fitting a Gaussian, against the textbook formulas."""

import numpy as np
import pytest

from napari_nltfnn._algebra.gaussian import Gaps, fit_gaussian, pattern_numbers, principal_axes


def table(seed, count=3000, width=9):
    generator = np.random.default_rng(seed)
    root = np.linalg.qr(generator.standard_normal((width, width)))[0] * 0.6 ** np.arange(width)[:, None]
    rows = generator.standard_normal((count, width)) @ root + generator.standard_normal(width)
    unknown = generator.random(rows.shape) < 0.25
    # One common pattern among the rare ones.
    unknown[:200] = np.arange(width) % 3 == 0
    return rows.astype(np.float32), unknown & ~unknown.all(axis=1, keepdims=True), root.T @ root


@pytest.mark.parametrize("seed", range(3))
def test_conditioning_is_the_regression_on_the_known_columns(seed):
    rows, unknown, _ = table(seed, 400)
    model = fit_gaussian(rows.copy(), np.zeros_like(unknown), 1)
    covariance = np.cov(rows.T, bias=True) + model.ridge * np.eye(9)
    filled, doubt = np.where(unknown, np.float32(3), rows), np.zeros((9, 9))
    model.condition(filled, unknown)
    for row, gap, ours in zip(rows, unknown, filled, strict=True):
        slopes = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], covariance[np.ix_(~gap, gap)])
        np.testing.assert_allclose(ours[gap], model.mean[gap] + (row - model.mean)[~gap] @ slopes, atol=5e-3)
        doubt[np.ix_(gap, gap)] += covariance[np.ix_(gap, gap)] - covariance[np.ix_(gap, ~gap)] @ slopes
    np.testing.assert_array_equal(filled[~unknown], rows[~unknown])
    np.testing.assert_allclose(Gaps(model.precision, unknown).summed(), doubt, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_finds_the_weak_directions_whatever_the_gaps_hold(seed):
    rows, unknown, covariance = table(seed)
    model = fit_gaussian(np.where(unknown, np.float32(0), rows), unknown, 8)
    np.testing.assert_allclose(model.power, np.linalg.eigvalsh(covariance)[::-1], rtol=0.3)


def test_principal_axes_are_orthogonal_ordered_and_make_the_covariance_diagonal():
    covariance = table(0)[2]
    power, basis = principal_axes(covariance)
    np.testing.assert_allclose(basis @ basis.T, np.eye(9), atol=1e-12)
    np.testing.assert_allclose(basis @ covariance @ basis.T, np.diag(np.sort(power)[::-1]), atol=1e-9)


@pytest.mark.parametrize("width", [3, 64, 200])
def test_rows_share_a_pattern_number_only_if_they_are_equal(width):
    generator = np.random.default_rng(width)
    flags = (generator.random((300, width)) < 2 / width)[generator.integers(300, size=2000)]
    first, numbers = pattern_numbers(flags)
    np.testing.assert_array_equal(flags[first][numbers], flags)
    assert len(first) == len(np.unique(flags, axis=0))
