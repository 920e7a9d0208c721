"""Keeps the score of a run, step by step, and makes its `Result`."""

import numpy as np

from .._arrays.boxes import box_size, whole_box
from .._inputs import Labels
from .._inputs.axes import Axes
from .._settings import Settings
from . import limits
from .canvas import Canvas
from .result import Progress, Record, Result, Transforms
from .scoring import ReferenceScore
from .task import Stage, Task
from .trust import warnings
from .trust.estimate import pooled_psnr


class Tally:
    def __init__(self, canvas: Canvas, tasks: list[Task], notes: list[str]) -> None:
        self._canvas, self._tasks, self._notes, voxels = canvas, tasks, notes, canvas.voxels
        self._peak = voxels.observed_range[1] - voxels.observed_range[0]
        self._latest: dict[Task, Stage] = {}
        self._closed: dict[Task, bool] = {}  # whether it wrote its uncertainty
        self._history: list[Record] = []
        self._score = (
            None if voxels.reference is None else ReferenceScore(voxels.reference, canvas.data, voxels.fill)
        )
        for task in tasks:
            np.copyto(canvas.data[task.box], canvas.cover, where=task.wanted)
            if self._score is not None:
                self._score.update(task, canvas.data)

    def note(self, task: Task, stage: Stage, seconds: float) -> Progress:
        self._latest[task] = stage
        psnr: tuple[float | None, float | None] = None, None
        if self._score is not None:
            task.draw(self._canvas)
            self._score.update(task, self._canvas.data)
            psnr = self._score.psnr()
        assessments = [each.assessment for each in self._latest.values() if each.assessment]
        estimated = pooled_psnr(assessments, self._peak)[0] if assessments else None
        record = Record(
            len(self._history) + 1, stage.name, seconds, *psnr, estimated, stage.change, stage.residuals
        )
        self._history.append(record)
        done = sum(each.size * latest.fraction for each, latest in self._latest.items())
        return Progress(
            record, done / sum(each.size for each in self._tasks), stage.transforms, self._picture
        )

    def _picture(self) -> np.ndarray:
        for task in self._latest:
            task.draw(self._canvas)
        return self._canvas.data.copy()

    def close(self, task: Task) -> None:
        if task not in self._closed:
            task.draw(self._canvas)
            self._closed[task] = task.close(self._canvas)

    def result(
        self, finished: bool, seconds: float, settings: Settings, axes: Axes, labels: Labels
    ) -> Result:
        canvas, tasks, shape = self._canvas, self._tasks, self._canvas.data.shape
        stages = sorted(self._latest.values(), key=lambda stage: -box_size(stage.transforms.window))
        windows, status = [stage.transforms for stage in stages], "stopped"
        if not tasks:
            status = "nothing missing"
            if max(shape) <= limits.LONGEST_AXIS:
                windows = [Transforms((np.eye(n, dtype=np.float32) for n in shape), whole_box(shape))]
        elif finished:
            status = "converged" if all(stage.converged for stage in stages) else "iteration limit"
        notes = [warnings.BY_STATUS[status]] if status in warnings.BY_STATUS else []
        notes += self._notes + [note for stage in stages for note in stage.warnings]
        assessments = [stage.assessment for stage in stages if stage.assessment]
        assessed = bool(tasks) and len(assessments) == len(tasks)
        estimated, estimated_range = pooled_psnr(assessments, self._peak) if assessed else (None, None)
        # Those of the largest window that took rounds, if any did.
        parameters = max(
            (stage.parameters for stage in stages), key=lambda own: own.get("knee") != 0, default={}
        )
        return Result(
            data=canvas.data,
            filled=canvas.voxels.fill,
            status=status,
            seconds=seconds,
            settings=settings.as_keywords(),
            parameters=parameters
            and {**parameters, "slice_axis": axes.bands, "slice_axis_from": axes.source},
            windows=tuple(windows),
            history=tuple(self._history),
            estimated_psnr=estimated,
            estimated_psnr_range=estimated_range,
            uncertainty=canvas.uncertainty if all(self._closed.get(task) for task in tasks) else None,
            warnings=tuple(dict.fromkeys(notes)),
            _labels=labels,
        )
