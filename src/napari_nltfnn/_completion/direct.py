"""The task of filling, from the band model and without rounds, the voxels of pixels that have bands left."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import box_shape
from .._settings import Settings
from .._solvers import method_for
from .._solvers.bands.fill import USUAL_POWERS, BatchFill, DirectFill, Index
from .._solvers.bands.model import BandModel
from .band_axis import Axes
from .canvas import LARGEST, Canvas
from .result import Transforms
from .task import Stage, Task
from .trust import estimate, warnings
from .trust.uncertainty import ErrorLaw

_BATCHES_A_STEP = 6
_UNSOUND_RIM, _FAULTY = 0.1, 0.4
# The parameters of the rounds, which a result has whether or not it took any.
_NO_ROUNDS = dict.fromkeys(("knee", "gradients", "smoothing", "tau", "smooth_share"), 0.0)


@dataclass(eq=False)
class DirectTask(Task):
    """Its `window` and its `box` are the same, and span all bands."""

    settings: Settings
    axes: Axes
    model: BandModel
    _has_uncertainty: bool = False

    def steps(self, canvas: Canvas, workers: Workers) -> Iterator[Stage]:
        voxels, settings, rehearse = (
            canvas.voxels,
            self.settings,
            method_for(self.settings).uses_holdout(self.settings),
        )
        arrays = voxels.values[self.window], voxels.unknown[self.window], self.wanted
        values, unknown, wanted = map(self.axes.arranged, arrays)
        fill = DirectFill(self.model, values, unknown, wanted, settings.seed)
        for batch in fill.batches:
            self._write(canvas, *fill.first_guess(batch))
        stage = self._first_stage()
        missed = {warnings.OTHER_BANDS: fill.faulty, warnings.UNSOUND_RIM: fill.faulty_rim}
        stage = replace(stage, warnings=tuple(words for words, share in missed.items() if share >= _FAULTY))
        # A cap on the iterations counts rounds, and this task then counts as one.
        if not (capped := settings.max_iterations is not None):
            yield stage
        batches = sorted(fill.batches, key=lambda batch: -len(batch.pixel))
        total, done = sum(len(batch.pixel) for batch in batches), 0
        assessments: list[estimate.Assessment] = []
        unscored: list[BatchFill] = []
        for start in range(0, len(batches), _BATCHES_A_STEP):
            some = batches[start : start + _BATCHES_A_STEP]
            for solved in workers.map(lambda batch: fill.solve(batch, rehearse, workers), some):
                self._write(canvas, solved.index, solved.values)
                done += len(solved.values)
                if solved.rehearsal is None:
                    unscored.append(solved)
                else:
                    assessments.append(self._assess(canvas, solved))
                if solved.unsound_rim >= _UNSOUND_RIM:
                    stage = replace(stage, warnings=(*stage.warnings, warnings.UNSOUND_RIM))
            if done == total and rehearse:
                assessments += [self._assess_unrehearsed(canvas, solved) for solved in unscored]
                if sum(len(solved.values) for solved in unscored) > 0.02 * total:
                    stage = replace(stage, warnings=(*stage.warnings, warnings.NO_COPY))
                self._has_uncertainty = True
            if done == total or not capped:
                whole = estimate.pooled(assessments) if assessments else None
                yield replace(
                    stage,
                    name="holes",
                    fraction=(1 + 9 * done / total) / 10,
                    assessment=whole,
                    converged=done == total,
                )

    def _first_stage(self) -> Stage:
        shape, bands = box_shape(self.window), self.axes.bands
        matrices = [np.eye(length, dtype=np.float32) for length in shape]
        assert bands is not None
        matrices[bands] = self.model.transform.copy()
        weights = tuple(float(axis == bands) for axis in range(len(shape)))
        parameters = {**_NO_ROUNDS, "weights": weights, "learned_axes": (bands,)}
        return Stage("band model", 0.1, Transforms(matrices, self.window), parameters=parameters)

    def _write(self, canvas: Canvas, index: Index, values: np.ndarray) -> None:
        units = self.model.units
        values = canvas.stored(values * units.scale[index[-1]] + units.offset[index[-1]])
        self.axes.arranged(canvas.data[self.window])[index] = values

    def _assess(self, canvas: Canvas, solved: BatchFill) -> estimate.Assessment:
        assert solved.rehearsal is not None
        copies, scale = solved.rehearsal, self.model.units.scale
        weight = np.full(len(copies.errors), 1 / len(copies.errors))
        law = ErrorLaw.fit(copies.clues, copies.errors, weight, USUAL_POWERS, 0.02)
        at_copies, at_holes = (
            law.expected(each.clues.T) * scale[each.index[-1]] for each in (copies, solved)
        )
        self.axes.arranged(canvas.uncertainty[self.window])[solved.index] = at_holes.clip(max=LARGEST)
        errors = copies.errors * scale[copies.index[-1]]
        return estimate.of_copies(errors, copies.group, len(at_holes), (at_copies, at_holes))

    def _assess_unrehearsed(self, canvas: Canvas, solved: BatchFill) -> estimate.Assessment:
        """With no room for a copy, the model's own spread is all that there is to go by."""
        spread = (
            np.exp(solved.clues[:, 0])
            * self.model.units.scale[solved.index[-1]]
            * self.model.gaussian.optimism
        )
        self.axes.arranged(canvas.uncertainty[self.window])[solved.index] = (0.8 * spread).clip(max=LARGEST)
        square = float(np.square(spread).mean())
        return estimate.Assessment(len(spread), square, (square / 4, square * 30))

    def draw(self, canvas: Canvas) -> None:
        """Each step has drawn itself."""

    def close(self, canvas: Canvas) -> bool:
        return self._has_uncertainty
