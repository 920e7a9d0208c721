"""The preset `fast`: a smooth start, a pilot, then rounds of majorise–minimise until hold-out says stop."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._algebra.stencils import axis_weights, neighbour_gaps
from ..._settings import Settings
from ..base import Problem, Step
from ..evidence import held_out_mix, root_mean_square
from .descent import Descent
from .model import Model, Tuning
from .pilot import Sample, choose_tuning, knee_for
from .smooth import first_picture, other_axis_weights, smoothen

_KNEE_FALL = (1.5, 1.05, 0.75, 0.55, 0.5)
_USUAL_ROUNDS, _MOST_ROUNDS = 5, 30
_MOMENTUM = 0.6
# In dB a round. After the usual rounds, only a fill that is still improving fast is worth the wait.
_LEAST_GAIN, _LEAST_LATE_GAIN = 0.02, 0.25


def solve_fast(problem: Problem, settings: Settings) -> Iterator[Step]:
    fill = FastFill(problem, settings)
    yield from fill.rehearse()
    yield fill.finish()


class FastFill:
    """`rehearse` works without the held-out voxels; `finish` gives them back."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings, self._workers = problem, settings, problem.workers
        self.free = problem.free()
        self._axis_weights = axis_weights(problem.values, ~self.free)
        self.x = first_picture(problem.values, self.free, self._axis_weights, self._workers)
        held_out = problem.held_out
        self._truth = None if held_out is None else problem.values.reshape(-1)[held_out.index]
        self._has_holes = held_out is None or held_out.hole_share > 0.005
        self._steps = 12 if self._has_holes else 6
        self._tuning = self._given(Tuning())
        self._model = Model(self.free, self._axis_weights, self._workers, problem.band_axis, problem.spectra)
        self._smooth_fills: list[tuple[np.ndarray, np.ndarray]] = []  # the axis weights, and the fill
        self._shares = np.zeros(0)
        self._knee, self._rounds, self._converged = 0.0, 0, True
        self._change: float | None = None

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
        self._knee = self._next_knee()
        yield from self._run_rounds()
        if (held_out := self.problem.held_out) is not None:
            smooth_errors = [self.errors(fill) for _, fill in self._smooth_fills]
            shares = held_out_mix(self.errors(self.x), smooth_errors, held_out, self.x.shape, (0.0, 1.0))
            self._shares = np.where(shares > 0.02, shares, 0) / max(1.0, shares.sum())

    def _prepare(self) -> Iterator[Step]:
        yield self._scored(0.03, "first picture")
        descent = Descent(self.free, self._workers)
        # Few free lines make cheap steps, and a deep hole needs many.
        live = np.count_nonzero(descent.wanted) * self.x.shape[3]
        steps = int(np.clip(2e7 / live, 80, 400)) if self._has_holes else 24
        smoothen(self.x, descent, self._axis_weights, steps, self._workers)
        if self._truth is None:
            yield self._scored(0.1, "smooth start")
            return
        self._smooth_fills = [(self._axis_weights, self.x.copy())]
        for weights in other_axis_weights(self.problem.missing) if self._has_holes else ():
            self._smooth_fills.append((weights, self.x.copy()))
            smoothen(self._smooth_fills[-1][1], descent, weights, steps, self._workers)
        del descent
        yield self._scored(0.1, "smooth start")
        settings = self._settings
        fixed = {name for name in ("knee", "smoothing", "tau") if getattr(settings, name) is not None}
        fixed |= set() if settings.weights is None else {"bands", "plane"}
        self._tuning = choose_tuning(self.sample(), self._tuning, fixed, self._workers)

    def _error(self) -> float:
        if self.problem.held_out is not None:
            return root_mean_square(self.errors(self.x), self.problem.held_out)
        # With nothing held out, the step between the most alike neighbours stands in for the error.
        return math.sqrt(neighbour_gaps(self.problem.values, ~self.free).min())

    @property
    def error(self) -> float:
        """The size of the fill's error, as the last knee took it to be."""
        return self._knee / (self._tuning.knee * _KNEE_FALL[-1])

    def _next_knee(self) -> float:
        knee, rho, done = self._settings.knee, self._settings.rho, self._rounds
        fall = _KNEE_FALL[min(done, len(_KNEE_FALL) - 1)] if rho is None else _KNEE_FALL[0] * rho**-done
        if knee is not None:
            return max(knee * max(1.0, fall / _KNEE_FALL[-1]), 1e-9)
        return knee_for(self._tuning, fall, self._error())

    def _run_rounds(self) -> Iterator[Step]:
        """All rounds but the last, which is kept for the held-out voxels' return."""
        settings, scored = self._settings, self._truth is not None
        descent, move = Descent(self.free, self._workers), np.zeros_like(self.x)
        error = self._error()
        while self._rounds < (settings.max_iterations or _MOST_ROUNDS) - 1:
            before, knee = self.x, self._next_knee()
            # The last estimate stays whole, in case the round is stopped or turns out worse.
            move *= np.float32(0 if self._has_holes else _MOMENTUM)
            x = np.add(before, move, out=move)
            self._model.lower(x, descent, self._tuning, knee, self._steps)
            self.x, self._rounds = x, self._rounds + 1
            error, error_before = self._error(), error
            gain = 20 * math.log10((error_before + 1e-7) / (error + 1e-7))
            if scored and settings.tolerance is None and gain < 0 and self._rounds > 2:
                self.x = before
                return
            move, self._knee = np.subtract(x, before), knee
            self._change = math.sqrt(np.vdot(move, move) / (np.vdot(x, x) + 1e-30))
            del before
            yield self._scored(0.3 + 0.55 * self._rounds / max(_USUAL_ROUNDS, self._rounds + 0.5), "round")
            if settings.tolerance is not None:
                if self._change < settings.tolerance:
                    return
            elif self._rounds >= _USUAL_ROUNDS - 1:
                if gain < _LEAST_LATE_GAIN:
                    return
            elif scored and self._rounds > 2 and gain < _LEAST_GAIN:
                return
        self._converged = False

    def blended(self, x: np.ndarray) -> np.ndarray:
        """Mix in the smooth fills, in place, by the shares that hold-out gave them."""
        x *= np.float32(1 - self._shares.sum())
        for share, (_, fill) in zip(self._shares, self._smooth_fills, strict=True):
            if share:
                x += np.float32(share) * fill
        return x

    def finish(self) -> Step:
        problem, x = self.problem, self.x.copy()
        descent, errors = Descent(problem.missing, self._workers), None
        if problem.held_out is not None:
            errors = self.errors(self.blended(self.x.copy()))
            x.reshape(-1)[problem.held_out.index] = self._truth
            for share, (weights, fill) in zip(self._shares, self._smooth_fills, strict=True):
                if share:
                    fill.reshape(-1)[problem.held_out.index] = self._truth
                    smoothen(fill, descent, weights, 16, self._workers)
        self._model.lower(x, descent, self._tuning, self._knee, self._steps + 4)
        self.x = self.blended(x)
        return self.step(self.x, 1.0, "final round", errors)
