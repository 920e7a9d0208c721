"""TNN-DCT: the tensor nuclear norm under the orthonormal cosine transform.

    minimise  Σ σ(slices of DCT_3(Z))  with Z = B where observed

C. Lu, X. Peng and Y. Wei, "Low-rank tensor completion with a new tensor nuclear norm induced by invertible
linear transforms", CVPR 2019.
"""

from collections.abc import Iterator

from ..._algebra.modes import Mode, dct_matrix
from ..._algebra.shrinkage import soft
from ..._settings import Settings
from ..base import Problem, Step
from .admm import SLICE_AXIS, Parameters
from .consensus import slice_term, solve_consensus

DEFAULTS = Parameters(rho=1.2, mu=1e-4)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    mode = Mode(SLICE_AXIS, dct_matrix(problem.values.shape[SLICE_AXIS]))
    terms = [slice_term(mode, soft, problem.workers)]
    return solve_consensus(problem, DEFAULTS.overridden_by(settings), terms)
