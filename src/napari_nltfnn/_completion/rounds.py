"""The task of filling one window by a method's rounds, with a hold-out to score them."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import offset
from .._settings import Settings
from .._solvers.bands.model import BandModel
from .._solvers.base import Method, Problem, Step
from .canvas import LARGEST, Canvas
from .learning import Learned
from .result import Transforms
from .solver_view import SolverView
from .task import Stage, Task
from .trust import warnings
from .trust.holdout import plan_holdout
from .trust.rehearsal import Rehearsal

# After Stop, the uncertainty of more voxels than this would keep the user waiting.
_QUICK_VOXELS = 4_000_000


@dataclass(eq=False)
class RoundsTask(Task):
    method: Method
    settings: Settings
    learned: Learned
    model: BandModel | None  # None leaves the rounds to learn the band axis's L as they go
    unsolved: np.ndarray  # of the whole volume: what is unknown, less what earlier tasks fill
    _view: SolverView | None = None
    _rehearsal: Rehearsal | None = None
    _undrawn: np.ndarray | None = None
    _has_uncertainty: bool = False

    def steps(self, canvas: Canvas, workers: Workers) -> Iterator[Stage]:
        view, problem = self._pose(canvas, workers)
        notes = warnings.hot_voxels(view.hot_count) + warnings.guesses(self.unsolved, self.wanted, self.box)
        if not self.method.fills_lost_slices:
            notes += warnings.lost_slices(self.wanted, self.method.label)
        if problem.held_out is not None:
            self._rehearsal = Rehearsal(problem, view, int(np.count_nonzero(self.wanted)))
            notes += self._rehearsal.warnings
        elif self.method.uses_holdout(self.settings):
            notes.append(warnings.NO_ESTIMATE)
        for step in self.method.solve(problem, view.solver_settings(self.settings)):
            if not np.isfinite(step.estimate).all():
                raise FloatingPointError(
                    f"{self.method.label} met a number that is not finite. Try other parameters."
                )
            self._undrawn = step.estimate
            if self._rehearsal is not None:
                self._rehearsal.note(step)
                if step.fraction == 1:
                    self._write_uncertainty(canvas, workers)
            yield Stage(
                step.stage,
                step.fraction,
                self._transforms(step, view),
                self._rehearsal.assessment if self._rehearsal else None,
                step.converged,
                self._parameters(step, view),
                tuple(notes),
                step.change,
                step.residuals,
            )

    def _pose(self, canvas: Canvas, workers: Workers) -> tuple[SolverView, Problem]:
        window, voxels, axes, units = self.window, canvas.voxels, self.learned.axes, self.learned.units
        span = slice(0, 1) if axes.bands is None else window[axes.bands]
        unlike = units.of(span) if units is not None and units.unlike else None
        self._view = view = SolverView(
            canvas.data[window], self.unsolved[window], self.method.view, axes, unlike
        )
        problem = Problem(view.values, view.missing, workers, band_axis=view.band_axis)
        if self.model is not None:
            unit = view.scale if unlike else view.scale / self.model.units.scale[0]
            problem = replace(problem, spectra=self.model.spectra(span, unit))
        if self.method.uses_holdout(self.settings):
            # What an earlier task has filled is used, but is no truth to score against.
            unknown = view.missing | view.to_solver(voxels.unknown[window])
            to_fill = view.to_solver(voxels.fill[window] & self.unsolved[window])
            problem = replace(problem, held_out=plan_holdout(unknown, self.settings.seed, to_fill))
        return view, problem

    def _transforms(self, step: Step, view: SolverView) -> Transforms:
        """A window that lacks some bands uses its part of the band model, whose L spans them all."""
        matrices, window = view.user_transforms(step.transforms), list(self.window)
        if self.model is not None and (bands := self.learned.axes.bands) is not None:
            matrices[bands] = self.model.transform
            window[bands] = slice(0, len(matrices[bands]))
        return Transforms(matrices, tuple(window))

    def _parameters(self, step: Step, view: SolverView) -> dict[str, Any]:
        parameters: dict[str, Any] = dict(step.parameters)
        if "weights" in parameters:
            parameters["weights"] = view.user_weights(parameters["weights"])
        return parameters | {"learned_axes": view.user_axes(step.learned)}

    def _write_uncertainty(self, canvas: Canvas, workers: Workers) -> None:
        assert self._rehearsal is not None and self._view is not None
        if (expected := self._rehearsal.calibrate(workers)) is not None:
            sizes = self._view.user_sizes(expected, offset(self.box, self.window, inward=True))
            np.copyto(canvas.uncertainty[self.box], sizes.clip(max=LARGEST), "same_kind", self.wanted)
            self._has_uncertainty = True

    def draw(self, canvas: Canvas) -> None:
        if self._undrawn is not None and self._view is not None:
            values = self._view.user_values(self._undrawn, offset(self.box, self.window, inward=True))
            np.copyto(canvas.data[self.box], canvas.stored(values), where=self.wanted)
            self._undrawn = None

    def close(self, canvas: Canvas) -> bool:
        if self._rehearsal is not None and not self._has_uncertainty and self.size <= _QUICK_VOXELS:
            with closing(Workers(1)) as workers:
                self._write_uncertainty(canvas, workers)
        self._view = self._rehearsal = None
        return self._has_uncertainty
