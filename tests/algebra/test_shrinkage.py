import numpy as np
import pytest

from napari_nltfnn._algebra.shrinkage import log_determinant, offset_log, schatten, soft

GLOBAL_MINIMA = {
    "soft": (soft, lambda x: x),
    "log-determinant": (log_determinant, lambda x: np.log1p(x**2)),
    "schatten": (lambda t: schatten(t, 0.6), lambda x: x**0.6),
    "offset log": (lambda t: offset_log(t, 200), lambda x: np.log(x + 200)),
}


@pytest.mark.parametrize("t", [0, 1e-3, 0.5, 4, 4.1, 30, 3333])
@pytest.mark.parametrize("name", GLOBAL_MINIMA)
def test_no_point_of_a_fine_grid_costs_less(name, t):
    make, penalty = GLOBAL_MINIMA[name]
    s = np.r_[0, np.geomspace(1e-3, 1e4, 300)][:, None]
    grid = s * np.r_[0, np.geomspace(1e-6, 0.1, 500), np.linspace(0.1, 1, 1500)]

    def cost(x):
        return t * penalty(x) + (x - s) ** 2 / 2

    assert np.all(cost(make(t).apply(s))[:, 0] <= cost(grid).min(axis=1) + 1e-9)


def test_the_cubic_can_have_a_larger_root_that_is_not_the_minimum():
    t, s = 30, 16.0
    roots = np.sort(np.roots([1, -s, 1 + 2 * t, -s]))
    assert np.isreal(roots).all()
    assert log_determinant(t).apply(np.array([s])) == pytest.approx(roots[0])


@pytest.mark.parametrize("t", [1e-3, 2, 3333, 1e6, 1e12])
@pytest.mark.parametrize("name", GLOBAL_MINIMA)
def test_below_its_floor_a_shrinkage_is_linear(name, t):
    shrinkage = GLOBAL_MINIMA[name][0](t).after_scaling(3.0)
    s = np.linspace(0, 0.999 * shrinkage.floor, 50)
    assert shrinkage.apply(s) == pytest.approx(shrinkage.slope * s, abs=1e-6)
