"""Follows a solver's errors on the held-out voxels, and turns them into an estimate and a map."""

import numpy as np

from ..._algebra.threads import Workers
from ..._solvers.base import Problem, Step
from ..solver_view import SolverView
from . import estimate, warnings
from .clues import USUAL_POWERS, clues_of, extrapolated_share
from .holdout import SCATTERED
from .uncertainty import ErrorLaw

_LEAST_EXTRAPOLATED = 0.02


class Rehearsal:
    """For `count` filled voxels."""

    def __init__(self, problem: Problem, view: SolverView, count: int) -> None:
        assert problem.held_out is not None
        self._problem, self._held_out, self._view, self._count = problem, problem.held_out, view, count
        self._single = self._held_out.group == SCATTERED
        # Hiding makes scattered gaps harder: the squared error goes about as 1 / the number observed.
        hidden = np.count_nonzero(self._single) / (problem.missing.size - np.count_nonzero(problem.missing))
        self._easing = np.where(self._single, np.sqrt(1 - hidden), 1)
        self._extrapolated = self._held_out.holes is not None and extrapolated_share(
            problem.missing, self._held_out
        )
        self._variance = 0.0
        self.warnings: list[str] = []
        if self._extrapolated > _LEAST_EXTRAPOLATED:
            seen = np.flatnonzero(~problem.missing)[::7]
            self._variance = float(
                np.square(problem.values.flat[seen].astype(float) * view.scales_at(seen)).mean()
            )
            self.warnings.append(warnings.EXTRAPOLATION)
        self._errors: np.ndarray | None = None
        self._picture: np.ndarray | None = None
        self.assessment: estimate.Assessment | None = None

    def note(self, step: Step) -> None:
        if step.held_out_errors is None:
            return
        index, values = self._held_out.index, self._problem.values
        self._errors = step.held_out_errors * self._easing
        self.assessment = self._assess(self._errors, None)
        # The last step has the held-out voxels back, so it would give their errors away.
        if step.fraction < 1 or self._picture is None:
            self._picture = np.where(self._problem.missing, step.estimate, values)
            self._picture.flat[index] = values.flat[index] + step.held_out_errors

    def calibrate(self, workers: Workers) -> np.ndarray | None:
        """The expected absolute error of every voxel, which also sharpens the `assessment` of holes."""
        if self._errors is None or self._picture is None:
            return None
        held_out = self._held_out
        clues = clues_of(self._picture, self._problem.missing, held_out, workers)
        self._picture = None
        design = np.stack([clue.flat[held_out.index] for clue in clues], axis=1)
        expected = ErrorLaw.fit(design, self._errors, held_out.weight, USUAL_POWERS, 0.005).expected(clues)
        self.assessment = self._assess(self._errors, expected)
        return expected

    def _assess(self, errors: np.ndarray, expected: np.ndarray | None) -> estimate.Assessment:
        held_out, single, scales_at = self._held_out, self._single, self._view.scales_at
        errors, parts = errors * scales_at(held_out.index), []
        in_holes = int(np.ceil(self._count * held_out.weight[~single].sum() - 1e-6))
        if in_holes < self._count:
            parts.append(estimate.of_single_voxels(errors[single], self._count - in_holes))
        if in_holes and held_out.holes is not None:
            places = () if expected is None else (held_out.index[~single], np.flatnonzero(held_out.holes))
            sizes = [expected.flat[flat] * scales_at(flat) for flat in places if expected is not None]
            ratio = (sizes[0], sizes[1]) if sizes else None
            parts.append(estimate.of_copies(errors[~single], held_out.group[~single], in_holes, ratio))
        whole = estimate.pooled(parts)
        share = self._extrapolated * held_out.hole_share
        return estimate.extrapolating(whole, share, self._variance) if self.warnings else whole
