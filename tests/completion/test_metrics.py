import math

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from volumes import gaps, smooth_volume

from napari_nltfnn._metrics import peak_of, per_slice, psnr, rse, scores, ssim


def noisy_pair(shape=(14, 16, 12)):
    truth = smooth_volume(shape).astype(float)
    return truth + 0.05 * np.random.default_rng(0).standard_normal(shape), truth


@pytest.mark.parametrize("shape", [(14, 16), (14, 16, 12), (12, 11, 11, 11)])
def test_scores_agree_with_scikit_image(shape):
    estimate, truth = noisy_pair(shape)
    _, similarity = structural_similarity(
        estimate, truth, data_range=1, gaussian_weights=True, use_sample_covariance=False, full=True
    )
    assert psnr(estimate, truth) == pytest.approx(peak_signal_noise_ratio(truth, estimate, data_range=1))
    assert rse(estimate, truth) == pytest.approx(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))
    # scikit-image reflects at the edges where we replicate.
    assert ssim(estimate, truth) == pytest.approx(similarity.mean(), abs=0.01)


def test_ssim_is_the_windowed_formula_with_replicated_edges():
    estimate, truth = noisy_pair((5, 6, 2))
    taps = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window = np.einsum("i,j,k->ijk", taps, taps, taps).ravel()
    padded, values = [np.pad(volume, 5, mode="edge") for volume in (estimate, truth)], []
    for corner in np.ndindex(truth.shape):
        x, y = (volume[tuple(slice(i, i + 11) for i in corner)].ravel() for volume in padded)
        (xx, xy), (_, yy) = np.cov(x, y, aweights=window, bias=True)
        a, b = np.average([x, y], axis=1, weights=window)
        values.append((2 * a * b + 1e-4) * (2 * xy + 9e-4) / (a * a + b * b + 1e-4) / (xx + yy + 9e-4))
    assert ssim(estimate, truth) == pytest.approx(np.mean(values))


@pytest.mark.parametrize("unit", [1e-200, 255, 1e200])
def test_scores_do_not_depend_on_the_unit(unit):
    estimate, truth = noisy_pair()
    filled = gaps(truth.shape)
    assert scores(estimate * unit, truth * unit, filled) == pytest.approx(scores(estimate, truth, filled))


def test_unsigned_integers_do_not_wrap():
    assert psnr(np.uint8([[0, 200]]), np.uint8([[20, 200]])) == pytest.approx(10 * math.log10(200))


def test_the_peak_spans_zero_and_the_finite_values():
    assert [peak_of(v) for v in ([3, 5], [-1000, 500], [0, 0], [np.nan, np.inf, 2])] == [5, 1500, 1, 2]


def test_unknown_truth_counts_for_nothing():
    estimate, truth = noisy_pair()
    unknown = gaps(truth.shape, 0.1) & (truth < 1)
    holed = np.where(unknown, np.nan, truth)
    first, second = (scores(np.where(unknown, junk, estimate), holed, ~unknown) for junk in (1e9, np.nan))
    assert first == second
    assert first["psnr"] == pytest.approx(psnr(estimate, truth, where=~unknown))
    assert first["ssim"] == pytest.approx(ssim(estimate, truth), abs=0.01)


def test_slices_share_the_peak_of_the_volume():
    estimate, truth = noisy_pair()
    psnrs, ssims = per_slice(estimate, truth, 1)
    assert psnrs == pytest.approx(-10 * np.log10(np.mean((estimate - truth) ** 2, axis=(0, 2))))
    assert ssims[3] == ssim(estimate[:, 3], truth[:, 3], peak=1)


def test_exact_empty_and_mismatched_input():
    _, truth = noisy_pair()
    figures = scores(truth, truth, np.zeros(truth.shape, bool))
    assert figures == pytest.approx({"psnr": np.inf, "psnr_filled": np.nan, "ssim": 1, "rse": 0}, nan_ok=True)
    with pytest.raises(ValueError, match=r"\(16, 12\).*\(14, 16, 12\)"):
        psnr(truth[0], truth)
