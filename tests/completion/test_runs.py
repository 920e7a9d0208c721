"""Quality, honesty, windows and control of a run."""

import gc
import inspect
import threading
import weakref
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import ndimage, stats
from skimage.restoration import inpaint_biharmonic
from threadpoolctl import threadpool_info, threadpool_limits
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._completion.copies import hide_like
from napari_nltfnn._completion.run import Run
from napari_nltfnn._fills import rounds
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._masks import random_mask, value_mask
from napari_nltfnn._settings import Settings
from napari_nltfnn._solvers.adaptive import FAST
from napari_nltfnn._solvers.base import Step

X = smooth_volume()
MISSING = gaps(X.shape)


def scene(shape=(48, 52, 16), seed=0):
    """Three textured materials with jagged spectra, busier on one side."""
    generator = np.random.default_rng(seed)
    maps = ndimage.gaussian_filter(generator.standard_normal((*shape[:2], 3)), (1.2, 1.2, 0))
    cube = maps @ generator.random((3, shape[2])) + 0.01 * generator.standard_normal(shape)
    return (cube * np.linspace(0.1, 1, shape[0])[:, None, None]).astype(np.float32)


def test_fast_beats_interpolation_in_any_axis_order():
    cube = scene()
    missing = gaps(cube.shape, 0.3)
    plain = rmse(inpaint_biharmonic(cube, missing), cube, missing)
    for order in [(0, 1, 2), (2, 0, 1), (1, 2, 0)]:
        x, m = cube.transpose(order), missing.transpose(order)
        assert rmse(complete(x, m).data, x, m) < plain / 3


def test_the_band_axis_is_found_when_it_is_the_longest():
    cube = scene((30, 32, 44))
    missing = gaps(cube.shape, 0.7)
    found, right, wrong = (
        rmse(complete(cube, missing, slice_axis=a).data, cube, missing) for a in (None, 2, 0)
    )
    assert found < 1.1 * right < wrong


def test_best_gains_where_patches_repeat():
    tile = ndimage.gaussian_filter(np.random.default_rng(0).random((5, 7, 6)), 0.6, mode="wrap")
    volume = np.tile(tile, (9, 7, 2)) * (1 + smooth_volume((45, 49, 12)))
    missing = gaps(volume.shape, 0.7)
    fast, best = (rmse(complete(volume, missing, preset=p).data, volume, missing) for p in ("fast", "best"))
    assert best < 0.9 * fast


def test_channels_help_each_other():
    video = scene((30, 32, 24)).reshape(30, 32, 3, 8)
    missing = gaps(video.shape, 0.8)
    apart = np.stack([complete(video[:, :, c], missing[:, :, c]).data for c in range(3)], axis=2)
    assert rmse(complete(video, missing).data, video, missing) < 0.8 * rmse(apart, video, missing)


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_the_estimate_and_the_uncertainty_are_honest(preset):
    cube = 500 * scene() + 40
    missing = gaps(cube.shape, 0.6)
    result = complete(cube, missing, preset=preset)
    error = np.abs(result.data - cube)[missing]
    true_psnr = 20 * np.log10(np.ptp(cube[~missing]) / rmse(result.data, cube, missing))
    assert result.estimated_psnr == pytest.approx(true_psnr, abs=1) and result.estimated_psnr_range is None
    assert result.uncertainty[missing].mean() == pytest.approx(error.mean(), rel=0.2)
    assert stats.spearmanr(result.uncertainty[missing], error).statistic > 0.35
    assert not result.uncertainty[~missing].any()


def test_a_hole_gets_a_range_and_a_deep_one_a_warning():
    cube = scene((70, 74, 8))
    missing = np.zeros(cube.shape, bool)
    missing[24:44, 26:46] = True
    result = complete(cube, missing)
    low, high = result.estimated_psnr_range
    assert low < 20 * np.log10(np.ptp(cube) / rmse(result.data, cube, missing)) < high
    assert any("guess" in text for text in result.warnings)
    assert result.uncertainty[32:36, 28:44].mean() > result.uncertainty[24, 26:46].mean()


def test_too_few_voxels_give_no_estimate_and_say_so():
    result = complete(X[:4, :4, :4], MISSING[:4, :4, :4])
    assert result.estimated_psnr is None and any("Too few" in text for text in result.warnings)


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_the_seed_decides_and_the_reference_does_not(preset):
    cube = scene((24, 26, 14))
    missing = gaps(cube.shape)
    first = complete(cube, missing, preset=preset, seed=3)
    steered = complete(cube, missing, reference=-cube, **first.settings)
    np.testing.assert_array_equal(first.data, steered.data)
    assert not np.array_equal(first.data, complete(cube, missing, preset=preset, seed=4).data)


def test_no_voxel_stays_withheld():
    cube = scene((24, 26, 14))
    missing = gaps(cube.shape)
    pictures = []
    result = complete(cube, missing, callback=lambda progress: pictures.append(progress.estimate()))
    (region,), hidden = Run(Inputs.of(cube, missing), Settings())._regions, np.zeros(cube.shape, bool)
    hidden.flat[hide_like(region).gap.index] = True
    beside = ndimage.binary_dilation(hidden) & missing
    assert rmse(result.data, cube, beside) < 0.97 * rmse(pictures[-2], cube, beside)


