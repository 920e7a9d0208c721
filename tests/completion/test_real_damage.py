"""Holes in some bands of a cube: the fill, its L and its error, beside a plain regression."""

from itertools import permutations

import numpy as np
import pytest
from scipy import ndimage, stats
from volumes import fields, gaps, marked, rmse

from napari_nltfnn import complete

CUBE = fields()
BLOCK = marked(CUBE.shape, np.s_[18:40, 20:44, 10:30])
DAMAGE = {
    "block": BLOCK,
    "block at the end of the spectrum": marked(CUBE.shape, np.s_[:20, 40:, 36:]),
    "dead columns": marked(CUBE.shape, np.s_[:, [7, 8, 30], 24:]),
    "stripes": np.broadcast_to(gaps(CUBE.shape[1:], 0.03), CUBE.shape),
    "spikes": gaps(CUBE.shape, 0.001),
    "half of two bands": gaps(CUBE.shape, 0.5) & np.isin(np.arange(48), [5, 20]),
}


def regression(cube, missing):
    """The oracle: least squares on each pixel's other bands, fitted to the undamaged truth."""
    rows, unknown = cube.reshape(-1, cube.shape[-1]).astype(float), missing.reshape(-1, cube.shape[-1])
    mean, covariance, filled = rows.mean(axis=0), np.cov(rows.T), rows.copy()
    for gap in np.unique(unknown[unknown.any(axis=1)], axis=0):
        own = (unknown == gap).all(axis=1)
        slopes = np.linalg.lstsq(covariance[np.ix_(~gap, ~gap)], covariance[np.ix_(~gap, gap)])[0]
        filled[np.ix_(own, gap)] = mean[gap] + (rows[own] - mean)[:, ~gap] @ slopes
    return filled.reshape(cube.shape)


def fill(cube, missing, **options):
    return complete(np.where(missing, np.nan, cube), **options)


def true_psnr(result, cube, missing):
    return 20 * np.log10(np.ptp(cube[~missing]) / rmse(result.data, cube, missing))


@pytest.mark.parametrize("preset", ["fast", "best"])
@pytest.mark.parametrize("kind", DAMAGE)
def test_the_fill_matches_a_regression_and_its_range_holds(kind, preset):
    missing = DAMAGE[kind]
    result = fill(CUBE, missing, preset=preset)
    assert rmse(result.data, CUBE, missing) < 1.1 * rmse(regression(CUBE, missing), CUBE, missing)
    low, high = result.estimated_psnr_range
    assert low < true_psnr(result, CUBE, missing) < high < low + 7
    assert result.uncertainty[missing].mean() == pytest.approx(
        np.abs(result.data - CUBE)[missing].mean(), rel=0.3
    )
    assert not result.warnings and not result.uncertainty[~missing].any()


def test_the_order_of_the_axes_makes_no_difference():
    cube, missing = CUBE[:44, :44], BLOCK[:44, :44]
    first = fill(cube, missing).data
    for order in permutations(range(3)):
        result = fill(cube.transpose(order), missing.transpose(order))
        np.testing.assert_allclose(result.data, first.transpose(order), atol=1e-5)
        assert result.parameters["slice_axis"] == order.index(2)


@pytest.mark.parametrize("missing", [BLOCK, gaps(CUBE.shape, 0.5), marked(CUBE.shape, np.s_[20:26, 20:26])])
def test_the_band_axis_has_an_orthogonal_l_of_the_scenes_own_spectra(missing):
    result = fill(CUBE, missing)
    basis, rows = result.transforms[2], CUBE.reshape(-1, 48) - CUBE.mean(axis=(0, 1))
    np.testing.assert_allclose(basis @ basis.T, np.eye(48), atol=1e-4)
    least = np.linalg.svd(rows, compute_uv=False)[6:] ** 2
    assert np.square(rows @ basis[6:].T).sum() < 1.2 * least.sum()
    assert result.parameters["learned_axes"] == (2,)


def test_each_kind_of_damage_in_one_volume_gets_the_fill_that_suits_it():
    cube = ndimage.gaussian_filter(CUBE, (1, 1, 2)) + CUBE / 20
    kinds = [BLOCK, marked(cube.shape, np.s_[48:52, 8:12]), marked(cube.shape, np.s_[..., 40])]
    together = fill(cube, np.any(kinds, axis=0))
    for missing in kinds:
        alone = missing & (np.sum(kinds, axis=0) == 1)
        assert rmse(together.data, cube, alone) < 1.5 * rmse(fill(cube, missing).data, cube, alone)
    assert together.uncertainty[together.filled].all()


