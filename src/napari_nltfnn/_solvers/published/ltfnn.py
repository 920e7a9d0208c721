"""LTFNN, the convex twin of NLTFNN in the same paper: Algorithm 1 with the nuclear norm.

minimise  Σ_i (a_i/n_i) Σ σ(slices of DFT_i(Z ×_i L_i)) + τ‖D·Z‖₁
over Z and orthogonal L_i, with Z = B where observed
"""

from collections.abc import Iterator
from dataclasses import replace

from ..._algebra.shrinkage import soft
from ..._settings import Settings
from ..base import Problem, Step
from . import paper

DEFAULTS = replace(paper.DEFAULTS, rho=1.05)


def solve(problem: Problem, settings: Settings) -> Iterator[Step]:
    return paper.algorithm_1(problem, DEFAULTS.overridden_by(settings), soft)
