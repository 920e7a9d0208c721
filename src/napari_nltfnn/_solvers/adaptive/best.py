"""The preset `best`: the fast fill, then rounds of patch refinement, each blended in as hold-out advises."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..._settings import Settings
from ..base import Problem, Step
from .evidence import best_mix, root_mean_square
from .fast import FastFill
from .patches import PatchShape, patch_shapes, refill

_FAST_PART = 0.25
# A pass is one patch shape over the whole volume.
_MOST_PASSES = 12
_LEAST_GAIN = 0.015  # dB a round
_LEAST_SHARE = 0.1
_UNGUIDED_SHARE = 0.15


def solve_best(problem: Problem, settings: Settings) -> Iterator[Step]:
    fast = FastFill(problem, settings)
    spare = (settings.max_iterations or math.inf) - 1
    for step in fast.rehearse():
        spare -= 1
        yield replace(step, fraction=_FAST_PART * step.fraction)
    refinement = _Refinement(fast, settings)
    rehearsed, errors, capped = refinement.x, None, False
    if fast.problem.held_out is not None:
        for step in refinement.rehearse() if spare else ():
            yield step
            if (spare := spare - 1) == 0:
                break
        errors, capped = fast.errors(refinement.x), spare == 0
    fast.finish()
    # What the refinement added carries over to the fill that has the held-out voxels back.
    x = np.where(fast.problem.missing, fast.x + (refinement.x - rehearsed), fast.problem.values)
    del rehearsed
    fills = refinement.fills(x, fast.problem.missing, list(refinement.shares))
    last = fast.step(_moved(x, fills, list(refinement.shares.values())), 1.0, "final round", errors)
    yield replace(last, converged=last.converged and not capped)


class _Refinement:
    def __init__(self, fast: FastFill, settings: Settings) -> None:
        self._fast, self._settings, self._rounds = fast, settings, 0
        self._error = fast.error
        self.shapes = patch_shapes(fast.x.shape, 1 - fast.free.mean())
        self.x = fast.blended(fast.x.copy())
        self.shares = dict.fromkeys(self.shapes if fast.problem.held_out is None else [], _UNGUIDED_SHARE)

    def fills(self, x: np.ndarray, free: np.ndarray, shapes: list[PatchShape]) -> list[np.ndarray]:
        self._rounds += 1
        seed, workers = [self._settings.seed, self._rounds], self._fast.problem.workers
        return [refill(x, free, shape, self._error, seed, workers) for shape in shapes]

    def rehearse(self) -> Iterator[Step]:
        fast, held_out, passes = self._fast, self._fast.problem.held_out, 0
        assert held_out is not None
        errors, stalled = fast.errors(self.x), False
        self._error = root_mean_square(errors, held_out)
        while self.shapes and passes + len(self.shapes) <= _MOST_PASSES:
            fills = self.fills(self.x, fast.free, self.shapes)
            passes += len(fills)
            shares = best_mix(
                errors, [fast.errors(fill) for fill in fills], held_out, self.x.shape, (0.0, 1.5)
            )
            moved = _moved(self.x, fills, shares)
            del fills
            errors, before = fast.errors(moved), self._error
            self._error = root_mean_square(errors, held_out)
            if 20 * math.log10((before + 1e-7) / (self._error + 1e-7)) < _LEAST_GAIN:
                # One poor round may be the hold-out's noise, and the next is cut differently.
                if stalled:
                    self.shares = {shape: share / 2 for shape, share in self.shares.items()}
                    return
                errors, self._error, stalled = fast.errors(self.x), before, True
                continue
            stalled = False
            least = _LEAST_SHARE * shares.max()
            self.shares = {shape: float(s) for shape, s in zip(self.shapes, shares, strict=True) if s > least}
            self.x, self.shapes = moved, list(self.shares)
            fraction = _FAST_PART + (1 - _FAST_PART) * passes / (_MOST_PASSES + 2)
            yield fast.step(self.x, fraction, "refinement", errors)


def _moved(x: np.ndarray, fills: list[np.ndarray], shares: Iterable[float]) -> np.ndarray:
    """x moved towards each fill by its share. The fills are used up."""
    moved = x.copy()
    for fill, share in zip(fills, shares, strict=True):
        fill -= x
        fill *= np.float32(share)
        moved += fill
    return moved
