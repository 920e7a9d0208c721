"""One window of a run: its solver, and the latest state of that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import Box, offset
from .._inputs import Voxels
from .._settings import Settings
from .._solvers.base import HeldOut, Method, Problem, Step
from .bounds import Bounds, clipped
from .frame import Frame
from .holdout import plan_holdout
from .result import Transforms
from .trust import Assessment, as_if_given_back, assess
from .uncertainty import expected_error


class Part:
    """Solves `window`, and answers for the missing voxels of `box` within it."""

    def __init__(
        self,
        voxels: Voxels,
        window: Box,
        box: Box,
        method: Method,
        settings: Settings,
        bounds: Bounds,
    ) -> None:
        self.window, self.box = window, box
        self._inner = offset(box, window, inward=True)
        self._method, self._filled, self._bounds = method, voxels.fill[box], bounds
        self._count = int(np.count_nonzero(self._filled))
        self.frame = Frame(
            voxels.values[window], voxels.unknown[window], method.self_tuning, settings.slice_axis
        )
        self._wanted = None if voxels.left is None else self.frame.to_solver(voxels.fill[window])
        self._settings = self.frame.solver_settings(settings)
        self.wants_holdout = method.self_tuning if settings.holdout is None else settings.holdout
        self._held_out: HeldOut | None = None
        self._errors: np.ndarray | None = None
        self._rehearsal: np.ndarray | None = None
        self.step = Step(self.frame.values, 0.0)

    def steps(self, workers: Workers) -> Iterator[Step]:
        frame = self.frame
        if self.wants_holdout:
            self._held_out = plan_holdout(frame.missing, self._settings.seed, self._wanted)
        problem = Problem(frame.values, frame.missing, workers, self._held_out)
        solve = self._method.solve
        if self._held_out is None or self._method.self_tuning:
            steps = solve(problem, self._settings)
        else:
            steps = _rehearsed(self._method, problem, self._held_out, self._settings)
        for step in steps:
            if not np.isfinite(step.estimate).all():
                raise FloatingPointError(
                    f"{self._method.label} met a number that is not finite. Try other parameters."
                )
            self.step = step
            if step.held_out_errors is not None:
                self._score(step, step.held_out_errors)
            yield step

    def _score(self, step: Step, errors: np.ndarray) -> None:
        held_out, values = self._held_out, self.frame.values
        assert held_out is not None
        self._errors = as_if_given_back(
            errors, held_out, int(np.count_nonzero(~self.frame.missing)), self._method.recovery
        )
        # The last step has the held-out voxels back, so it would give their errors away.
        if step.fraction < 1 or self._rehearsal is None:
            self._rehearsal = values.copy() if self._rehearsal is None else self._rehearsal
            np.copyto(self._rehearsal, step.estimate, where=self.frame.missing)
            self._rehearsal.flat[held_out.index] = values.flat[held_out.index] + errors

    def write(self, output: np.ndarray) -> None:
        estimate = self.frame.in_units(self.frame.to_user(self.step.estimate)[self._inner], output.dtype)
        np.copyto(output[self.box], clipped(estimate, self._bounds), where=self._filled)

    def transforms(self) -> Transforms:
        return Transforms(self.frame.user_transforms(self.step.transforms), self.window)

    def parameters(self) -> dict[str, Any]:
        parameters: dict[str, Any] = dict(self.step.parameters)
        if "weights" in parameters:
            parameters["weights"] = self.frame.user_weights(parameters["weights"])
        return parameters

    def assessment(self) -> Assessment | None:
        if self._held_out is None or self._errors is None:
            return None
        return assess(self._held_out, self._errors.astype(np.float64), self.frame.scale, self._count)

    def write_uncertainty(self, output: np.ndarray, workers: Workers) -> None:
        frame, held_out = self.frame, self._held_out
        if held_out is None or self._errors is None or self._rehearsal is None:
            return
        error = expected_error(self._rehearsal, frame.missing, held_out, self._errors, workers)
        self._rehearsal = None
        np.multiply(frame.to_user(error)[self._inner], frame.scale, out=output[self.box], where=self._filled)


def _rehearsed(method: Method, problem: Problem, held_out: HeldOut, settings: Settings) -> Iterator[Step]:
    """A published method runs once without the held-out voxels, for its score, and once as printed."""
    values, missing = problem.values.copy(), problem.missing.copy()
    truth = values.flat[held_out.index]
    values.flat[held_out.index], missing.flat[held_out.index] = 0, True
    for step in method.solve(Problem(values, missing, problem.workers), settings):
        errors = step.estimate.flat[held_out.index] - truth
        yield replace(
            step, fraction=step.fraction / 2, stage="hold-out", held_out_errors=errors, converged=False
        )
    for step in method.solve(replace(problem, held_out=None), settings):
        yield replace(step, fraction=(1 + step.fraction) / 2)
