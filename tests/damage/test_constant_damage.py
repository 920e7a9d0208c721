from itertools import permutations
from pathlib import Path

import nibabel
import numpy as np
import pytest
from volumes import smooth_volume

from napari_nltfnn._damage import find_damage

SHAPE = (40, 44, 20)


def scene(shape=SHAPE):
    noise = np.random.default_rng(0).normal(0, 10, shape)
    return (1000 + 2000 * smooth_volume(shape) + noise).astype(np.int16)


def ball(centre, radius):
    return np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - centre, axis=-1) < radius


def assert_found(data, broken, **options):
    damage = find_damage(data, **options)
    np.testing.assert_array_equal(damage.mask, broken)
    assert bool(damage.findings) == broken.any()


PLACES = {
    "columns in every slice": np.s_[:, [0, 20, 21, 30]],
    "columns in some slices": np.s_[:, [5, 5, 6, 17, 43], [0, 1, 1, 12, 7]],
    "a row in one slice": np.s_[9, :, 4],
    "a pixel in every slice": np.s_[9, 13],
    "three slices in a row": np.s_[..., 7:10],
    "the first slice": np.s_[..., 0],
}


@pytest.mark.parametrize("value", [0, 500, 4095])
@pytest.mark.parametrize("name", PLACES)
def test_flat_damage_is_found_exactly_in_any_axis_order(name, value):
    broken = np.zeros(SHAPE, bool)
    broken[PLACES[name]] = True
    data = np.where(broken, value, scene())
    for order in permutations(range(3)):
        assert_found(data.transpose(order), broken.transpose(order))


def test_kinds_that_cross_each_other_are_all_found_and_named():
    data = scene().astype(np.float32)
    data[:, 11] = 1700
    data[..., 5] = 0
    data[3:6, 3:6, 9] = -9999
    data[30, 30, 2] = np.nan
    before = data.copy()
    assert_found(data, (data != scene()) | (np.arange(44) == 11)[:, None])
    assert [(each.kind, each.text) for each in find_damage(data, slice_axis=2).findings] == [
        ("no data", "1 voxel with no finite value"),
        ("no data", "9 voxels with the no-data value -9999"),
        ("slice", "slice 5 holds only 0"),
        ("stripe", "column 11 of every slice holds only 1700"),
    ]
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize("value", [-1, -9999, -32768, 65535, 123456, -3.4e38])
def test_no_data_values(value):
    broken = ball((10, 10, 10), 3)
    assert_found(np.where(broken, value, scene().astype(np.float32)), broken)


def test_images_and_four_axes():
    for shape, place in (((40, 44), np.s_[:, 7]), ((3, 12, 40, 44), np.s_[1, 5])):
        broken = np.zeros(shape, bool)
        broken[place] = True
        assert_found(scene(shape) * ~broken, broken)


@pytest.mark.parametrize("radius", [14, 15, 16, 17])
def test_damage_is_told_from_the_background_around_it(radius):
    data = scene() * ball((20, 22, 10), radius)
    broken = np.zeros(SHAPE, bool)
    broken[:, 20, 8] = broken[..., 13] = True
    assert_found(data * ~broken, broken, slice_axis=2)


SOUND = {
    "a ball": lambda: scene() * ball((20, 22, 10), 8),
    "a ball near an edge": lambda: scene() * ball((20, 22, 8), 7),
    "two balls": lambda: scene() * (ball((20, 11, 10), 9) | ball((20, 32, 10), 9)),
    "padding": lambda: np.pad(scene(), 2),
    "a wide margin": lambda: np.pad(scene(), ((8, 0), (0, 0), (0, 0))),
    "saturation": lambda: scene().clip(1500, 2500),
    "a still video": lambda: np.repeat(scene()[..., :1], 20, axis=2),
    "opaque colour": lambda: np.dstack([scene()[..., :3] // 13, np.full(SHAPE[:2], 240)]),
    "labels": lambda: 255 * ball((20, 22, 10), 8),
    "zeros": lambda: np.zeros(SHAPE),
    "one voxel": lambda: np.ones((1, 1)),
    "an MRI": lambda: nibabel.load(Path(nibabel.__file__).parent / "tests/data/anatomical.nii").dataobj,
    "coarse rounding": lambda: scene() // 200 * 37.5,
    "counts": lambda: np.random.default_rng(0).poisson(0.2, SHAPE),
    "one row": lambda: scene()[:1, :, 0],
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_data_raises_no_alarm(name):
    data = SOUND[name]()
    assert_found(data, np.zeros(data.shape, bool))


def test_slanting_gaps_are_found_but_not_the_blank_border_that_they_open_into():
    row, column = np.indices((96, 96))
    border = np.broadcast_to((column < 30)[..., None], (96, 96, 3))
    gaps = np.broadcast_to((((row + column // 6) % 28 - 20) // 4 == 0)[..., None], border.shape) & ~border
    damage = find_damage(scene(border.shape) * ~(gaps | border), slice_axis=2)
    assert damage.mask[gaps].mean() > 0.9 and not damage.mask[~gaps].any()
    assert [each.text for each in damage.findings] == [
        f"{damage.mask.sum():,} voxels in gaps that hold only 0"
    ]


def test_masked_and_unusable_input():
    broken = ball((10, 10, 10), 3)
    assert_found(np.ma.array(scene(), mask=broken), broken)
    assert find_damage(np.full((4, 4), np.nan)).mask.all()
    with pytest.raises(ValueError, match="complex"):
        find_damage(np.ones((4, 4), complex))
