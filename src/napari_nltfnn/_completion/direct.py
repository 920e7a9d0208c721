"""The task of filling, from the band model and without rounds, the voxels of pixels that have bands left."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import box_shape
from .._inputs.axes import Axes
from .._settings import Settings
from .._solvers import method_for
from .._solvers.bands.fill import BatchFill, DirectFill
from .._solvers.bands.model import BandModel
from .._solvers.bands.surroundings import Index, Surroundings
from .canvas import LARGEST, Canvas
from .result import Transforms
from .task import Stage, Task
from .trust import warnings
from .trust.batches import assess_batch
from .trust.estimate import Assessment, pooled

_BATCHES_A_STEP = 6
# The shares from which on each is worth a warning.
_UNSOUND_RIM, _FAULTY, _UNCOPIED = 0.1, 0.4, 0.02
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
        arrays = canvas.voxels.values[self.window], canvas.voxels.unknown[self.window], self.wanted
        near = Surroundings(self.model, *map(self.axes.arranged, arrays))
        fill = DirectFill(self.model, near, self.settings.seed)
        for batch in fill.batches:
            self._write(canvas, *fill.first_guess(batch))
        missed = {warnings.OTHER_BANDS: near.faulty, warnings.UNSOUND_RIM: near.faulty_rim}
        notes = [words for words, share in missed.items() if share >= _FAULTY]
        stage = replace(self._first_stage(), warnings=tuple(notes))
        # A cap on the iterations counts rounds, and this task then counts as one.
        if not (capped := self.settings.max_iterations is not None):
            yield stage
        scored = method_for(self.settings).uses_holdout(self.settings)
        batches = sorted(fill.batches, key=lambda batch: -len(batch.pixel))
        total, done, uncopied = sum(len(batch.pixel) for batch in batches), 0, 0
        assessments: list[Assessment] = []
        for start in range(0, len(batches), _BATCHES_A_STEP):
            some = batches[start : start + _BATCHES_A_STEP]
            for solved in workers.map(lambda batch: fill.solve(batch, scored, workers), some):
                self._write(canvas, solved.index, solved.values)
                done += len(solved.values)
                if scored:
                    assessments.append(self._assess(canvas, solved))
                    uncopied += len(solved.values) * (solved.copies is None)
                if solved.unsound_rim >= _UNSOUND_RIM:
                    notes.append(warnings.UNSOUND_RIM)
            if uncopied > _UNCOPIED * total:
                notes.append(warnings.NO_COPY)
            self._has_uncertainty = scored and done == total
            if done == total or not capped:
                yield replace(
                    stage,
                    name="holes",
                    fraction=(1 + 9 * done / total) / 10,
                    assessment=pooled(assessments) if scored else None,
                    converged=done == total,
                    warnings=tuple(notes),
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

    def _assess(self, canvas: Canvas, solved: BatchFill) -> Assessment:
        assessment, expected = assess_batch(solved, self.model)
        self.axes.arranged(canvas.uncertainty[self.window])[solved.index] = expected.clip(max=LARGEST)
        return assessment

    def draw(self, canvas: Canvas) -> None:
        """Each step has drawn itself."""

    def close(self, canvas: Canvas) -> bool:
        return self._has_uncertainty
