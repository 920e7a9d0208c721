"""t-CTV: correlated total variation, the tensor nuclear norm of the gradients.

    minimise  (1/3) Σ_k Σ σ(slices of √n·DCT_3(D_k·Z))  with Z = B where observed

H. Wang, J. Peng, W. Qin, J. Wang and D. Meng, "Guaranteed tensor recovery fused low-rankness and
smoothness", IEEE TPAMI, 2023.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._algebra.modes import Mode, dct_matrix
from ..._algebra.periodic import DifferenceSystem, difference, difference_adjoint
from ..._algebra.shrinkage import soft
from ..._settings import Settings
from ..base import Problem, Step
from .admm import SLICE_AXIS, Parameters, largest

DEFAULTS = Parameters(rho=1.1, mu=1e-4)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    """ADMM on G_k = D_k·Z and Z + E = B, where E is 0 at observed voxels."""
    parameters = DEFAULTS.overridden_by(settings)
    b, missing, workers = problem.values, problem.missing, problem.workers
    size = b.shape[SLICE_AXIS]
    mode, system = Mode(SLICE_AXIS, dct_matrix(size)), DifferenceSystem(b.shape)
    g, gradient_multipliers = np.zeros((2, 3, *b.shape), np.float32)
    data_multiplier = np.zeros_like(b)
    z = np.where(missing, b.mean(where=~missing), b)
    for iteration, mu in parameters.penalties():
        right_side = np.where(missing, z, b) + data_multiplier / mu
        for k in range(3):
            right_side += difference_adjoint(g[k] - gradient_multipliers[k] / mu, k)
        new = system.solve(right_side, workers)
        change, z = largest(new - z), new
        shrinkage = soft(1 / (3 * mu)).after_scaling(math.sqrt(size))
        gradient_gap = 0.0
        for k in range(3):
            gap = difference(z, k)
            mode.shrink(gap + gradient_multipliers[k] / mu, shrinkage, workers, out=g[k])
            gap -= g[k]
            gradient_gap = max(gradient_gap, largest(gap))
            gradient_multipliers[k] += mu * gap
        gap = (b - z) * ~missing
        data_multiplier += mu * gap
        residuals = {"G = D Z": gradient_gap, "Z + E = B": largest(gap)}
        step = parameters.step(iteration, z, (None, None, mode.transform), change, residuals)
        yield step
        if step.converged:
            return