def test_a_block_among_scattered_gaps_is_still_filled_from_the_spectrum():
    missing = BLOCK | gaps(CUBE.shape, 0.2)
    assert rmse(fill(CUBE, missing).data, CUBE, BLOCK) < 1.5 * rmse(fill(CUBE, BLOCK).data, CUBE, BLOCK)


def test_the_volumes_of_a_series_are_its_bands():
    series = fields((8 * 30, 32, 24)).reshape(8, 30, 32, 24)
    missing = marked(series.shape, np.s_[2, :, :, 9], np.s_[1:4, 5:15, 5:15, 14:18])
    result = fill(series, missing)
    assert rmse(result.data, series, missing) < 1.1 * rmse(regression(series, missing), series, missing)
    assert not result.warnings and np.ptp(result.estimated_psnr_range) < 7


@pytest.mark.parametrize("missing", [BLOCK, gaps(CUBE.shape, 0.3)])
def test_bands_in_unlike_units_are_filled_as_well_as_in_like_ones(missing):
    gains = np.where(np.arange(48) % 4 == 0, 1, 1e4)
    result = fill(CUBE * gains + 300 * (gains == 1), missing)
    small = missing & (gains == 1)
    assert rmse(result.data - 300, CUBE, small) < 1.3 * rmse(fill(CUBE, missing).data, CUBE, small)
    assert result.uncertainty[small].mean() == pytest.approx(
        np.abs(result.data - 300 - CUBE)[small].mean(), rel=0.5
    )


def test_the_uncertainty_follows_the_noise_of_each_band():
    cube = CUBE + np.linspace(0, 0.2, 48) ** 2 * np.random.default_rng(1).standard_normal(CUBE.shape)
    result = fill(cube, BLOCK)
    errors = np.abs(result.data - cube)[18:40, 20:44, 10:30].mean(axis=(0, 1))
    assert stats.spearmanr(result.uncertainty[18:40, 20:44, 10:30].mean(axis=(0, 1)), errors).statistic > 0.9


@pytest.mark.parametrize("lost", [np.s_[:, :6], np.s_[..., :2], np.s_[:9, :9]])
def test_an_extrapolation_says_so_and_its_range_holds(lost):
    cube, missing = ndimage.gaussian_filter(CUBE[:30, :32], 2), marked((30, 32, 48), lost)
    result = fill(cube, missing)
    assert any("extrapolation" in text for text in result.warnings)
    assert true_psnr(result, cube, missing) > result.estimated_psnr_range[0] - 1


def test_a_lost_band_beside_an_absorption_edge_does_not_overshoot():
    spectrum = np.where(np.arange(48) < 22, 1, 0.3) + np.arange(48) / 500
    cube = CUBE[..., :1] * spectrum + 0.001 * np.random.default_rng(0).standard_normal(CUBE.shape)
    missing = marked(CUBE.shape, np.s_[..., 19:21])
    assert fill(cube, missing).data[missing].mean() == pytest.approx(cube[missing].mean(), rel=0.01)


def test_dead_columns_in_most_of_a_smooth_scenes_spectrum_are_filled_across():
    cube = ndimage.gaussian_filter(fields(materials=40), (2, 2, 0))
    missing = marked(CUBE.shape, np.s_[:, [7, 30], 8:])
    across = (np.roll(cube, 1, axis=1) + np.roll(cube, -1, axis=1)) / 2
    assert rmse(fill(cube, missing, slice_axis=2).data, cube, missing) < rmse(across, cube, missing)


def test_parameters_of_the_rounds_are_accepted_and_said_to_be_unused():
    result = fill(CUBE, BLOCK, tau=0.1, max_iterations=3)
    assert result.status == "converged" and len(result.history) == 1 and result.warnings[0].endswith("tau.")


def test_a_stopped_run_keeps_the_band_models_fill():
    result = complete(np.where(BLOCK, 9, CUBE), BLOCK, callback=lambda _: True)
    assert result.status == "stopped" and rmse(result.data, CUBE, BLOCK) < 0.004
    assert result.estimated_psnr == pytest.approx(true_psnr(result, CUBE, BLOCK), abs=2)


