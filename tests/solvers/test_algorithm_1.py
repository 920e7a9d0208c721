import numpy as np
import pytest
from solvers import plain
from volumes import gaps, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._algebra.shrinkage import log_determinant, soft

GIVEN = {"tau": 0.02, "weights": (0.5, 0.3, 0.2), "rho": 1.2, "mu": 0.5, "mu_max": 4.0, "max_iterations": 20}


@pytest.mark.parametrize(("method", "shrinkage"), [("nltfnn", log_determinant), ("ltfnn", soft)])
def test_every_iteration_matches_a_plain_transcription(method, shrinkage):
    shape = (7, 8, 6)
    data, missing = np.random.default_rng(0).random(shape), gaps(shape)
    data /= data[~missing].max()
    expected = plain.algorithm_1(data * ~missing, missing, shrinkage, **GIVEN)

    def check(progress):
        z, transforms, residuals = next(expected)
        np.testing.assert_allclose(progress.estimate()[missing], z[missing], atol=1e-4)
        assert list(progress.record.residuals.values()) == pytest.approx(residuals, abs=1e-4)
        for ours, theirs in zip(progress.transforms, transforms, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-3)

    result = complete(data, missing, method=method, preset="paper", callback=check, **GIVEN)
    assert (len(result.history), result.status) == (20, "iteration limit")


def test_the_residuals_vanish_and_the_transforms_stay_orthogonal():
    truth = smooth_volume((14, 16, 8))
    result = complete(truth, gaps(truth.shape), preset="paper", rho=1.1, tolerance=1e-4)
    assert result.status == "converged"
    assert max(result.history[0].residuals.values()) > 0.1
    assert max(result.history[-1].residuals.values()) < 1e-4
    for transform in result.transforms:
        np.testing.assert_allclose(transform @ transform.T, np.eye(len(transform)), atol=1e-9)
        assert not np.allclose(transform, np.eye(len(transform)), atol=1e-3)
