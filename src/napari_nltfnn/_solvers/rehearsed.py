"""A published method knows no hold-out, so it runs without those voxels, for its score, and then with."""

from collections.abc import Iterator
from dataclasses import replace

from .._settings import Settings
from .base import Problem, Solve, Step


def rehearsed(solve: Solve, learned: tuple[int, ...], problem: Problem, settings: Settings) -> Iterator[Step]:
    """`learned` are the axes whose transforms the method learns."""
    begun = 0.0
    if (held_out := problem.held_out) is not None:
        values, missing, begun = problem.values.copy(), problem.missing.copy(), 0.5
        truth = values.flat[held_out.index]
        values.flat[held_out.index], missing.flat[held_out.index] = 0, True
        for step in solve(Problem(values, missing, problem.workers), settings):
            errors = step.estimate.flat[held_out.index] - truth
            step = replace(step, stage="hold-out", held_out_errors=errors, converged=False)
            yield replace(step, fraction=step.fraction / 2, learned=learned)
    for step in solve(replace(problem, held_out=None), settings):
        yield replace(step, fraction=begun + (1 - begun) * step.fraction, learned=learned)
