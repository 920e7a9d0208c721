"""What a cube's file and its bands tell the fill, and the curve of a run."""

import numpy as np
import pytest
import xarray as xr
from skimage.restoration import inpaint_biharmonic
from volumes import field, fields, gaps, marked, rmse

from napari_nltfnn import complete

CUBE = fields((40, 44, 24))


def smooth_cube(positions):
    waves = np.cos(np.multiply.outer([0.1, 0.17, 0.23], positions))
    return (
        3 + fields((30, 32, 3)) @ waves + np.random.default_rng(0).normal(0, 1e-3, (30, 32, len(positions)))
    )


@pytest.mark.parametrize(
    "positions",
    [np.r_[0:20, 12.5:30], np.r_[0:20, 32:50], np.r_[0:18, 18.2, 18.4, 22:40]],
    ids=["detectors overlap", "bands removed", "uneven steps"],
)
def test_a_lost_band_is_filled_by_its_wavelength(positions):
    cube = smooth_cube(positions)
    missing = marked(cube.shape, np.s_[..., 19])
    told = xr.DataArray(cube, {"wavelength": positions}, ("y", "x", "wavelength"))
    assert (
        rmse(complete(told, missing).data, cube, missing)
        < rmse(complete(cube, missing).data, cube, missing) / 3
    )


def test_constant_bands_stay_so_and_are_no_evidence():
    cube = smooth_cube(np.arange(30)) * ~np.isin(np.arange(30), [16, 17, 18])
    missing = marked(cube.shape, np.s_[..., 15], np.s_[:, 25:, 12:], np.s_[9])
    filled = complete(cube, missing).data
    assert not filled[..., 16:19].any() and rmse(filled, cube, np.s_[10:, :25, 15]) < 0.05


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("place", [np.s_[10:20, 10:20, 4:10], np.s_[15:17]])
def test_one_band_in_other_units_spoils_nothing(axis, place):
    gains, missing = np.where(np.arange(24) == 6, 1e5, 1), marked(CUBE.shape, place)
    result = complete(*(np.moveaxis(each, 2, axis) for each in (CUBE * gains, missing)))
    assert rmse(np.moveaxis(result.data, axis, 2) / gains, CUBE, missing) < 1.3 * rmse(
        complete(CUBE, missing).data, CUBE, missing
    )


def test_saturated_peaks_rise_above_the_observed_range():
    cube = CUBE * (1 + 6 * np.exp(-np.square(np.indices((40, 44)) - 20).sum(axis=0) / 6))[..., None]
    missing = (cube > 1) & (np.arange(24) % 3 > 0)
    cube[..., ::3] /= 8
    result = complete(cube, missing)
    assert result.data.max() > 0.9 * cube.max() > 2.5 * cube[~missing].max()
    assert (
        20 * np.log10(np.ptp(cube[~missing]) / rmse(result.data, cube, missing))
        > result.estimated_psnr_range[0]
    )


@pytest.mark.parametrize("shared", [0.5, 0.9])
def test_clouds_over_a_few_dates_of_a_smooth_sea_lose_nothing_to_a_biharmonic_fill(shared):
    shape = (64, 72, 5)
    sea = np.linspace(16, 24, 64)[:, None, None] + shared * field((64, 72, 1), (6, 6, 0))
    sea = sea + (1 - shared) * field(shape, (4, 4, 0), 1) + np.random.default_rng(2).normal(0, 0.03, shape)
    clouds = field(shape, (3, 3, 0), 3) > 0.7
    plain = np.stack(
        [inpaint_biharmonic(sea[..., k].copy(), clouds[..., k].copy()) for k in range(5)], axis=2
    )
    assert rmse(complete(sea, clouds).data, sea, clouds) < 1.02 * rmse(plain, sea, clouds)


def test_every_step_estimates_all_the_damage_and_none_takes_rounds():
    cube = smooth_cube(np.arange(30))
    missing = marked(cube.shape, np.s_[5:12, 5:12, 8:14], np.s_[20:22], np.s_[..., 22])
    result = complete(cube, missing, reference=cube)
    peaks = 20 * np.log10(np.ptp(cube[~missing]) / cube.max())
    assert len(result.history) > 3 and "rounds" not in result.parameters["fills"]
    for record in result.history:
        assert record.estimated_psnr == pytest.approx(record.psnr_filled + peaks, abs=3.5)
        assert isinstance(record.change, float)
    assert sum(result.parameters["fills"].values()) == pytest.approx(1)
    assert result.parameters["learned_axes"] == (2,)


@pytest.mark.parametrize("place", [np.s_[15:17], np.s_[:, 20, 5:7], gaps(CUBE.shape, 0.002)])
def test_best_is_no_worse_than_fast(place):
    missing = marked(CUBE.shape, place)
    fast, best = (rmse(complete(CUBE, missing, preset=each).data, CUBE, missing) for each in ("fast", "best"))
    assert best < 1.02 * fast


def test_a_lost_line_is_blank_only_where_all_bands_around_it_are():
    cube = CUBE * (np.arange(44) > 9)[:, None]
    cube[:, :30, 7] = 0
    cube[:, 30:, 7] += 3
    filled = complete(cube, marked(cube.shape, np.s_[20]), slice_axis=2).data
    assert not filled[20, :8].any() and (filled[20, 12:, :7] > 0.03).all()
