import numpy as np
import pytest
from scipy import ndimage
from volumes import smooth_volume

from napari_nltfnn._gui.jobs.spots import spot_at

SHAPE = (20, 60, 64)
GROUND = smooth_volume(SHAPE) + np.random.default_rng(0).normal(0, 0.02, SHAPE)
Z, Y, X = np.indices(SHAPE)
FROM_CENTRE = np.sqrt((Z - 9) ** 2 + (Y - 30) ** 2 + (X - 28) ** 2)


def assert_selects(spot, wanted, plane=(1, 2)):
    """All of it, and no more than its edge of one pixel."""
    found = np.zeros(wanted.shape, bool)
    found[spot.box] = spot.voxels
    np.testing.assert_array_equal(found, ndimage.maximum_filter(wanted, 3, axes=plane))


@pytest.mark.parametrize("plane", [(1, 2), (0, 2)])
@pytest.mark.parametrize(("radius", "height"), [(0, 3), (3, -3), (6, 3)])
def test_a_click_anywhere_in_a_ball_selects_all_of_it_in_any_units(radius, height, plane):
    ball = radius >= FROM_CENTRE
    volume = 1e4 * (GROUND + height * ball) - 3e5
    volume[9, 20, 20] = np.nan
    for seed in np.random.default_rng(1).choice(np.argwhere(ball), 3):
        assert_selects(spot_at(volume, tuple(seed), plane, 0.5), ball, plane)


def test_a_glint_is_followed_through_bands_of_any_brightness_and_no_further():
    glint = (np.hypot(Y - 30, X - 28) <= 7) & (Z >= 4) & (Z < 15)
    cube = (GROUND + 3 * glint) * np.geomspace(1, 30, 20)[:, None, None]
    for band in (4, 14):
        assert_selects(spot_at(cube, (band, 31, 26), (1, 2), 0.5), glint)


def test_a_spot_does_not_leak_along_a_thin_vessel_and_flat_ground_has_none():
    volume = GROUND + 3 * ((FROM_CENTRE <= 6) | ((Z == 9) & (Y == 30)))
    assert spot_at(volume, (9, 30, 28), (1, 2), 0.5).box[2].stop < 40
    assert spot_at(np.ones(SHAPE), (9, 30, 28), (1, 2), 0.5) is None


def test_tolerance_adjusts_the_last_spot_and_spares_other_paint(user):
    user.viewer.add_image(GROUND + 5 * np.exp(-(FROM_CENTRE**2) / 18))
    user.press(user.form.spot)
    mask, sizes = user.state.mask, []
    mask.data[9, 30, 33] = 2
    user.dock.controllers.spots.mark((9, 30, 28), (1, 2))
    for tolerance in (50, 80, 20, 50):
        user.form.tolerance.setValue(tolerance)
        user.settle()
        sizes.append(np.count_nonzero(mask.data))
    assert sizes[2] < sizes[0] == sizes[3] < sizes[1] and mask.data[9, 30, 33] == 2
