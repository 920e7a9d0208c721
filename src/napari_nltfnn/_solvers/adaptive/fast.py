"""The smooth start of the fast solver."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._algebra.stencils import axis_weights, blur, laplacian
from ..._settings import Settings
from ..base import Problem, Step


def solve_fast(problem: Problem, settings: Settings) -> Iterator[Step]:
    workers, held = problem.workers, problem.held_out
    free = problem.missing.copy()
    if held is not None:
        free.flat[held.index] = True
    weights = axis_weights(problem.values, ~free)
    decays = 0.5 * np.sqrt(weights / weights.max())
    x = blur(problem.values * ~free, decays, workers) / blur((~free).astype(np.float32), decays, workers)
    x = np.where(free, x, problem.values)
    transforms = tuple(fft.dct(np.eye(n, dtype=np.float32), axis=0, norm="ortho") for n in x.shape)
    rounds = settings.max_iterations or 6
    for done in range(1, rounds + 1):
        if done == rounds:
            free = problem.missing
            x = np.where(free, x, problem.values)
        r = -laplacian(laplacian(x, weights, workers), weights, workers) * free
        p, size = r.copy(), np.vdot(r, r)
        for _ in range(20):
            if size < 1e-20:
                break
            q = laplacian(laplacian(p, weights, workers), weights, workers) * free
            length = size / np.vdot(p, q)
            x += length * p
            r -= length * q
            size, before = np.vdot(r, r), size
            p = r + size / before * p
        errors = None if held is None or done == rounds else (x - problem.values).flat[held.index]
        yield Step(x, done / rounds, transforms, converged=done == rounds, held_out_errors=errors)
