"""Damage that the mask missed is found, and sound data beside a mask is not."""

import re
from itertools import permutations

import numpy as np
import pytest
from scipy import ndimage
from volumes import fields, gaps, marked, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._completion.suspects import suspects
from napari_nltfnn._inputs import Axes, Inputs
from napari_nltfnn._notices import of_kind

AS_CUBE, AS_SCAN = (Axes(None, 0, 1, 2, "the setting", space) for space in ((0, 1), (0, 1, 2)))
CUBE = fields()
BLOCK = marked(CUBE.shape, np.s_[18:40, 20:44, 10:30])
_TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((40, 44, 30)), 1)
SCAN = (100 + 5 * _TEXTURE / _TEXTURE.std()).astype(np.float32)
Y, X, Z = np.indices(SCAN.shape)
DISTANCE = np.sqrt((Y - 20) ** 2 + (X - 22) ** 2 + (Z - 15) ** 2)
DISC = np.hypot(Y - 20, X - 22)
SPOT = (DISC <= 4) & (abs(Z - 15) <= 1)


def judged(data, missing, axes):
    """The suspects and the proposal as masks, and the kinds of the warnings."""
    found = suspects(Inputs.of(data, missing).read(), axes)
    index, proposed = (marked(data.shape, each) for each in (found.index, found.proposed))
    return index, proposed, [warning.kind for warning in found.warnings]


def changed(data, place, value):
    data = data.copy()
    data[place] = value
    return data


@pytest.mark.parametrize("axes", [AS_CUBE, AS_SCAN])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.9])
@pytest.mark.parametrize("dtype", ["float32", "int16"])
def test_hot_voxels_are_suspect_among_any_gaps(axes, share, dtype):
    volume = (100 * smooth_volume()).astype(dtype)
    missing, hot = gaps(volume.shape, share), np.zeros(volume.shape, bool)
    hot.flat[np.flatnonzero(~missing)[50::150][:5]] = True
    index, proposed, kinds = judged(changed(volume, hot, [9000, -9000, 9000, 30000, 9000]), missing, axes)
    assert np.array_equal(index, hot) and kinds == ["hot voxels"] and not proposed.any()


def test_neither_a_bead_nor_a_band_in_other_units_is_hot():
    bead = np.exp(-(DISTANCE**2) / 3) + 1e-5 * SCAN
    assert not judged(bead, gaps(bead.shape) | (DISTANCE == 0), AS_SCAN)[0].any()
    assert not judged(CUBE * np.where(np.arange(48) == 7, 1e5, 1), BLOCK, AS_CUBE)[0].any()


@pytest.mark.parametrize("jump", [60, -60])
@pytest.mark.parametrize(
    "missing",
    [(DISC <= 5) & (Z == 15), (DISC <= 9) & (Z == 14), (DISC <= 2) & SPOT, (X == 22) & (DISTANCE <= 6)],
    ids=["middle slice", "wide brush", "narrow brush", "across the slices"],
)
def test_the_rest_of_a_spot_is_suspect_whatever_lies_under_the_mask(jump, missing):
    data = SCAN + jump * SPOT
    for under in (data[missing], 0, 1e6, np.nan):
        index, proposed, kinds = judged(changed(data, missing, under), missing, AS_SCAN)
        assert np.array_equal(index, SPOT & ~missing) and kinds == ["tight mask"]
        assert proposed[index].all() and not proposed[missing].any()


def test_a_run_leaves_the_rest_of_a_spot_out_of_its_fill_and_names_the_growth_that_covers_it():
    data, missing = SCAN + 60 * SPOT, (DISC <= 2) & (Z == 15)
    result = complete(data, missing)
    assert np.abs(result.data - SCAN)[missing].mean() < 12 and (result.data == data)[~missing].all()
    (warning,) = of_kind(result.warnings, "tight mask")
    grown = complete(data, missing, grow=int(re.search(r"--grow (\d+)", warning)[1]))
    assert grown.filled[SPOT].all() and not of_kind(grown.warnings, "tight mask")


def test_the_order_in_which_the_axes_are_stored_makes_no_difference():
    missing = (DISC <= 5) & (Z == 15)
    data = changed(SCAN + 60 * SPOT, (3, 5, 7), 1e5)
    for order in permutations(range(3)):
        axes = Axes(None, *map(order.index, range(3)), "the setting", (0, 1, 2))
        index, _, _ = judged(data.transpose(order).copy(), missing.transpose(order), axes)
        assert np.array_equal(index, changed(SPOT & ~missing, (3, 5, 7), True).transpose(order))


@pytest.mark.parametrize(
    "anatomy", [DISC <= 2, np.exp(-(DISTANCE**2) / 30), X > 23], ids=["vessel", "smooth peak", "border"]
)
def test_anatomy_that_runs_into_the_mask_is_not_suspect(anatomy):
    missing = (DISC <= 4) & (Z == 15)
    index, _, kinds = judged(changed(SCAN + 80 * anatomy, missing, np.nan), missing, AS_SCAN)
    assert not index.any() and not kinds


