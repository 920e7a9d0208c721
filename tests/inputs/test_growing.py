"""`grow`: what it widens, along which axes, and that it happens once."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from volumes import fields, gaps, marked

from napari_nltfnn._inputs import Inputs
from napari_nltfnn._settings import Settings

HEAD = ndimage.gaussian_filter(np.random.default_rng(0).random((30, 26, 34)), 1)
SPOTS = gaps(HEAD.shape, 0.001)


def widened(mask, voxels):
    return ndimage.distance_transform_edt(~mask) <= voxels


@pytest.mark.parametrize("voxels", [1, 2, 3, 12])
def test_a_scan_grows_by_a_ball_and_every_part_as_the_whole(voxels):
    mask = SPOTS if voxels < 9 else marked(HEAD.shape, (3, 4, 5))
    inputs, box = Inputs.of(da.from_array(HEAD, 16), mask).grown(voxels), np.s_[4:15, 0:9, 11:34]
    assert np.array_equal(inputs.read().fill, widened(mask, voxels))
    part = inputs.crop(box).read()
    assert np.array_equal(part.fill, widened(mask, voxels)[box]) and np.array_equal(part.values, HEAD[box])


def test_a_spot_stays_in_its_band_or_volume():
    cube, series = fields((30, 34, 20)), np.stack([HEAD, 1 - HEAD, HEAD**2], -1)
    for data in cube, series:
        spot = marked(data.shape, (*[9] * (data.ndim - 1), 1))
        fill = Inputs.of(data, spot).grown(2).read().fill
        assert np.array_equal(fill[..., 1], widened(spot[..., 1], 2)) and fill.sum() == fill[..., 1].sum()


def test_it_is_applied_once_however_often_it_is_asked_for():
    settings = Settings(grow=2)
    inputs = Inputs.of(HEAD, SPOTS).under(settings).under(settings).loaded().under(settings)
    assert np.array_equal(inputs.crop(np.s_[0:30, 0:26, 0:20]).read().fill, widened(SPOTS, 2)[..., :20])


def test_leave_and_no_data_are_not_grown_into_and_a_left_background_does_not_grow():
    outside, spot = marked(HEAD.shape, np.s_[:5]), marked(HEAD.shape, (6, 9, 9))
    data = np.where(outside | marked(HEAD.shape, (20, 9, 9)), np.nan, HEAD)
    fill = Inputs.of(data, spot, leave=outside).grown(3).read().fill
    assert np.array_equal(fill, widened(marked(HEAD.shape, (6, 9, 9), (20, 9, 9)), 3) & ~outside)
    fill = Inputs.of(HEAD, spot, marks=outside, fill_marks=False).grown(3).read().fill
    assert np.array_equal(fill, widened(spot, 3) & ~outside)


def test_settings_that_are_not_used_leave_stored_keys_alone():
    assert Settings().as_keywords() == {"method": "nltfnn", "preset": "fast", "seed": 0}
    assert Settings(grow=2, texture=True).method_parameters() == ["texture"]
    for wrong in ({"grow": -1}, {"grow": 1.5}, {"grow": True}, {"texture": "yes"}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            Settings(**wrong)
