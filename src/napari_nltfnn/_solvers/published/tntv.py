"""TNTV: a transformed tensor nuclear norm with total variation.

    minimise  Σ σ(slices of Z ×_3 U) + τ‖D·Z‖₁  with Z = B where observed

It is solved twice: with the DCT as U, then with the left singular vectors of that result's unfolding.

D. Qiu, M. Bai, M. K. Ng and X. Zhang, "Robust low-rank tensor completion via transformed tensor nuclear
norm with total variation regularization", Neurocomputing 435, 2021. Its term for sparse noise is left out,
since observed voxels are exact here.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._algebra.modes import Mode, dct_matrix
from ..._algebra.shrinkage import soft
from ..._settings import Settings
from ..base import Problem, Step
from .admm import SLICE_AXIS, Parameters
from .consensus import Term, slice_term, solve_consensus
from .total_variation import TotalVariation

DEFAULTS = Parameters(rho=1.1, mu=1e-2, tau=1e-2)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    """`max_iterations` counts both passes, and the first may use half."""
    parameters = DEFAULTS.overridden_by(settings)
    in_force, size = parameters.as_dict(), problem.values.shape[SLICE_AXIS]
    left = parameters.max_iterations
    for step in _one_pass(problem, replace(parameters, max_iterations=(left + 1) // 2), dct_matrix(size)):
        left -= 1
        yield replace(step, fraction=step.fraction / 2, stage="DCT", converged=False, parameters=in_force)
    first = step.estimate
    fibres = first.reshape(-1, size).astype(np.float64)
    basis = np.linalg.eigh(fibres.T @ fibres).eigenvectors[:, ::-1].T
    del fibres
    # μ starts low again: from a high one, the fill would freeze before it reached the new minimum.
    for step in _one_pass(problem, replace(parameters, max_iterations=left), basis, first):
        yield replace(step, fraction=(1 + step.fraction) / 2, stage="fitted transform", parameters=in_force)


def _one_pass(
    problem: Problem, parameters: Parameters, transform: np.ndarray, start: np.ndarray | None = None
) -> Iterator[Step]:
    assert parameters.tau is not None
    variation = TotalVariation(problem.values.shape, parameters.tau, problem.workers)
    terms = [slice_term(Mode(SLICE_AXIS, transform), soft, problem.workers), Term(1.0, variation.update)]
    return solve_consensus(problem, parameters, terms, start)
