import threading
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from scipy import fft
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._algebra.threads import Cancelled, Workers
from napari_nltfnn._notices import of_kind
from napari_nltfnn._settings import METHOD_NAMES, Settings
from napari_nltfnn._solvers import METHODS, method_for
from napari_nltfnn._solvers.base import Problem

each_method = pytest.mark.parametrize("method", METHOD_NAMES)


def fill(data, missing, method, **settings):
    return complete(data, missing, method=method, preset="paper", **settings)


def test_the_table_has_a_row_for_every_name():
    assert tuple(METHODS) == METHOD_NAMES
    assert len({method_for(Settings(preset=preset)) for preset in ("fast", "best", "paper")}) == 3
    assert method_for(Settings(method="tnn", preset="best")) is METHODS["tnn"]


@each_method
def test_the_defaults_fill_a_low_rank_volume(method):
    truth = smooth_volume((20, 22, 9))
    missing = gaps(truth.shape)
    fractions = []
    result = fill(truth * ~missing, missing, method, callback=lambda step: fractions.append(step.fraction))
    assert rmse(result.data, truth, missing) < 0.02
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@each_method
@pytest.mark.parametrize("shape", [(12, 14), (1, 9), (2, 12, 10), (2, 2, 2), (8, 9, 3, 4)])
def test_short_and_folded_axes(method, shape):
    truth, missing = 1 + smooth_volume(shape), gaps(shape, 0.2)
    result = fill(truth, missing, method, rho=1.2)
    assert result.data.shape == shape
    # In a single row a gap is a whole column, of which low rank knows nothing, and the run has to say so.
    if shape[0] == 1:
        assert of_kind(result.warnings, "lost slices") and np.isfinite(result.data).all()
    else:
        assert rmse(result.data, truth, missing) < 0.5


@each_method
def test_a_volume_of_zeros_stays_zero(method):
    result = fill(np.zeros((5, 6, 4)), gaps((5, 6, 4)), method)
    assert not result.data.any()
    assert result.status == "converged"


@each_method
def test_a_loose_tolerance_does_not_stop_a_run_that_has_yet_to_move(method):
    truth = smooth_volume((12, 14, 6))
    missing = gaps(truth.shape)
    assert rmse(fill(truth, missing, method, tolerance=0.02, rho=1.1).data, truth, missing) < 0.1


@each_method
def test_each_parameter_is_read(method):
    truth, missing = smooth_volume((8, 9, 5)), gaps((8, 9, 5))
    base = {"mu": 1.0, "max_iterations": 6}
    usual = fill(truth, missing, method, **base)
    assert len(usual.history) == 6
    others = {"tau": 0.3, "weights": (1, 0, 3), "rho": 1.5, "mu": 2.0, "mu_max": 1.01}
    others |= {"max_iterations": 1, "tolerance": 10.0}
    for name in method_for(Settings(method=method, preset="paper")).parameters:
        assert not np.array_equal(
            fill(truth, missing, method, **base | {name: others[name]}).data, usual.data
        )


class StopsAfter(threading.Event):
    def __init__(self, checks):
        self.checks, self.asked = checks, count()

    def is_set(self):
        return next(self.asked) >= self.checks


@each_method
def test_a_stop_in_mid_step_leaves_the_last_estimate_usable(method):
    truth, missing = smooth_volume((8, 9, 5)), gaps((8, 9, 5))
    settings = Settings(method=method, preset="paper", mu=1.0, tolerance=0)
    solve = method_for(settings).solve
    for checks in range(400, 440, 7):
        with suppress(Cancelled):
            for step in solve(Problem(truth * ~missing, missing, Workers(1, StopsAfter(checks))), settings):
                error = rmse(step.estimate, truth, missing)
        assert rmse(step.estimate, truth, missing) < 1.5 * error


def nuclear(volume, axis=2):
    return np.linalg.svd(np.moveaxis(volume, axis, 0), compute_uv=False).sum()


def cosine(volume):
    return fft.dct(volume, axis=2, norm="ortho")


def gradients(volume):
    return [np.roll(volume, -1, axis) - volume for axis in range(3)]


def tntv_objective(volume, transform):
    return nuclear(volume @ transform.T) + 0.05 * np.abs(gradients(volume)).sum()


CONVEX = {
    "tnn": ({}, lambda z, _: nuclear(fft.fft(z, axis=2))),
    "tnn-dct": ({}, lambda z, _: nuclear(cosine(z))),
    "tntv": ({"tau": 0.05}, tntv_objective),
    "3dtnn": (
        {"weights": (3, 1, 2)},
        lambda z, _: sum(a * nuclear(fft.fft(z, axis=k), k) / z.shape[k] for k, a in enumerate((3, 1, 2))),
    ),
    "t-ctv": ({}, lambda z, _: sum(nuclear(cosine(gradient)) for gradient in gradients(z))),
}


@pytest.mark.parametrize("method", CONVEX)
def test_no_step_of_one_voxel_lowers_a_convex_objective(method):
    settings, objective = CONVEX[method]
    data, missing = np.random.default_rng(0).random((7, 9, 4)), gaps((7, 9, 4), 0.2)
    result = fill(data, missing, method, mu=1.0, rho=1.01, tolerance=1e-5, **settings)
    lowest = objective(result.data, result.transforms[2])
    for index in np.flatnonzero(missing):
        for step in (-0.01, 0.01):
            moved = result.data.copy()
            moved.flat[index] += step
            assert objective(moved, result.transforms[2]) > lowest
