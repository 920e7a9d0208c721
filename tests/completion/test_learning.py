"""The band axis, and the sample that the band model is learned from."""

import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from volumes import fields, gaps, marked

from napari_nltfnn import complete
from napari_nltfnn._completion.learning import learn
from napari_nltfnn._completion.regions import context_of
from napari_nltfnn._completion.run import Run
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._settings import Settings

CUBE = fields((30, 34, 60))
HEAD = ndimage.gaussian_filter(np.random.default_rng(0).random((40, 36, 44)), 1.5)
SCENE = fields((260, 250, 12))


def band_axis(data, missing=None, slice_axis=None, **options):
    axes = learn(Inputs.of(data, missing, **options), Settings(slice_axis=slice_axis)).axes
    return axes.bands, axes.source


def test_the_user_comes_before_the_names_and_the_names_before_the_data():
    named = xr.DataArray(CUBE, dims=("wavelength", "y", "x"))
    assert band_axis(named, slice_axis=-2) == (1, "the setting")
    assert band_axis(named) == (0, "its name, wavelength")
    assert band_axis(CUBE) == (2, "the data")
    assert band_axis(HEAD) == (1, "the shape")


def test_an_axis_called_z_holds_the_slices_unless_another_is_plainly_a_spectrum():
    assert band_axis(HEAD, axes="XYZ")[0] == 2
    assert band_axis(CUBE, axes="ZYX")[0] == 2


@pytest.mark.parametrize("share", [0, 0.5, 0.85])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_the_data_tells_the_band_axis_through_gaps(order, share):
    cube = fields((50, 54, 90)).transpose(order)
    assert band_axis(cube, gaps(cube.shape, share))[0] == order.index(2)


def test_a_published_method_keeps_to_the_shortest_axis():
    named = xr.DataArray(CUBE[:8, :9, :10], dims=("y", "x", "band"))
    result = complete(named, gaps(named.shape), method="tnn", max_iterations=2)
    assert result.parameters["slice_axis"] == 0


def test_a_lazy_scene_gives_the_same_sample_and_a_budget_a_smaller_one():
    missing = gaps(SCENE.shape, 0.01)
    loaded = learn(Inputs.of(SCENE, missing).loaded(), Settings())
    lazy = Inputs.of(da.from_array(SCENE, chunks=(100, 100, 12)), missing)
    assert learn(lazy, Settings(), earlier=loaded) is loaded
    small = learn(lazy, Settings(), memory=1_000_000).sample
    assert 0 < small.rows.nbytes < 100_000 and len(loaded.sample.rows) < SCENE[..., 0].size / 4
    assert np.isin(small.rows[:, 0], SCENE[:60]).any() and np.isin(small.rows[:, 0], SCENE[200:]).any()


def test_the_model_is_reused_until_a_voxel_that_it_was_learned_from_changes():
    first = learn(Inputs.of(SCENE), Settings())
    sampled = np.isin(SCENE, first.sample.rows).all(axis=2, keepdims=True) & np.ones(SCENE.shape, bool)
    beside, within = (marked(SCENE.shape, tuple(np.argwhere(where)[0])) for where in (~sampled, sampled))
    assert learn(Inputs.of(SCENE, beside), Settings(), earlier=first) is first
    for inputs in (Inputs.of(SCENE, within), Inputs.of(SCENE + within)):
        assert learn(inputs, Settings(), earlier=first) is not first


def test_a_part_with_the_whole_images_model_gets_the_whole_images_fill():
    box = np.s_[20:36, 200:220, 3:7]
    inputs = Inputs.of(SCENE, missing := marked(SCENE.shape, box))
    learned = pickle.loads(pickle.dumps(learn(inputs, Settings())))
    window = context_of(box, SCENE.shape, learned)
    list(run := Run(inputs.crop(window), Settings(), learned=learned))
    assert SCENE[window].size < SCENE.size / 3
    np.testing.assert_array_equal(run.result().data, complete(SCENE, missing).data[window])


@pytest.mark.parametrize("preset", ["fast", "best"])
@pytest.mark.parametrize("kind", ["block", "gaps"])
def test_the_number_of_threads_does_not_change_the_fill(preset, kind):
    cube = fields((70, 72, 40))
    missing = gaps(cube.shape, 0.6) if kind == "gaps" else marked(cube.shape, np.s_[9:30, 9:30, 5:9])
    runs = [Run(Inputs.of(cube, missing), Settings(preset=preset), threads) for threads in (1, 3)]
    one, three = (list(run) and run.result().data for run in runs)
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize("seed", range(12))
def test_each_voxel_to_fill_belongs_to_exactly_one_region(seed):
    generator = np.random.default_rng(seed)
    missing = gaps(SCENE.shape, generator.choice([0, 0, 0.001, 0.2]), seed)
    for _ in range(generator.integers(1, 6)):
        sides = [generator.choice([1, 9, length], p=[0.4, 0.4, 0.2]) for length in SCENE.shape]
        starts = [
            generator.integers(length - side + 1) for length, side in zip(SCENE.shape, sides, strict=True)
        ]
        missing[tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))] = True
    missing[0, 0, 0] = False
    regions = Run(Inputs.of(SCENE, missing), Settings())._regions
    np.testing.assert_array_equal(
        np.sort(np.concatenate([each.index for each in regions])), np.flatnonzero(missing.transpose(1, 0, 2))
    )
