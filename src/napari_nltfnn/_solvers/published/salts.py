"""SALTS: the Schatten-p quasi-norm under a learned orthogonal transform along each mode.

    minimise  Σ_k a_k Σ σᵖ(slices of Z ×_k L_k)  over Z and orthogonal L_k, with Z = B where observed

T. Wu, B. Gao, J. Fan, J. Xue and W. L. Woo, "Low-rank tensor completion based on self-adaptive learnable
transforms", IEEE TNNLS, 2022. Built from a description of the model, with settings of our own, not
the authors'.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._algebra.modes import Mode, dct_matrix
from ..._algebra.shrinkage import schatten
from ..._settings import Settings
from ..base import Problem, Step
from .admm import Parameters
from .consensus import Term, solve_consensus

DEFAULTS = Parameters(rho=1.1, mu=1e-1, weights=(1 / 3,) * 3)
P = 0.7
# Until the gaps are nearly filled, a transform would adapt to the pattern of the gaps.
_LEARN_FROM_MU = 5.0


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    parameters = DEFAULTS.overridden_by(settings)
    assert parameters.weights is not None

    def prox(mode: Mode, volume: np.ndarray, mu: float) -> None:
        mode.learn = mu >= _LEARN_FROM_MU
        mode.shrink(volume, schatten(1 / mu, P), problem.workers, out=volume)

    modes = [Mode(axis, dct_matrix(size)) for axis, size in enumerate(problem.values.shape)]
    terms = [Term(parameters.weights[mode.axis], partial(prox, mode), mode) for mode in modes]
    return solve_consensus(problem, parameters, terms)
