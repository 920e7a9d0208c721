"""3DTNN: the tensor nuclear norm along all three modes.

    minimise  Σ_k (a_k/n_k) Σ σ(slices of DFT_k(Z))  with Z = B where observed

Y.-B. Zheng, T.-Z. Huang, X.-L. Zhao, T.-X. Jiang, T.-H. Ma and T.-Y. Ji, "Mixed noise removal in
hyperspectral image via low-fibered-rank regularization", IEEE TGRS 58(1).
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._algebra.modes import Mode
from ..._algebra.shrinkage import Shrinkage, soft
from ..._settings import Settings
from ..base import Problem, Step
from .admm import Parameters
from .consensus import slice_term, solve_consensus

WEIGHTS = (1 / 2.001, 1 / 2.001, 0.001 / 2.001)
DEFAULTS = Parameters(rho=1.1, mu=1e-2, weights=WEIGHTS)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    return solve_fibered(problem, DEFAULTS.overridden_by(settings), soft)


def solve_fibered(
    problem: Problem, parameters: Parameters, shrinkage: Callable[[float], Shrinkage]
) -> Iterator[Step]:
    assert parameters.weights is not None
    terms = [
        slice_term(Mode(axis, np.eye(size), fourier=True), shrinkage, problem.workers, weight)
        for axis, (size, weight) in enumerate(zip(problem.values.shape, parameters.weights, strict=True))
    ]
    return solve_consensus(problem, parameters, terms)