def test_the_history_scores_each_step():
    result = complete(X, MISSING, reference=X)
    assert [record.iteration for record in result.history] == list(range(1, len(result.history) + 1))
    assert result.history[-1].psnr == pytest.approx(-10 * np.log10(np.mean((result.data - X) ** 2)), abs=1e-3)
    assert result.history[-1].psnr_filled == pytest.approx(
        -20 * np.log10(rmse(result.data, X, MISSING)), abs=1e-3
    )
    assert all(record.estimated_psnr is not None for record in result.history)


def test_explicit_parameters_win():
    given = {"tau": 0.3, "knee": 0.02, "smoothing": 0.1, "weights": (0.5, 0.3, 0.2)}
    result = complete(X, MISSING, **given)
    for name, value in given.items():
        assert result.parameters[name] == pytest.approx(value)
        others = {**given, name: (0.1, 0.1, 0.8) if name == "weights" else 3 * value}
        assert not np.array_equal(result.data, complete(X, MISSING, **others).data)


@pytest.mark.parametrize("preset", ["fast", "best", "paper"])
@pytest.mark.parametrize("cap", [1, 3])
def test_the_iteration_cap_is_kept_and_reported(preset, cap):
    result = complete(X, MISSING, preset=preset, max_iterations=cap)
    assert len(result.history) == cap and result.status == "iteration limit" and "limit" in result.warnings[0]


def test_a_published_method_is_unchanged_by_its_hold_out():
    plain, scored = (complete(X, MISSING, method="tnn", holdout=holdout) for holdout in (None, True))
    np.testing.assert_array_equal(plain.data, scored.data)
    assert plain.estimated_psnr is None and scored.estimated_psnr > 20 and scored.uncertainty[MISSING].all()


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_without_hold_out(preset):
    result = complete(X, MISSING, preset=preset, holdout=False)
    assert result.estimated_psnr is None and rmse(result.data, X, MISSING) < 0.01


def test_a_callback_stops_the_run_and_keeps_its_estimate():
    seen = []
    result = complete(
        X, MISSING, callback=lambda progress: seen.append(progress.estimate()) or len(seen) == 3
    )
    assert result.status == "stopped" and len(result.history) == 3
    np.testing.assert_array_equal(result.data, seen[-1])


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_stop_in_the_middle_of_any_step(preset):
    class Tripwire(threading.Event):
        def is_set(self):
            self.left -= 1
            return self.left < 0

    for checks in (0, 3, 40, 200, 500):
        run = Run(Inputs.of(np.where(MISSING, np.nan, X)), Settings(preset=preset), threads=1)
        run._stopped = Tripwire()
        run._stopped.left = checks
        steps = len(list(run))
        result = run.result()
        assert result.status == "stopped" and rmse(result.data, X, MISSING) < (0.05 if steps else 0.6)


def test_a_number_that_is_not_finite_is_an_error(monkeypatch):
    broken = replace(FAST, solve=lambda problem, _: iter([Step(problem.values * np.nan, 1.0)]))
    monkeypatch.setattr(rounds, "method_for", lambda _: broken)
    with pytest.raises(FloatingPointError, match="not finite"):
        complete(X, MISSING)


def test_the_callers_blas_threads_are_left_alone():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    complete(X, MISSING)
    with threadpool_limits(2):
        seen = []
        complete(X, MISSING, callback=lambda _: seen.append(counts()))
        assert all(each == {2} for each in [*seen, counts()])


@pytest.mark.parametrize("options", [{}, {"tau": 0.01}])
def test_the_transforms_fit_a_window_around_a_small_hole(options):
    volume = smooth_volume((12, 220, 240))
    missing = np.zeros(volume.shape, bool)
    missing[:, 20:26, 30:36] = True
    result = complete(volume, missing, **options)
    (part,) = result.windows
    assert missing[part.window].sum() == missing.sum()
    assert tuple(len(matrix) for matrix in part) == volume[part.window].shape != volume.shape
    assert rmse(result.data, volume, missing) < 5e-3 and result.uncertainty[missing].all()


def test_masks():
    np.testing.assert_array_equal(
        random_mask((130, 100, 90), 0.1), np.random.default_rng(0).random((130, 100, 90)) >= 0.1
    )
    assert value_mask(np.array([0.1, np.nan, 2], np.float32), 0.1).tolist() == [True, True, False]
    assert value_mask(np.array([0, 241], np.uint8), -9999).tolist() == [False, False]


def test_complete_takes_every_setting():
    assert {field.name for field in fields(Settings)} < set(inspect.signature(complete).parameters)


@pytest.mark.parametrize("place", [np.s_[8:14, 8:14, 3:6], np.s_[9], np.s_[..., 5], gaps((24, 26, 14))])
def test_a_run_lets_go_of_the_image_without_a_garbage_collection(place):
    cube = scene((24, 26, 14))
    cube[place] = np.nan
    complete(cube)  # loading compiled code leaves cycles of its own
    gc.disable()
    try:
        left = weakref.ref(complete(cube).data)
        assert left() is None
    finally:
        gc.enable()
