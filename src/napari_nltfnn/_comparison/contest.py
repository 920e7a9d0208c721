"""Run several methods on one mask, and score them alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._completion import inputs
from .._completion.holdout import plan_holdout
from .._completion.result import Progress
from .._completion.run import Run
from .._completion.scoring import decibels
from .._metrics import scores
from .._settings import Settings
from .entries import label_of
from .outcome import Outcome


@dataclass(frozen=True)
class Update:
    """One iteration of one method, or its end, at which `outcome` is set and `progress` is not."""

    index: int  # of the method among the entries
    label: str
    iteration: int
    seconds: float
    psnr: float  # against the reference over the whole volume, or else against the held-out voxels
    fraction: float  # of the whole comparison, a guess from 0 to 1
    progress: Progress | None = None
    outcome: Outcome | None = None


class Comparison:
    """Iterate to run the entries one after another; `stop` from any thread. Building it loads the data.

    Without a reference, the same observed voxels are hidden from every method and each is scored on them.
    They are put back in each fill, but no method has learned from them.
    """

    def __init__(self, data: Any, missing: Any, entries: Sequence[Settings], reference: Any = None) -> None:
        if not entries:
            raise ValueError("Choose at least one method to compare.")
        data = inputs.as_array(data, "data")
        shape = tuple(data.shape)
        inputs.check_shape(shape)
        for settings in entries:
            inputs.check_settings(settings, shape)
        fills = len(entries) * math.prod(shape) * data.dtype.itemsize
        inputs.check_size(shape, fills + max(inputs.memory_needed(shape, data.dtype, s) for s in entries))
        self.entries = tuple(entries)
        self.values, self.missing = inputs.load(data, missing)
        if not self.missing.any():
            raise ValueError("No voxel is missing, so there is nothing to compare the methods on.")
        self.reference = None if reference is None else inputs.load_reference(reference, shape)
        self.outcomes: list[Outcome] = []
        self._hidden = (
            _SharedHoldOut(self.values, self.missing, entries[0].seed) if reference is None else None
        )
        self._run: Run | None = None
        self._stopped = False

    def stop(self) -> None:
        """The method at work still gets its outcome, with the status "stopped"."""
        self._stopped = True
        if (run := self._run) is not None:
            run.stop()

    def ranking(self) -> list[Outcome]:
        """The outcomes so far, best first."""
        return sorted(self.outcomes, key=lambda each: math.inf if math.isnan(each.psnr) else -each.psnr)

    def __iter__(self) -> Iterator[Update]:
        for index in range(len(self.outcomes), len(self.entries)):
            if self._stopped:
                return
            yield from self._run_entry(index)

    def _run_entry(self, index: int) -> Iterator[Update]:
        settings, hidden = self.entries[index], self._hidden
        label = label_of(settings)
        self._run = run = Run(self.values, hidden.mask if hidden else self.missing, settings, self.reference)
        if self._stopped:
            run.stop()
        curve = []
        for progress in run:
            record = progress.record
            psnr = hidden.psnr(progress.estimate()) if hidden else record.psnr
            curve.append((record.seconds, math.nan if psnr is None else psnr))
            fraction = (index + progress.fraction) / len(self.entries)
            yield Update(index, label, record.iteration, *curve[-1], fraction, progress=progress)
        result, self._run = run.result(), None
        if not curve:
            return
        if hidden:
            figures = {"holdout_psnr": hidden.psnr(result.data)}
            hidden.put_back(result.data)
        else:
            assert self.reference is not None
            figures = scores(result.data, self.reference, self.missing)
        outcome = Outcome(
            label, settings, result.data, result.status, result.seconds, figures, np.array(curve)
        )
        self.outcomes.append(outcome)
        fraction = (index + 1) / len(self.entries)
        yield Update(index, label, len(curve), outcome.seconds, outcome.psnr, fraction, outcome=outcome)


class _SharedHoldOut:
    def __init__(self, values: np.ndarray, missing: np.ndarray, seed: int) -> None:
        # With the run's own seed, a self-tuning method would draw these same voxels and find them gone.
        plan = plan_holdout(missing, seed + 1)
        if plan is None:
            raise ValueError(
                f"Only {np.count_nonzero(~missing)} voxels are observed, too few to rank the methods by "
                "hold-out. Give a reference."
            )
        self._index, self._weight, self._truth = plan.index, plan.weight, values.flat[plan.index]
        observed = values[~missing]
        self._peak = float(observed.max()) - float(observed.min())
        self.mask = missing.copy()
        self.mask.flat[plan.index] = True

    def psnr(self, estimate: np.ndarray) -> float:
        errors = np.subtract(estimate.flat[self._index], self._truth, dtype=np.float64)
        return decibels(self._peak, float(np.average(errors**2, weights=self._weight)))

    def put_back(self, estimate: np.ndarray) -> None:
        estimate.flat[self._index] = self._truth
