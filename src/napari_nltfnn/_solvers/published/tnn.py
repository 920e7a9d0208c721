"""TNN: the tensor nuclear norm.

    minimise  Σ σ(slices of DFT_3(Z))  with Z = B where observed

Z. Zhang, G. Ely, S. Aeron, N. Hao and M. Kilmer, "Novel methods for multilinear data completion and
de-noising based on tensor-SVD", CVPR 2014.
"""

from collections.abc import Iterator

import numpy as np

from ..._algebra.modes import Mode
from ..._algebra.shrinkage import soft
from ..._settings import Settings
from ..base import Problem, Step
from .admm import SLICE_AXIS, Parameters
from .consensus import slice_term, solve_consensus

DEFAULTS = Parameters(rho=1.2, mu=1e-4)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    mode = Mode(SLICE_AXIS, np.eye(problem.values.shape[SLICE_AXIS]), fourier=True)
    terms = [slice_term(mode, soft, problem.workers)]
    return solve_consensus(problem, DEFAULTS.overridden_by(settings), terms)
