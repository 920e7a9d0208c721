"""The one loop that the library, the command and the dock all drive."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager

from .._algebra.threads import Cancelled, Workers, single_threaded_blas
from .._arrays.boxes import box_shape
from .._inputs import Inputs, nothing_observed, warnings_about
from .._inputs.axes import Axes
from .._settings import Settings
from .._solvers import method_for
from . import limits
from .bounds import fill_bounds
from .canvas import Canvas
from .learning import Learned, learn
from .planning import plan
from .result import Progress, Result
from .rounds import RoundsTask
from .tally import Tally
from .task import Task
from .trust.warnings import unused_parameters


class Run:
    """Iterate to solve, `stop` from any thread, and ask for the `result` when the loop is left.

    If `inputs` are a part of an image, `learned` brings what was learned from all of it.
    """

    def __init__(
        self, inputs: Inputs, settings: Settings, threads: int | None = None, learned: Learned | None = None
    ) -> None:
        self.settings, self._threads, self._seconds = settings, threads, 0.0
        self._stopped, self._finished = threading.Event(), False
        with self._computing(), closing(Workers(threads)) as workers:
            limits.check_settings(settings, inputs.shape)
            limits.check_resident(inputs.shape, inputs.dtype, settings)
            inputs = inputs.under(settings).loaded()
            if (voxels := inputs.read()).unknown.all():
                raise nothing_observed(voxels.fill.size)
            (self._axes, self._tasks), (self._canvas, notes) = workers.both(
                lambda: _learn_and_plan(inputs, settings, learned),
                lambda: (_canvas_for(inputs, settings), warnings_about(inputs, settings)),
            )
            if self._tasks and not self.takes_rounds:
                notes += unused_parameters(settings)
            self._labels, self._tally = inputs.labels, Tally(self._canvas, self._tasks, notes)
        self._progress = self._drive()

    @property
    def takes_rounds(self) -> bool:
        """Only rounds need compiled code."""
        return any(isinstance(task, RoundsTask) for task in self._tasks)

    def __iter__(self) -> Iterator[Progress]:
        return self._progress

    def stop(self) -> None:
        self._stopped.set()

    def result(self) -> Result:
        self._progress.close()
        with self._computing():
            for task in self._tasks:
                self._tally.close(task)
        return self._tally.result(self._finished, self._seconds, self.settings, self._axes, self._labels)

    def _drive(self) -> Generator[Progress, None, None]:
        with closing(Workers(self._threads, self._stopped)) as workers:
            try:
                for task in self._tasks:
                    yield from self._solve(task, workers)
            except Cancelled:
                return
        self._finished = True

    def _solve(self, task: Task, workers: Workers) -> Iterator[Progress]:
        stages = task.steps(self._canvas, workers)
        while not self._stopped.is_set():
            with self._computing() as began:
                if (stage := next(stages, None)) is None:
                    self._tally.close(task)
                    return
                progress = self._tally.note(task, stage, self._seconds + time.perf_counter() - began)
            yield progress
        raise Cancelled

    @contextmanager
    def _computing(self) -> Iterator[float]:
        """The clock runs, and BLAS is limited, only here: never while the caller has control."""
        began = time.perf_counter()
        try:
            with single_threaded_blas():
                yield began
        finally:
            self._seconds += time.perf_counter() - began


def _learn_and_plan(inputs: Inputs, settings: Settings, learned: Learned | None) -> tuple[Axes, list[Task]]:
    learned, voxels = learn(inputs, settings) if learned is None else learned.for_part(inputs), inputs.read()
    tasks = plan(voxels, learned, method_for(settings), settings) if voxels.fill.any() else []
    if tasks:
        needs = (
            limits.memory_needed(box_shape(task.window), inputs.dtype, settings, task.size) for task in tasks
        )
        limits.check_size(inputs.shape, max(needs))
    for task in tasks:
        limits.check_axes(box_shape(task.window))
    return learned.axes, tasks


def _canvas_for(inputs: Inputs, settings: Settings) -> Canvas:
    voxels = inputs.read()
    lowest, _ = voxels.observed_range
    return Canvas(
        voxels, fill_bounds(settings, inputs.dtype, lowest < 0 if inputs.signed is None else inputs.signed)
    )
