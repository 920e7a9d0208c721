"""The preset `fast`: a smooth start, a pilot, then rounds of majorise–minimise until hold-out says stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._algebra.stencils import axis_weights, neighbour_gaps
from ..._settings import Settings
from ..base import Problem, Step, has_holes
from ..evidence import gain_in_decibels, held_out_mix, root_mean_square
from .descent import Descent
from .model import Model, Tuning, layout_for
from .pilot import Sample, choose_tuning, knee_for
from .smooth import first_picture, level_lost_bands, other_axis_weights, smoothen

_MOST_ROUNDS, _LONG_ROUND = 30, 7
_SPARSE = 0.2  # of the voxels observed


@dataclass(frozen=True)
class _Schedule:
    falls: tuple[float, ...]  # of the knee, round by round; the last one stays
    usual_rounds: int  # without the held-out voxels
    least_late_gain: float  # in dB a round, for more of those to be worth the wait
    steps: int
    final_steps: tuple[int, ...]  # of each round with the held-out voxels back
    momentum: float
    pilot: float = 1.0  # how much of its advice is taken


_FOR_GAPS = _Schedule((1.5, 1.05, 0.75, 0.55, 0.5), 4, 0.25, 6, (10,), 0.6)
_FOR_HOLES = replace(_FOR_GAPS, steps=12, final_steps=(16,), momentum=0.0)
# With little observed, the held-out voxels are missed more, and the pilot's short trials mislead.
_FOR_SPARSE = _Schedule((1.2, 0.9, 0.7, 0.55, 0.5), 3, 0.87, 4, (5, 5, 5), 0.6, pilot=0.0)
# Bands that are cut into groups settle more slowly, and differ more in what they need.
_FOR_SPARSE_GROUPS = replace(_FOR_GAPS, final_steps=(7, 7), pilot=0.6)


def solve_fast(problem: Problem, settings: Settings) -> Iterator[Step]:
    fill = FastFill(problem, settings)
    yield from fill.rehearse()
    yield from fill.finish()


class FastFill:
    """`rehearse` works without the held-out voxels; `finish` gives them back."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings, self._workers = problem, settings, problem.workers
        self.free = problem.free()
        self._axis_weights = axis_weights(problem.values, ~self.free)
        self.x = first_picture(problem.values, self.free, self._axis_weights, self._workers)
        held_out = problem.held_out
        self._truth = None if held_out is None else problem.values.reshape(-1)[held_out.index]
        self.has_holes = has_holes(held_out)
        self._tuning = self._given(Tuning())
        self._model = Model(
            self.free,
            self._axis_weights,
            self._workers,
            problem.band_axis,
            problem.spectra,
            layout_for(held_out),
        )
        self.sparse = not self.has_holes and problem.missing.mean() > 1 - _SPARSE
        if self.sparse:
            self._schedule = _FOR_SPARSE if len(self._model.groups) == 1 else _FOR_SPARSE_GROUPS
        else:
            self._schedule = _FOR_HOLES if self.has_holes else _FOR_GAPS
        self._final_steps = self._schedule.final_steps[: 1 if settings.max_iterations else None]
        self._smooth_fills: list[tuple[np.ndarray, np.ndarray]] = []  # the axis weights, and the fill
        self._shares, self._move = np.zeros(0), np.zeros(0, np.float32)
        self._knee, self._rounds, self._converged = 0.0, 0, True
        self.error = 0.0  # of the last fill without the held-out voxels
        self._change: float | None = None
        self._slow = False

    def _given(self, tuning: Tuning) -> Tuning:
        settings = self._settings
        changes = {
            name: value for name in ("tau", "smoothing") if (value := getattr(settings, name)) is not None
        }
        if settings.weights is not None:
            # Given weights share out the whole of the transformed terms; a cell lies in both kinds of strip.
            channels, slices, rows, columns = settings.weights
            changes |= {"bands": 0.75 * (channels + slices), "rows": 0.75 * rows, "columns": 0.75 * columns}
        return replace(tuning, **changes)

    def errors(self, x: np.ndarray) -> np.ndarray:
        assert self.problem.held_out is not None
        return x.reshape(-1)[self.problem.held_out.index] - self._truth

    def sample(self) -> Sample:
        assert self.problem.held_out is not None and self._truth is not None
        return Sample(
            self.x, self.free, self.problem.held_out, self._truth, self._axis_weights, self.problem.band_axis
        )

    def step(self, x: np.ndarray, fraction: float, stage: str, errors: np.ndarray | None = None) -> Step:
        tuning, model = self._tuning, self._model
        channel_share = 0.5 if x.shape[0] > 1 else 0.0
        weights = np.array(
            [tuning.bands * channel_share, tuning.bands * (1 - channel_share), tuning.rows, tuning.columns]
        )
        return Step(
            x,
            fraction,
            tuple(model.transforms),
            stage,
            self._change,
            converged=fraction == 1 and self._converged,
            held_out_errors=errors,
            learned=() if model.spectra is None else (model.band_axis,),
            parameters={
                "knee": self._knee,
                "weights": tuple((weights / (weights.sum() or 1)).tolist()),
                "gradients": tuning.gradients,
                "smoothing": tuning.smoothing,
                "tau": tuning.tau,
                "smooth_share": float(self._shares.sum()),
            },
        )

    def _scored(self, fraction: float, stage: str) -> Step:
        return self.step(self.x, fraction, stage, None if self._truth is None else self.errors(self.x))

    def rehearse(self) -> Iterator[Step]:
        # A cap on the iterations counts rounds, so then nothing else is an iteration.
        for step in self._prepare():
            if self._settings.max_iterations is None:
                yield step
        self.error = self._error()
        self._knee = self._next_knee()
        yield from self._run_rounds()
        if (held_out := self.problem.held_out) is not None:
            smooth_errors = [self.errors(fill) for _, fill in self._smooth_fills]
            shares = held_out_mix(self.errors(self.x), smooth_errors, held_out, self.x.shape, (0.0, 1.0))
            # Each final round leaves less for a smooth fill to mend.
            shares /= max(1.0, shares.sum()) * math.sqrt(len(self._final_steps))
            self._shares = np.where(shares > 0.02, shares, 0)

    def _prepare(self) -> Iterator[Step]:
        yield self._scored(0.03, "first picture")
        descent = Descent(self.free, self._workers)
        # Few free lines make cheap steps, and a deep hole needs many.
        live = np.count_nonzero(descent.wanted) * self.x.shape[3]
        steps = int(np.clip(2e7 / live, 80, 400)) if self.has_holes else 24
        smoothen(self.x, descent, self._axis_weights, steps, self._workers)
        if self._truth is None:
            yield self._scored(0.1, "smooth start")
            return
        self._smooth_fills = [(self._axis_weights, self.x.copy())]
        for weights in other_axis_weights(self.problem.missing) if self.has_holes else ():
            self._smooth_fills.append((weights, self.x.copy()))
            smoothen(self._smooth_fills[-1][1], descent, weights, steps, self._workers)
        del descent
        yield self._scored(0.1, "smooth start")
        if not self._schedule.pilot:
            return
        settings = self._settings
        fixed = {name for name in ("knee", "smoothing", "tau") if getattr(settings, name) is not None}
        fixed |= set() if settings.weights is None else {"bands", "plane"}
        self._tuning = choose_tuning(self.sample(), self._tuning, fixed, self._schedule.pilot, self._workers)

    def _error(self) -> float:
        if self.problem.held_out is not None:
            return root_mean_square(self.errors(self.x), self.problem.held_out)
        # With nothing held out, the step between the most alike neighbours stands in for the error.
        return math.sqrt(neighbour_gaps(self.problem.values, ~self.free).min())

    def _next_knee(self) -> float:
        knee, rho, done, falls = self._settings.knee, self._settings.rho, self._rounds, self._schedule.falls
        fall = falls[min(done, len(falls) - 1)] if rho is None else falls[0] * rho**-done
        if knee is not None:
            return max(knee * max(1.0, fall / falls[-1]), 1e-9)
        return knee_for(self._tuning, fall, self.error)

    def _round(self, descent: Descent, knee: float, steps: int) -> None:
        """The last estimate stays whole, in case the round is stopped."""
        x = self._move
        x *= np.float32(self._schedule.momentum)
        x += self.x
        # At first the gradients of a smooth start only confirm it.
        smooth = self._rounds == 0 and self._schedule is _FOR_SPARSE and self._settings.max_iterations is None
        # A fill that outlasts the usual rounds is slow to settle, and gains from longer ones.
        steps = max(steps, _LONG_ROUND) if self._slow else steps
        self._model.lower(
            x, descent, replace(self._tuning, gradients=0) if smooth else self._tuning, knee, steps
        )
        self._move, self.x, self._knee, self._rounds = np.subtract(x, self.x), x, knee, self._rounds + 1

    def _run_rounds(self) -> Iterator[Step]:
        """All rounds but the final ones, which are kept for the held-out voxels' return."""
        settings, schedule, scored = self._settings, self._schedule, self._truth is not None
        descent, self._move = Descent(self.free, self._workers), np.zeros_like(self.x)
        while self._rounds < (settings.max_iterations or _MOST_ROUNDS) - 1:
            before, knee, self._slow = self.x, self._knee, self._rounds >= schedule.usual_rounds
            self._round(descent, self._next_knee(), schedule.steps)
            error = self._error()
            gain = gain_in_decibels(self.error, error)
            if scored and settings.tolerance is None and gain < 0 and self._rounds > 2:
                # Past its best, a fill only confirms itself.
                self.x, self._knee, self._final_steps = before, knee, self._final_steps[:1]
                return
            del before
            self.error = error
            self._change = math.sqrt(np.vdot(self._move, self._move) / (np.vdot(self.x, self.x) + 1e-30))
            yield self._scored(
                0.1 + 0.5 * self._rounds / max(schedule.usual_rounds, self._rounds + 0.5), "round"
            )
            if settings.tolerance is not None:
                if self._change < settings.tolerance:
                    return
            elif self._rounds >= schedule.usual_rounds and gain < schedule.least_late_gain:
                return
        self._converged = False

    def blended(self, x: np.ndarray) -> np.ndarray:
        """Mix in the smooth fills, in place, by the shares that hold-out gave them."""
        x *= np.float32(1 - self._shares.sum())
        for share, (_, fill) in zip(self._shares, self._smooth_fills, strict=True):
            if share:
                x += np.float32(share) * fill
        return x

    def finish(self, rounds: int | None = None) -> Iterator[Step]:
        """At most so many `rounds`. Only the last step has the errors of the rehearsal."""
        problem, errors = self.problem, None
        descent, self.x = Descent(problem.missing, self._workers), self.x.copy()
        if problem.held_out is not None:
            index = problem.held_out.index
            errors = self.errors(self.blended(self.x.copy()))
            self.x.reshape(-1)[index], self._move.reshape(-1)[index] = self._truth, 0
            for share, (weights, fill) in zip(self._shares, self._smooth_fills, strict=True):
                if share:
                    fill.reshape(-1)[index] = self._truth
                    smoothen(fill, descent, weights, 16, self._workers)
        *earlier, last = self._final_steps[:rounds]
        if len(self._final_steps) == 1:
            self._move[...] = 0
        for number, steps in enumerate(earlier):
            self._round(descent, self._next_knee(), steps)
            yield self.step(self.x, 0.6 + 0.4 * (number + 1) / (len(earlier) + 1), "round")
        self._round(descent, self._next_knee() if earlier else self._knee, last)
        x = level_lost_bands(self.blended(self.x), problem.missing, problem.band_axis)
        yield self.step(x, 1.0, "final round", errors)
