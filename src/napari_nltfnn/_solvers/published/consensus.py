"""ADMM for a weighted sum of penalties of one volume: each acts on a copy X_k, and X_k = Z joins them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._algebra.modes import Mode
from ..._algebra.shrinkage import Shrinkage
from ..._algebra.threads import Workers
from ..base import Problem, Step
from .admm import Parameters, largest


@dataclass(frozen=True)
class Term:
    """One penalty. Its copy is held to Z with `weight`·μ, so that every term has the threshold 1/μ."""

    weight: float
    prox: Callable[[np.ndarray, float], object]  # of a volume, which it overwrites, and μ
    mode: Mode | None = None


def slice_term(
    mode: Mode, shrinkage: Callable[[float], Shrinkage], workers: Workers, weight: float = 1.0
) -> Term:
    """A penalty on the singular values of a mode's slices."""
    return Term(weight, lambda volume, mu: mode.shrink(volume, shrinkage(1 / mu), workers, out=volume), mode)


def solve_consensus(
    problem: Problem, parameters: Parameters, terms: Sequence[Term], start: np.ndarray | None = None
) -> Iterator[Step]:
    terms = [term for term in terms if term.weight > 0]
    total = sum(term.weight for term in terms)
    modes = {term.mode.axis: term.mode for term in terms if term.mode}
    z = problem.values if start is None else start
    copies, multipliers = np.zeros((2, len(terms), *z.shape), np.float32)
    for iteration, mu in parameters.penalties():
        mean = np.zeros_like(z)
        for term, x, multiplier in zip(terms, copies, multipliers, strict=True):
            scaled = multiplier * (1 / mu)
            np.add(z, scaled, out=x)
            term.prox(x, mu)
            scaled -= x
            scaled *= term.weight / total
            mean -= scaled
        mean *= problem.missing
        mean += problem.values
        change, z = largest(mean - z), mean
        residual = 0.0
        for x, multiplier in zip(copies, multipliers, strict=True):
            x -= z
            residual = max(residual, largest(x))
            x *= mu
            multiplier -= x
        transforms = tuple(modes[axis].transform if axis in modes else None for axis in range(3))
        step = parameters.step(iteration, z, transforms, change, {"X = Z": residual})
        yield step
        if step.converged:
            return
