"""What is left alone, and the limits on a fill."""

import numpy as np
import pytest
import xarray
from scipy import ndimage
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._inputs import Inputs

X = smooth_volume()
MISSING = gaps(X.shape)


@pytest.mark.parametrize("method", ["nltfnn", "tnn"])
def test_what_is_left_is_neither_filled_nor_used(method):
    leave = np.zeros(X.shape[:2], bool)
    leave[:6] = True
    results = []
    for junk in (-9999, np.nan, 0.5):
        data = np.where(leave[..., None], np.float32(junk), X)
        results.append(result := complete(data, MISSING, leave=leave, method=method, reference=X))
        np.testing.assert_array_equal(result.filled, MISSING & ~leave[..., None])
        assert result.data[~result.filled].tobytes() == data[~result.filled].tobytes()
        np.testing.assert_array_equal(result.data[6:], results[0].data[6:])
        assert rmse(result.data, X, result.filled) < 0.02 and result.history[-1].psnr > 35


def test_the_estimate_is_of_the_filled_voxels_and_not_of_those_left():
    noisy = X + np.random.default_rng(0).normal(0, 0.01, X.shape)
    result = complete(noisy, MISSING, leave=np.indices(X.shape)[1] < 12)
    true = 20 * np.log10(np.ptp(noisy[:, 12:]) / rmse(result.data, noisy, result.filled))
    assert result.estimated_psnr == pytest.approx(true, abs=1.5)
    assert not result.uncertainty[~result.filled].any()


def test_a_hole_with_nothing_but_left_voxels_around_it_is_still_filled():
    data = smooth_volume((4, 60, 900))
    hole, leave = np.zeros((2, *data.shape), bool)
    hole[2, 30, 100], leave[..., :700] = True, True
    result = complete(data, hole, leave=leave & ~hole, max_iterations=1)
    assert result.filled.sum() == 1 and np.isfinite(result.data).all()


@pytest.mark.parametrize("distance", [0, 1, 1.5, 3, 4.5, 17, 1e12])
def test_distances_are_euclidean_and_a_part_measures_them_in_the_whole(distance):
    missing = gaps((9, 40, 50), 0.999)
    expected = missing & (ndimage.distance_transform_edt(missing) <= distance)
    inputs = Inputs.of(np.zeros(missing.shape), missing).within(distance)
    np.testing.assert_array_equal(inputs.read().fill, expected)
    box = np.s_[2:7, 11:19, 30:50]
    np.testing.assert_array_equal(inputs.crop(box).read().fill, expected[box])


def test_what_lies_too_far_comes_back_as_it_came():
    data = X.copy()
    data[:9] = np.nan
    result = complete(data, max_distance=2)
    assert np.isnan(result.data[:7]).all() and result.filled[7:9].all() and result.filled.sum() == X[:2].size
    assert rmse(result.data, X, result.filled) < 0.05 and result.settings["max_distance"] == 2


@pytest.mark.parametrize(
    ("dtype", "bounds"),
    [
        ("f4", (30.1, 60.1)),
        ("f2", (30.11, None)),
        (">f8", (None, 60.1)),
        ("u1", (30.2, 60.8)),
        ("i8", (40, 1e30)),
    ],
)
def test_no_fill_lies_outside_the_bounds(dtype, bounds):
    data = (100 * X).astype(dtype)
    result, (low, high) = complete(data, MISSING, bounds=bounds), (bounds[0] or 0, bounds[1] or 100)
    fills = result.data[MISSING].astype(float)
    assert low <= fills.min() and fills.max() <= high
    assert rmse(result.data, np.clip(data.astype(float), low, high), MISSING) < 1.5
    np.testing.assert_array_equal(result.data[~MISSING], data[~MISSING])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": (2, 1)}, "2 is above 1"),
        ({"bounds": 5}, "a pair"),
        ({"bounds": (0, np.nan)}, "finite"),
        ({"bounds": (0.2, 0.8)}, "No value of the data's type, uint8"),
        ({"bounds": (300, None)}, "No value"),
        ({"max_distance": -1}, "at least 0"),
        ({"leave": ~MISSING}, "nothing observed"),
    ],
)
def test_limits_that_cannot_hold_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        complete(np.uint8(X * 200), MISSING, **keywords)


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_data_with_no_negative_value_gets_no_negative_fill(preset):
    head = np.where(X > 0.5, X, 0)
    assert complete(np.where(MISSING, -9999, head), MISSING, preset=preset).data.min() == 0
    assert complete(head, MISSING, preset=preset, bounds=(-1, None)).data.min() < -0.01
    head.flat[np.argmin(MISSING)] = -1e-3
    assert complete(head, MISSING, preset=preset).data.min() < -0.01


def test_to_xarray_returns_all_that_the_input_had():
    coords = {"band": np.arange(12) * 10.0, "height": (("y", "x"), X[..., 0]), "crs": 4326}
    data = xarray.DataArray(np.where(MISSING, np.nan, X), coords, ("y", "x", "band"), "cube", {"units": "K"})
    data.encoding["zlib"] = True
    result = complete(data.chunk(9))
    assert type(result.data) is np.ndarray
    xarray.testing.assert_identical(result.to_xarray(), data.copy(data=result.data))
    assert result.to_xarray().encoding == {"zlib": True}
    np.testing.assert_array_equal(complete(X, MISSING).to_xarray().shape, X.shape)