def test_the_truth_under_the_mask_does_not_steer_the_fill():
    np.testing.assert_array_equal(complete(CUBE, BLOCK).data, fill(CUBE, BLOCK, reference=-CUBE).data)


def changed(place, value):
    cube = CUBE.copy()
    cube[place] = value
    return cube


@pytest.mark.parametrize(
    ("cube", "missing", "most"),
    [
        pytest.param(CUBE, marked(CUBE.shape, np.s_[2:, :, 10:20]), 0.01, id="few sound pixels"),
        pytest.param(
            CUBE, marked(CUBE.shape, np.s_[1:, :, 9], np.s_[0, 5:, 9]), 0.25, id="five sound pixels"
        ),
        pytest.param(fields((9, 10, 300)), np.s_[3:6, 3:6, 100:160], 0.01, id="more bands than pixels"),
        pytest.param(fields((4, 4, 200)), np.s_[1, 1, 100:110], 0.2, id="sixteen pixels"),
        pytest.param(changed(np.s_[..., [3, 12, 13]], 0.5), BLOCK, 0.004, id="constant bands"),
        pytest.param(CUBE[..., np.arange(48) // 2], BLOCK, 0.004, id="duplicate bands"),
        pytest.param(np.full_like(CUBE, 7), BLOCK, 1e-6, id="a constant cube"),
        pytest.param(changed(gaps(CUBE.shape, 0.001) & ~BLOCK, 1e4), BLOCK, 0.004, id="hot pixels"),
        pytest.param(changed(np.s_[45:52, 5:30, 10:30], 0), BLOCK, 0.006, id="damage far from the mask"),
        pytest.param(changed(np.s_[20:30, 25:35, 40], 3), BLOCK, 0.01, id="damage in another band"),
    ],
)
def test_hard_cubes_get_a_sound_fill(cube, missing, most):
    missing = marked(cube.shape, missing)
    assert rmse(fill(cube, missing).data, cube, missing) < most


def test_bands_that_are_wholly_missing_or_left_do_not_spoil_the_others():
    lost = marked(CUBE.shape, np.s_[..., [0, 15, 33]])
    for result in (fill(CUBE, BLOCK | lost), fill(CUBE, BLOCK | lost, leave=lost)):
        assert rmse(result.data, CUBE, BLOCK & ~lost) < 0.004
        assert result.transforms[2].shape == (48, 48)


@pytest.mark.parametrize("value", [0, 2])
def test_bands_that_the_mask_missed_are_reported_and_do_not_colour_the_fill(value):
    result = fill(changed(np.s_[18:40, 20:44, 10:36], value), BLOCK)
    assert rmse(result.data, CUBE, BLOCK) < 0.01 and any("other bands" in text for text in result.warnings)


def test_a_material_that_lies_wholly_under_the_mask_is_interpolated_along_its_spectrum():
    cube = ndimage.gaussian_filter(CUBE, (0, 0, 3)) + 0.002 * np.random.default_rng(0).standard_normal(
        CUBE.shape
    )
    cube[24:34, 26:36] = 0.1 + 1.2 * np.exp(-np.square(np.arange(48) / 14 - 1))
    missing = marked(CUBE.shape, np.s_[23:35, 25:37, 12:15])
    result = fill(cube, missing)
    assert rmse(result.data, cube, missing) < 0.03 and not result.warnings
    assert true_psnr(result, cube, missing) > result.estimated_psnr_range[0]


def test_a_few_bright_pixels_with_a_step_in_their_spectrum_are_not_taken_for_damage():
    """As fluid is in a diffusion series: bright in the unweighted volumes alone."""
    generator = np.random.default_rng(0)
    fluid = generator.exponential(0.1, (60, 64, 1)) ** 1.5
    fluid[30, 30:33] = 0.9
    cube = (CUBE / 20 + fluid * (np.arange(48) < 8)) * generator.normal(1, 0.1, CUBE.shape)
    missing = marked(CUBE.shape, np.s_[:, 31, 4])
    assert fill(cube, missing).data[30, 31, 4] > 0.6


def test_a_rim_that_the_mask_missed_is_reported_and_does_not_colour_the_fill():
    result = fill(changed(np.s_[17:41, 19:45, 10:30], 2.5), BLOCK)
    assert rmse(result.data, CUBE, BLOCK) < 0.01 and any("grow the mask" in text for text in result.warnings)
