"""The preset `best`: the fast fill, then rounds of patch refinement, each blended in as hold-out advises."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..._settings import Settings
from ..base import Problem, Step
from ..evidence import gain_in_decibels, held_out_mix, root_mean_square
from .fast import FastFill
from .patches import PatchShape, patch_shapes, refill
from .smooth import level_lost_bands

_FAST_PART, _FINAL_PART = 0.25, 0.3
# A pass is one patch shape over the whole volume.
_MOST_PASSES = 12
# In dB a round. With little observed, the later rounds are better taken with the held-out voxels back.
_LEAST_GAIN, _LEAST_SPARSE_GAIN = 0.015, 0.4
_FINAL_MOMENTUM = 0.15
_LEAST_SHARE = 0.1
_UNGUIDED_SHARE = 0.15


def solve_best(problem: Problem, settings: Settings) -> Iterator[Step]:
    fast = FastFill(problem, settings)
    spare = (settings.max_iterations or math.inf) - 1
    for step in fast.rehearse():
        spare -= 1
        yield replace(step, fraction=_FAST_PART * step.fraction)
    refinement, errors, capped = _Refinement(fast, settings.seed), None, False
    rehearsed = refinement.x
    if problem.held_out is not None:
        for fraction in refinement.rehearse() if spare else ():
            fraction = _FAST_PART + (1 - _FAST_PART - _FINAL_PART) * fraction
            yield fast.step(refinement.x, fraction, "refinement", fast.errors(refinement.x))
            if (spare := spare - 1) == 0:
                break
        errors, capped = fast.errors(refinement.x), spare == 0
    *_, last = fast.finish(rounds=1)
    # What the refinement added carries over to the fill that has the held-out voxels back.
    refinement.x = np.where(problem.missing, last.estimate + (refinement.x - rehearsed), problem.values)
    del rehearsed
    rounds = 1 if settings.max_iterations else refinement.final_rounds
    for done in range(1, rounds):
        yield fast.step(refinement.final_round(), 1 - _FINAL_PART * (1 - done / rounds), "refinement")
    x = level_lost_bands(refinement.final_round(), problem.missing, problem.band_axis)
    last = fast.step(x, 1.0, "final round", errors)
    yield replace(last, converged=last.converged and not capped)


class _Refinement:
    def __init__(self, fast: FastFill, seed: int) -> None:
        self._fast, self._problem, self._seed, self._rounds = fast, fast.problem, seed, 0
        self.x, self._error = fast.blended(fast.x.copy()), fast.error
        self._move: np.ndarray | None = None
        self._shapes = patch_shapes(self.x.shape, 1 - fast.free.mean())
        self._shares = dict.fromkeys(self._shapes if fast.problem.held_out is None else [], _UNGUIDED_SHARE)

    @property
    def final_rounds(self) -> int:
        return 4 - len(self._shares) if self._fast.sparse and self._shares else 1

    def _moves(self, free: np.ndarray, shapes: list[PatchShape]) -> list[np.ndarray]:
        self._rounds += 1
        seed, workers = [self._seed, self._rounds], self._problem.workers
        fills = [refill(self.x, free, shape, self._error, seed, workers) for shape in shapes]
        return [np.subtract(fill, self.x, out=fill) for fill in fills]

    def rehearse(self) -> Iterator[float]:
        """Yields how far it has got, each time that `x` has improved."""
        fast, held_out, passes, stalled = self._fast, self._problem.held_out, 0, False
        assert held_out is not None
        self._error = root_mean_square(fast.errors(self.x), held_out)
        while self._shapes and passes + len(self._shapes) <= _MOST_PASSES:
            moves, errors = self._moves(fast.free, self._shapes), fast.errors(self.x)
            passes += len(moves)
            moves += [] if self._move is None else [self._move]
            others = [errors + move.reshape(-1)[held_out.index] for move in moves]
            shares = held_out_mix(errors, others, held_out, self.x.shape, (0.0, 1.5))
            move = _mixed(moves, shares)
            del moves
            error = root_mean_square(errors + move.reshape(-1)[held_out.index], held_out)
            gain = gain_in_decibels(self._error, error)
            if gain < _LEAST_GAIN:
                # One poor round may be the hold-out's noise, and the next is cut differently.
                self._move = None
                if stalled or fast.sparse:
                    self._shares = {shape: share / 2 for shape, share in self._shares.items()}
                    return
                stalled = True
                continue
            least = _LEAST_SHARE * shares[: len(self._shapes)].max()
            pairs = zip(self._shapes, shares, strict=False)
            self._shares = {shape: float(share) for shape, share in pairs if share > least}
            self.x, self._move, self._error, stalled = self.x + move, move, error, False
            self._shapes = list(self._shares)
            yield self._rounds / max(3, self._rounds + 0.5)
            if fast.sparse and self._rounds >= 3 and gain < _LEAST_SPARSE_GAIN:
                return

    def final_round(self) -> np.ndarray:
        """For an `x` that has the held-out voxels back."""
        moves, shares = self._moves(self._problem.missing, list(self._shares)), list(self._shares.values())
        if self._move is not None and self._fast.sparse:
            moves.append(np.multiply(self._move, self._problem.missing, out=self._move))
            shares.append(_FINAL_MOMENTUM)
        if moves:
            self._move = _mixed(moves, shares)
            self.x = self.x + self._move
        return self.x


def _mixed(moves: list[np.ndarray], shares: Iterable[float]) -> np.ndarray:
    """The moves are used up."""
    for move, share in zip(moves, shares, strict=True):
        move *= np.float32(share)
        if move is not moves[0]:
            moves[0] += move
    return moves[0]