@pytest.mark.parametrize("value", [40, 170])
@pytest.mark.parametrize("radius", [2, 5, 10])
def test_a_mask_halfway_down_a_soft_edge_is_too_tight_until_it_is_grown(value, radius):
    share = 1 / (1 + np.exp((DISTANCE - radius) / 0.6))
    data, missing = SCAN * (1 - share) + value * share, share > 0.5
    found = suspects(Inputs.of(data, missing).read(), AS_SCAN)
    (warning,) = found.warnings
    assert warning.kind == "tight mask" and "--grow " in warning and not found.index[0].size
    grown = missing | marked(data.shape, found.proposed)
    assert share[~grown].max() < 0.2 and not judged(data, grown, AS_SCAN)[2]


@pytest.mark.parametrize(
    ("place", "value", "kind"),
    [
        (np.s_[18:40, 20:44, 10:36], 0, "other bands"),
        (np.s_[18:40, 20:44, 10:36], 2, "other bands"),
        (np.s_[20:30, 25:35, 40], 3, "other bands"),
        (np.s_[17:41, 19:45, 10:30], 2.5, "tight mask"),
    ],
)
def test_damage_in_and_around_the_masked_pixels_of_a_cube_is_suspect(place, value, kind):
    missed = marked(CUBE.shape, place) & ~BLOCK
    index, _, kinds = judged(changed(CUBE, place, value), BLOCK, AS_CUBE)
    assert kinds == [kind] and not index[~missed].any() and index[missed].mean() > 0.97


def test_a_dead_column_beside_a_masked_one_is_suspect():
    missing = marked(CUBE.shape, np.s_[:, 44, 20])
    index, _, kinds = judged(changed(CUBE, np.s_[:, 44:46, 20], 0), missing, AS_CUBE)
    assert kinds == ["tight mask"] and index.sum() == index[:, 45, 20].sum() > 55


def test_a_rim_of_no_data_values_is_suspect_in_all_bands():
    missing, damage = marked(CUBE.shape, np.s_[20:26, 20:26]), marked(CUBE.shape, np.s_[18:28, 18:28])
    assert np.array_equal(judged(changed(CUBE, damage, -9999), missing, AS_CUBE)[0], damage & ~missing)


def roofs():
    cube = CUBE.copy()
    cube[20:26, 30:37] *= 2.2
    return cube


def rare_material():
    return changed(CUBE, np.s_[24:34, 26:36], 0.1 + 1.2 * np.exp(-np.square(np.arange(48) / 14 - 1)))


@pytest.mark.parametrize(
    ("cube", "missing"),
    [
        pytest.param(CUBE, BLOCK, id="block"),
        pytest.param(
            CUBE, marked(CUBE.shape, np.s_[..., 7], np.s_[5], np.s_[:, 9, 20:]), id="band and lines"
        ),
        pytest.param(CUBE, gaps(CUBE.shape), id="scattered"),
        pytest.param(roofs(), roofs() > 1.1, id="saturated roof"),
        pytest.param(rare_material(), marked(CUBE.shape, np.s_[23:35, 25:37, 12:15]), id="rare material"),
        pytest.param(changed(CUBE, np.s_[..., 30:33], 0), BLOCK, id="blank bands"),
        pytest.param(np.full_like(CUBE, 7), BLOCK, id="constant"),
    ],
)
def test_a_sound_cube_has_no_suspects(cube, missing):
    for under in (0, np.nan):
        index, proposed, kinds = judged(changed(cube, missing, under), missing, AS_CUBE)
        assert not index.any() and not proposed.any() and not kinds


def test_the_bright_rim_of_a_saturated_peak_is_real():
    peak = np.minimum(SCAN + 400 * np.exp(-(DISTANCE**2) / 20), 300)
    assert not judged(peak, peak == 300, AS_SCAN)[2]


def test_a_spot_in_a_picture_and_in_one_volume_of_a_series():
    picture, spot, missing = SCAN[..., 15], SPOT[..., 15], DISC[..., 15] <= 2
    index, _, _ = judged(picture + 60 * spot, missing, Axes(None, 0, 1, None, "the shape", (0, 1)))
    assert np.array_equal(index, spot & ~missing)
    second = np.arange(5) == 1
    spot, missing = SPOT[..., None] & second, ((DISC <= 5) & (Z == 15))[..., None] & second
    index, _, _ = judged(SCAN[..., None] + 60 * spot, missing, Axes(2, 0, 1, 3, "the setting", (0, 1, 2)))
    assert np.array_equal(index, spot & ~missing)


@pytest.mark.parametrize("seed", range(12))
def test_small_and_odd_inputs_give_observed_voxels_whatever_is_under_the_mask(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.choice([1, 2, 3, 9, 14], 4).tolist())
    data, missing = random.standard_cauchy(shape), random.random(shape) < random.random()
    axes = Axes(0, 1, 2, 3, "the setting", (seed % 2, 2, 3 - 2 * (seed % 3 == 0)))
    first, second = (judged(changed(data, missing, under), missing, axes)[0] for under in (1e300, np.inf))
    assert np.array_equal(first, second) and not first[missing].any()
