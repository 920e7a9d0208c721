"""The one loop that the library, the command and the dock all drive."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .._algebra.threads import Cancelled, Workers, single_threaded_blas
from .._arrays.axes import ranked_axes
from .._arrays.boxes import Box, box_shape, box_size, whole_box
from .._inputs import Inputs, nothing_observed, warnings_about
from .._settings import Settings
from .._solvers import method_for
from .._solvers.base import Step, slice_axis_is_evident
from . import limits, windows
from .bounds import clipped, fill_bounds
from .part import Part
from .result import Progress, Record, Result, Transforms
from .scoring import ReferenceScore
from .trust import Assessment, guess_warnings, lost_slice_warnings, pooled_psnr

# After Stop, the uncertainty of more voxels than this would keep the user waiting.
_QUICK_VOXELS = 4_000_000


class Run:
    """Iterate to solve, `stop` from any thread, and ask for the `result` when the loop is left."""

    def __init__(self, inputs: Inputs, settings: Settings, threads: int | None = None) -> None:
        began = time.perf_counter()
        self.settings, self._method, self._threads = settings, method_for(settings), threads
        shape, dtype = inputs.shape, inputs.dtype
        limits.check_settings(settings, shape)
        # The input, the output, the uncertainty and three masks, however small the windows turn out.
        resident = box_size(inputs.box) * (2 * dtype.itemsize + 7)
        needed = limits.memory_needed(shape, dtype, settings)
        if resident > limits.available_memory():
            limits.check_size(shape, needed)
        inputs = inputs.within(settings.max_distance).loaded()
        self._voxels = voxels = inputs.read()
        self._missing, self._labels = voxels.fill, inputs.labels
        if voxels.unknown.all():
            raise nothing_observed(voxels.fill.size)
        lowest, highest = voxels.observed_range
        self._peak = highest - lowest
        self._bounds = fill_bounds(settings, dtype, lowest < 0 if inputs.signed is None else inputs.signed)
        self._plan = self._plan_windows()
        for window, _ in self._plan[:1]:
            limits.check_size(shape, limits.memory_needed(box_shape(window), dtype, settings))
            limits.check_axes(box_shape(window))
        self._output = np.array(voxels.values, order="C")
        # Until a window is solved, an observed value covers what lies under its mask.
        cover = clipped(np.asarray(voxels.values.flat[np.argmin(voxels.unknown)]), self._bounds)
        for _, box in self._plan:
            np.copyto(self._output[box], cover, where=self._missing[box])
        self._score: ReferenceScore | None = None
        if voxels.reference is not None:
            self._score = ReferenceScore(voxels.reference, self._output, self._missing)
            for number, (_, box) in enumerate(self._plan):
                self._score.update(number, box, self._output)
        self._stopped = threading.Event()
        self._part: Part | None = None
        self._output_is_stale = False
        self._history: list[Record] = []
        self._transforms: list[Transforms] = []
        self._parameters: dict[str, Any] = {}
        self._assessments: list[Assessment] = []
        self._uncertainty: np.ndarray | None = None
        self._warnings = warnings_about(inputs, settings)
        self._status = "stopped" if self._plan else "nothing missing"
        self._progress = self._drive()
        self._seconds = time.perf_counter() - began

    def _plan_windows(self) -> list[tuple[Box, Box]]:
        if not self._missing.any():
            return []
        if self._method.self_tuning:
            plan = windows.plan_windows(self._missing)
            if not any(self._voxels.unknown[window].all() for window, _ in plan):
                return plan
        return [(whole_box(self._missing.shape),) * 2]

    def __iter__(self) -> Iterator[Progress]:
        return self._progress

    def stop(self) -> None:
        self._stopped.set()

    @contextmanager
    def _computing(self) -> Iterator[None]:
        """The clock runs, and BLAS is limited, only here: never while the caller has control."""
        began = time.perf_counter()
        try:
            with single_threaded_blas():
                yield
        finally:
            self._seconds += time.perf_counter() - began

    def _drive(self) -> Generator[Progress, None, None]:
        sizes = [box_size(window) for window, _ in self._plan]
        converged, settings, shape = True, self.settings, self._output.shape
        if settings.slice_axis is None and len(ranked_axes(shape)) == 3 and slice_axis_is_evident(shape):
            # A window's own shape would no longer tell.
            settings = replace(settings, slice_axis=ranked_axes(shape)[0])
        with closing(Workers(self._threads, self._stopped)) as workers:
            for number, (window, box) in enumerate(self._plan):
                if self._stopped.is_set():
                    return
                with self._computing():
                    self._part = part = Part(self._voxels, window, box, self._method, settings, self._bounds)
                steps = part.steps(workers)
                while True:
                    try:
                        with self._computing():
                            step = next(steps, None)
                            if step is None:
                                break
                            scores = self._take(step, part, number)
                    except Cancelled:
                        return
                    stage = step.stage
                    self._history.append(
                        Record(
                            len(self._history) + 1, stage, self._seconds, *scores, step.change, step.residuals
                        )
                    )
                    fraction = (sum(sizes[:number]) + step.fraction * sizes[number]) / sum(sizes)
                    yield Progress(self._history[-1], fraction, part.transforms(), self._estimate)
                    if self._stopped.is_set():
                        return
                converged &= part.step.converged
                self._finish_part(with_uncertainty=True)
        if self._plan:
            self._status = "converged" if converged else "iteration limit"

    def _take(self, step: Step, part: Part, number: int) -> tuple[float | None, float | None, float | None]:
        """The step's PSNR: over the volume, over the filled voxels, and as estimated."""
        self._output_is_stale = True
        estimated = None
        if step.held_out_errors is not None and (assessment := part.assessment()):
            estimated = pooled_psnr([*self._assessments, assessment], self._peak)[0]
        if self._score is None:
            return None, None, estimated
        self._score.update(number, part.box, self._current())
        return *self._score.psnr(), estimated

    def _current(self) -> np.ndarray:
        if self._output_is_stale and self._part is not None:
            self._part.write(self._output)
            self._output_is_stale = False
        return self._output

    def _estimate(self) -> np.ndarray:
        return self._current().copy()

    def _finish_part(self, with_uncertainty: bool) -> None:
        """Keep what the result needs of the current window, and let go of the rest."""
        if (part := self._part) is None:
            return
        with self._computing(), closing(Workers(self._threads)) as workers:
            self._current()
            self._transforms.append(part.transforms())
            self._parameters = self._parameters or part.parameters()
            if with_uncertainty and part.assessment():
                part.write_uncertainty(self._uncertainty_array(), workers)
            if assessment := part.assessment():
                self._assessments.append(assessment)
                self._warnings += assessment.warnings
            elif part.wants_holdout and not self._stopped.is_set() and part.step.fraction == 1:
                self._warnings.append("Too few voxels are observed to estimate the error.")
            if part.frame.hot_count:
                self._warnings.append(
                    f"{part.frame.hot_count} lone voxels far outside the data's range were kept, "
                    "but not used to fill others."
                )
        self._part = None

    def _uncertainty_array(self) -> np.ndarray:
        if self._uncertainty is None:
            self._uncertainty = np.zeros(self._output.shape, np.float32)
        return self._uncertainty

    def result(self) -> Result:
        self._progress.close()
        if self._part is not None:
            self._finish_part(with_uncertainty=box_size(self._part.window) <= _QUICK_VOXELS)
        warnings = list(dict.fromkeys(self._warnings))
        if self._status == "stopped":
            warnings.insert(0, "The run was stopped early: this is its latest estimate.")
        elif self._status == "iteration limit":
            warnings.insert(0, "The run ended at its iteration limit, before it converged.")
        warnings += guess_warnings(self._voxels.unknown, self._missing, [box for _, box in self._plan])
        if self._plan and not self._method.self_tuning:
            warnings += lost_slice_warnings(self._missing, self._method.label)
        estimated, estimated_range, uncertainty = None, None, None
        if not self._plan:
            uncertainty, shape = self._uncertainty_array(), self._output.shape
            if max(shape) <= limits.LONGEST_AXIS:
                self._transforms = [
                    Transforms((np.eye(n, dtype=np.float32) for n in shape), whole_box(shape))
                ]
        elif len(self._assessments) == len(self._plan):
            estimated, estimated_range = pooled_psnr(self._assessments, self._peak)
            uncertainty = self._uncertainty
        return Result(
            data=self._output,
            filled=self._missing,
            status=self._status,
            seconds=self._seconds,
            settings=self.settings.as_keywords(),
            parameters=self._parameters,
            windows=tuple(self._transforms),
            history=tuple(self._history),
            estimated_psnr=estimated,
            estimated_psnr_range=estimated_range,
            uncertainty=uncertainty,
            warnings=tuple(warnings),
            _labels=self._labels,
        )
