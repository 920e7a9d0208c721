"""Which axis holds the bands, and which axes are space."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from volumes import fields, gaps, marked

from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._inputs import Acquisition, Inputs, choose_axes

RANDOM = np.random.default_rng(0)
CUBE = fields((30, 34, 60))
HEAD = ndimage.gaussian_filter(RANDOM.random((40, 36, 44)), 1.5)
HEAD = (HEAD - HEAD.min()) / np.ptp(HEAD)


def noisy(data):
    return data + RANDOM.normal(0, 0.01, data.shape)


# name: the data with its bands last, and the axes that are space
FOUR_AXES = {
    "contrasts": (noisy(np.stack([HEAD, 1 - HEAD**2, abs(HEAD - 0.5)], -1)), (0, 1, 2)),
    "four slices over time": (noisy(HEAD[:20, :24, ::11, None] * np.ones(50)), (0, 1, 2)),
    "echoes": (noisy(HEAD[:20, :24, :6, None] * np.exp(-0.35 * (np.arange(20) % 4))), (0, 1, 2)),
    "colour video": (noisy(CUBE[:, :, None, :20] * np.array([[1], [0.8], [0.5]])), (0, 1)),
}


def chosen(data, missing=None, given=None, **options):
    return choose_axes(Inputs.of(data, missing, **options), given)


@pytest.mark.parametrize("kind", FOUR_AXES)
def test_the_fourth_axis_is_found_in_any_order_and_with_a_volume_lost(kind):
    data, space = FOUR_AXES[kind]
    for order in list(permutations(range(4)))[::5]:
        axes = chosen(data.transpose(order), marked(data.shape, np.s_[..., 1]).transpose(order))
        assert axes.bands == order.index(3) and not axes.spatial
        assert axes.space == tuple(sorted(map(order.index, space)))


@pytest.mark.parametrize("share", [0, 0.5])
def test_slices_are_space_and_bands_are_not(share):
    assert chosen(HEAD, gaps(HEAD.shape, share)).spatial
    assert not chosen(CUBE, gaps(CUBE.shape, share)).spatial


def test_a_spectrum_that_is_noise_but_for_one_peak_is_found_by_its_shape():
    counts = RANDOM.poisson(5 + 3000 * np.exp(-((np.arange(120) - 60) ** 2) / 8), (20, 22, 120))
    assert chosen(counts).space == (0, 1)


def test_names_say_what_is_space_but_z_gives_way_to_a_spectrum():
    assert chosen(HEAD, axes="XYZ").spatial and not chosen(HEAD, axes="XYT").spatial
    assert chosen(CUBE, axes="XYZ").space == (0, 1)
    assert chosen(FOUR_AXES["contrasts"][0], axes=["x", "y", "z", None]).bands == 3
    assert chosen(np.stack([HEAD[0]] * 3, -1), axes="YXS").space == (0, 1)
    assert chosen(HEAD[0]).space == (0, 1)


def test_time_is_no_space_when_the_user_takes_the_slices_for_bands():
    axes = chosen(FOUR_AXES["echoes"][0], given=2)
    assert axes.bands == 2 and axes.space == (0, 1, 2)


def test_an_acquisition_dates_or_wavelengths_decide_without_a_look_at_the_data():
    def fetch(box):
        raise AssertionError("read")

    unread = LazyArray((5, 6, 7), float, fetch)
    assert chosen(unread, acquisition=Acquisition(-1, b_values=np.zeros(7))).bands == 2
    assert chosen(unread, coordinates=[None, np.arange(6).astype("M8[D]"), None]).space == (0, 2)
    assert chosen(CUBE, coordinates=[None, None, np.arange(60)]).source == "its coordinates"


def test_an_acquisition_follows_a_crop_and_has_to_fit():
    table = Acquisition(2, np.arange(44), np.ones((44, 3)), volume_types=("control", "label") * 22)
    part = Inputs.of(HEAD, acquisition=table).crop(np.s_[0:9, 0:9, 3:6]).loaded().labels.acquisition
    assert part.b_values.tolist() == [3, 4, 5] and part.volume_types == ("label", "control", "label")
    with pytest.raises(ValueError, match="44 b values for 60 volumes"):
        Inputs.of(CUBE, acquisition=table)


def test_voxel_sizes_come_from_even_coordinates_in_one_unit():
    def spacing(z, unit):
        places = {"x": 0.5 * np.arange(40), "y": -0.7 * np.arange(36)}
        coords = {name: (name, values, {"units": "mm"}) for name, values in places.items()}
        array = xr.DataArray(HEAD, {**coords, "z": ("z", z, {"units": unit})}, ("x", "y", "z"))
        return Inputs.of(array).labels.spacing

    assert spacing(3 * np.arange(44), "mm") == pytest.approx((0.5, 0.7, 3))
    assert spacing(np.arange(44) ** 2, "mm")[2] is None and spacing(np.arange(44), "hPa")[2] is None


def test_a_mask_of_the_data_s_shape_whose_names_clash_is_matched_by_position():
    mask = gaps(HEAD.shape)
    inputs = Inputs.of(xr.DataArray(HEAD, dims=("z", "y", "x")), xr.DataArray(mask, dims=("x", "y", "k")))
    assert np.array_equal(inputs.read().fill, mask) and inputs.notes[0].kind == "mask dimensions"
