"""NLTFNN by the paper's Algorithm 1.

    minimise  Σ_i (a_i/n_i) Σ log(1 + σ²(slices of DFT_i(Z ×_i L_i))) + τ‖D·Z‖₁
    over Z and orthogonal L_i, with Z = B where observed

Z. Chen and X. Zhang, "A Novel Transformed Fibered Rank Approximation with Total Variation Regularization
for Tensor Completion". The names are the paper's symbols; docs/methods.md lists where we depart from it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._algebra.compiling import exact_kernel, inlined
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
    workers, weights = problem.workers, parameters.weights
    # The objective treats its axes alike. With the shortest first, every product has long rows.
    order = np.argsort(problem.values.shape, kind="stable").tolist()
    back = np.argsort(order)
    b, missing = (np.ascontiguousarray(each.transpose(order)) for each in (problem.values, problem.missing))
    modes = [Mode(axis, np.eye(size), fourier=True, learn=True) for axis, size in enumerate(b.shape)]
    variation = TotalVariation(b.shape, parameters.tau, workers)
    # x[i] holds X_i ×_i L_iᵀ, the only form in which X_i is used.
    x, y, n, w = np.zeros((4, 3, *b.shape), np.float32)
    m, q, e, p = np.zeros((4, *b.shape), np.float32)
    z = b.copy()

    def update_mode(i: int, mu: float) -> float:
        _pointwise(_update_y, workers, mu, x[i], y[i], n[i], w[i], z)
        modes[i].shrink(x[i], shrinkage(weights[order[i]] / mu), workers, out=x[i])
        return np.max(_pointwise(_update_n, workers, mu, x[i], y[i], n[i]))

    def update_m(mu: float) -> float:
        np.add(z, np.multiply(q, -1 / mu, out=m), out=m)
        return variation.update(m, mu)[1]

    for iteration, mu in parameters.penalties():
        # The first mode comes last, because nearly all of its work can be shared out.
        tasks = [partial(update_m, mu), *(partial(update_mode, i, mu) for i in (2, 1, 0))]
        gradient_gap, *transform_gaps = workers.together(tasks, b.size * sum(b.shape))
        gaps = _pointwise(_update_z, workers, mu, *y, *w, m, q, e, p, z, b, missing)
        change, consensus_gap, smooth_gap, data_gap = np.max(gaps, axis=0).tolist()
        residuals = {
            "X L' = Y": float(np.max(transform_gaps)),
            "Y = Z": consensus_gap,
            "F = D M": gradient_gap,
            "M = Z": smooth_gap,
            "Z + E = B": data_gap,
        }
        transforms = tuple(modes[i].transform for i in back)
        step = parameters.step(iteration, z.transpose(back), transforms, change, residuals)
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


@inlined
def _larger(bits: np.int32, gap: np.float32) -> np.int32:
    """Magnitudes are compared by their bits, because a maximum of floats would not be vectorised."""
    return np.int32(max(bits, np.float32(abs(gap)).view(np.int32)))


@inlined
def _magnitude(bits: np.int32) -> np.float32:
    return np.int32(bits).view(np.float32)


@exact_kernel
def _update_n(mu: np.float32, x: Voxels, y: Voxels, n: Voxels) -> np.float32:
    """N_i. Returns the largest of X_i ×_i L_iᵀ − Y_i."""
    largest = np.int32(0)
    for v in range(x.size):
        gap = x[v] - y[v]
        largest = _larger(largest, gap)
        n[v] += mu * gap
    return _magnitude(largest)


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
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Z, E, W_i, Q and P. Returns the largest change of Z, and of Y_i − Z, M − Z and Z + E − B."""
    change = consensus_gap = smooth_gap = data_gap = np.int32(0)
    for v in range(z.size):
        pulls = (w1[v] + w2[v] + w3[v] + q[v] - p[v]) / mu
        new = (y1[v] + y2[v] + y3[v] + m[v] + b[v] - e[v] + pulls) / np.float32(5)
        # The paper prints +P/μ, which does not minimise its own subproblem.
        slack = (b[v] - new - p[v] / mu) * np.float32(missing[v])
        first, second, third = y1[v] - new, y2[v] - new, y3[v] - new
        smooth, data = m[v] - new, new + slack - b[v]
        change = _larger(change, new - z[v])
        consensus_gap = _larger(_larger(_larger(consensus_gap, first), second), third)
        smooth_gap, data_gap = _larger(smooth_gap, smooth), _larger(data_gap, data)
        z[v], e[v] = new, slack
        w1[v] += mu * first
        w2[v] += mu * second
        w3[v] += mu * third
        q[v] += mu * smooth
        p[v] += mu * data
    return _magnitude(change), _magnitude(consensus_gap), _magnitude(smooth_gap), _magnitude(data_gap)
