"""NLTFNN by the paper's Algorithm 1.

    minimise  Σ_i (a_i/n_i) Σ log(1 + σ²(slices of DFT_i(Z ×_i L_i))) + τ‖D·Z‖₁
    over Z and orthogonal L_i, with Z = B where observed

Z. Chen and X. Zhang, "A Novel Transformed Fibered Rank Approximation with Total Variation Regularization
for Tensor Completion". The names are the paper's symbols; docs/methods.md lists where we depart from it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._algebra.compiling import exact_kernel
from ..._algebra.modes import Mode
from ..._algebra.shrinkage import Shrinkage, log_determinant
from ..._algebra.threads import Workers
from ..._settings import Settings
from ..base import Problem, Step
from .admm import Parameters
from .total_variation import TotalVariation

DEFAULTS = Parameters(rho=1.02, mu=1e-4, mu_max=10.0, tau=1e-3, weights=(1 / 3,) * 3)

# Memory sets the pace of a pointwise kernel: a voxel takes as long as this many multiply-adds of BLAS.
_POINTWISE_COST = 50


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    return algorithm_1(problem, DEFAULTS.overridden_by(settings), log_determinant)


def algorithm_1(
    problem: Problem, parameters: Parameters, shrinkage: Callable[[float], Shrinkage]
) -> Iterator[Step]:
    assert parameters.weights is not None and parameters.tau is not None
    b, workers = problem.values, problem.workers
    modes = [Mode(axis, np.eye(size), fourier=True, learn=True) for axis, size in enumerate(b.shape)]
    variation = TotalVariation(b.shape, parameters.tau, workers)
    # x[i] holds X_i ×_i L_iᵀ, the only form in which X_i is used.
    x, y, n, w = np.zeros((4, 3, *b.shape), np.float32)
    q, e, p = np.zeros((3, *b.shape), np.float32)
    z = b.copy()
    for iteration, mu in parameters.penalties():
        for i, mode in enumerate(modes):
            _pointwise(_update_y, workers, mu, x[i], y[i], n[i], w[i], z)
            mode.shrink(x[i], shrinkage(parameters.weights[i] / mu), workers, out=x[i])
        m, gradient_gap = variation.update(z - q * (1 / mu), mu)
        gaps = _pointwise(_update_z, workers, mu, *y, *w, m, q, e, p, z, b, problem.missing)
        change, smooth_gap, data_gap = np.max(gaps, axis=0).tolist()
        mode_gaps = [_pointwise(_update_n_w, workers, mu, x[i], y[i], n[i], w[i], z) for i in range(3)]
        transform_gap, consensus_gap = np.max(mode_gaps, axis=(0, 1)).tolist()
        residuals = {
            "X L' = Y": transform_gap,
            "Y = Z": consensus_gap,
            "F = D M": gradient_gap,
            "M = Z": smooth_gap,
            "Z + E = B": data_gap,
        }
        step = parameters.step(iteration, z, tuple(mode.transform for mode in modes), change, residuals)
        yield step
        if step.converged:
            return


def _pointwise(kernel: Callable[..., Any], workers: Workers, mu: float, *volumes: np.ndarray) -> list[Any]:
    flat = [volume.reshape(-1) for volume in volumes]
    size = flat[0].size
    return workers.split(
        lambda part: kernel(np.float32(mu), *(values[part] for values in flat)), size, _POINTWISE_COST * size
    )


Voxels = np.ndarray


@exact_kernel
def _update_y(mu: np.float32, x: Voxels, y: Voxels, n: Voxels, w: Voxels, z: Voxels) -> None:
    """Y_i; and in x, what the update of X_i shrinks."""
    for v in range(z.size):
        y[v] = (x[v] + z[v] + (n[v] - w[v]) / mu) / np.float32(2)
        x[v] = y[v] - n[v] / mu


@exact_kernel
def _update_z(
    mu: np.float32,
    y1: Voxels,
    y2: Voxels,
    y3: Voxels,
    w1: Voxels,
    w2: Voxels,
    w3: Voxels,
    m: Voxels,
    q: Voxels,
    e: Voxels,
    p: Voxels,
    z: Voxels,
    b: Voxels,
    missing: Voxels,
) -> tuple[np.float32, np.float32, np.float32]:
    """Z, E, Q and P. Returns the largest change of Z, and of M − Z and Z + E − B."""
    change = smooth_gap = data_gap = np.float32(0)
    for v in range(z.size):
        pulls = (w1[v] + w2[v] + w3[v] + q[v] - p[v]) / mu
        new = (y1[v] + y2[v] + y3[v] + m[v] + b[v] - e[v] + pulls) / np.float32(5)
        # The paper prints +P/μ, which does not minimise its own subproblem.
        slack = (b[v] - new - p[v] / mu) * np.float32(missing[v])
        smooth, data = m[v] - new, new + slack - b[v]
        change = max(change, abs(new - z[v]))
        smooth_gap, data_gap = max(smooth_gap, abs(smooth)), max(data_gap, abs(data))
        z[v], e[v] = new, slack
        q[v] += mu * smooth
        p[v] += mu * data
    return change, smooth_gap, data_gap


@exact_kernel
def _update_n_w(
    mu: np.float32, x: Voxels, y: Voxels, n: Voxels, w: Voxels, z: Voxels
) -> tuple[np.float32, np.float32]:
    """N_i and W_i. Returns the largest of X_i ×_i L_iᵀ − Y_i and of Y_i − Z."""
    transform_gap = consensus_gap = np.float32(0)
    for v in range(z.size):
        transform, consensus = x[v] - y[v], y[v] - z[v]
        transform_gap, consensus_gap = max(transform_gap, abs(transform)), max(consensus_gap, abs(consensus))
        n[v] += mu * transform
        w[v] += mu * consensus
    return transform_gap, consensus_gap
