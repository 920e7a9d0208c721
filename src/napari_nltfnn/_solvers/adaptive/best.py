"""The preset `best`: the fast fill, then rounds of patch refinement, each blended in as hold-out advises."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..._settings import Settings
from ..base import Problem, Step
from ..evidence import held_out_mix, root_mean_square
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
    refinement = _Refinement(problem, fast.blended(fast.x.copy()), fast.free, fast.error, settings.seed)
    rehearsed, errors, capped = refinement.x, None, False
    if problem.held_out is not None:
        for fraction in refinement.rehearse() if spare else ():
            fraction = _FAST_PART + (1 - _FAST_PART) * fraction
            yield fast.step(refinement.x, fraction, "refinement", refinement.errors(refinement.x))
            if (spare := spare - 1) == 0:
                break
        errors, capped = refinement.errors(refinement.x), spare == 0
    fast.finish()
    # What the refinement added carries over to the fill that has the held-out voxels back.
    x = np.where(problem.missing, fast.x + (refinement.x - rehearsed), problem.values)
    del rehearsed
    last = fast.step(refinement.finished(x), 1.0, "final round", errors)
    yield replace(last, converged=last.converged and not capped)


def refine_start(problem: Problem, settings: Settings) -> Iterator[Step]:
    """The refinement alone, of a fill that came from elsewhere."""
    assert problem.start is not None and problem.held_out is not None
    free = problem.missing.copy()
    free.flat[problem.held_out.index] = True
    refinement = _Refinement(problem, problem.start, free, 0.0, settings.seed)
    for fraction in refinement.rehearse():
        yield Step(
            refinement.x, fraction, stage="refinement", held_out_errors=refinement.errors(refinement.x)
        )
    x, errors = np.where(problem.missing, refinement.x, problem.values), refinement.errors(refinement.x)
    yield Step(refinement.finished(x), 1.0, stage="final round", converged=True, held_out_errors=errors)


class _Refinement:
    """`x` was filled where `free`, which includes the held-out voxels, with an error of about `error`."""

    def __init__(self, problem: Problem, x: np.ndarray, free: np.ndarray, error: float, seed: int) -> None:
        self._problem, self.x, self._free, self._error = problem, x, free, error
        self._seed, self._rounds = seed, 0
        self._shapes = patch_shapes(x.shape, 1 - free.mean())
        self._shares = dict.fromkeys(self._shapes if problem.held_out is None else [], _UNGUIDED_SHARE)

    def errors(self, x: np.ndarray) -> np.ndarray:
        assert self._problem.held_out is not None
        index = self._problem.held_out.index
        return np.asarray(x.reshape(-1)[index] - self._problem.values.reshape(-1)[index])

    def _fills(self, x: np.ndarray, free: np.ndarray, shapes: list[PatchShape]) -> list[np.ndarray]:
        self._rounds += 1
        seed, workers = [self._seed, self._rounds], self._problem.workers
        return [refill(x, free, shape, self._error, seed, workers) for shape in shapes]

    def rehearse(self) -> Iterator[float]:
        """Yields how far it has got, each time that `x` has improved."""
        held_out, passes = self._problem.held_out, 0
        assert held_out is not None
        errors, stalled = self.errors(self.x), False
        self._error = root_mean_square(errors, held_out)
        while self._shapes and passes + len(self._shapes) <= _MOST_PASSES:
            fills = self._fills(self.x, self._free, self._shapes)
            passes += len(fills)
            others = [self.errors(fill) for fill in fills]
            shares = held_out_mix(errors, others, held_out, self.x.shape, (0.0, 1.5))
            moved = _moved(self.x, fills, shares)
            del fills
            errors, before = self.errors(moved), self._error
            self._error = root_mean_square(errors, held_out)
            if 20 * math.log10((before + 1e-7) / (self._error + 1e-7)) < _LEAST_GAIN:
                # One poor round may be the hold-out's noise, and the next is cut differently.
                if stalled:
                    self._shares = {shape: share / 2 for shape, share in self._shares.items()}
                    return
                errors, self._error, stalled = self.errors(self.x), before, True
                continue
            stalled = False
            least = _LEAST_SHARE * shares.max()
            pairs = zip(self._shapes, shares, strict=True)
            self._shares = {shape: float(share) for shape, share in pairs if share > least}
            self.x, self._shapes = moved, list(self._shares)
            yield passes / (_MOST_PASSES + 2)

    def finished(self, x: np.ndarray) -> np.ndarray:
        """One more pass over a fill that has the held-out voxels back."""
        fills = self._fills(x, self._problem.missing, list(self._shares))
        return _moved(x, fills, self._shares.values())


def _moved(x: np.ndarray, fills: list[np.ndarray], shares: Iterable[float]) -> np.ndarray:
    """x moved towards each fill by its share. The fills are used up."""
    moved = x.copy()
    for fill, share in zip(fills, shares, strict=True):
        fill -= x
        fill *= np.float32(share)
        moved += fill
    return moved
