"""3DLogTNN: 3DTNN with a logarithm, which spares large singular values. From the same paper.

minimise  Σ_k (a_k/n_k) Σ log(σ(slices of DFT_k(Z)) + ε)  with Z = B where observed
"""

from collections.abc import Iterator
from functools import partial

from ..._algebra.shrinkage import offset_log
from ..._settings import Settings
from ..base import Problem, Step
from .admm import Parameters
from .fibered_tnn import WEIGHTS, solve_fibered

DEFAULTS = Parameters(rho=1.1, mu=1e-4, weights=WEIGHTS)
EPSILON = 80.0


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    return solve_fibered(problem, DEFAULTS.overridden_by(settings), partial(offset_log, offset=EPSILON))
