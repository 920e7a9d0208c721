"""Run several methods on one mask, and score them alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._completion import limits
from .._completion.result import Progress
from .._completion.run import Run
from .._completion.shared_copies import held_out_voxels
from .._inputs import Inputs, Voxels
from .._metrics import decibels, scores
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


def check_entries(inputs: Inputs, entries: Sequence[Settings]) -> None:
    for settings in entries:
        limits.check_settings(settings, inputs.shape)
    fills = len(entries) * math.prod(inputs.shape) * inputs.dtype.itemsize
    most = max(limits.memory_needed(inputs.shape, inputs.dtype, settings) for settings in entries)
    limits.check_size(inputs.shape, fills + most)


class Comparison:
    """Iterate to run the entries one after another; `stop` from any thread. Building it loads the data.

    Without a reference, the same observed voxels are hidden from every method and each is scored on them.
    They are put back in each fill, but no method has learned from them.
    """

    def __init__(self, inputs: Inputs, entries: Sequence[Settings], threads: int | None = None) -> None:
        if not entries:
            raise ValueError("Choose at least one method to compare.")
        check_entries(inputs, entries)
        self.entries, self._inputs = tuple(entries), inputs.under(entries[0]).loaded()
        self._voxels = voxels = self._inputs.read()
        if not voxels.fill.any():
            raise ValueError("No voxel is missing, so there is nothing to compare the methods on.")
        self.outcomes: list[Outcome] = []
        self._hidden = None
        if voxels.reference is None:
            self._hidden = _SharedHoldOut(voxels, entries[0].seed)
            self._inputs = replace(self._inputs, missing=(self._hidden.mask,))
        self._run: Run | None = None
        self._threads, self._stopped = threads, False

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
        # The distances were measured before any voxel was hidden.
        self._run = run = Run(self._inputs, replace(settings, max_distance=None), self._threads)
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
            assert self._voxels.reference is not None
            figures = scores(result.data, self._voxels.reference, result.filled)
        outcome = Outcome(
            label, settings, result.data, result.status, result.seconds, figures, np.array(curve)
        )
        self.outcomes.append(outcome)
        fraction = (index + 1) / len(self.entries)
        yield Update(index, label, len(curve), outcome.seconds, outcome.psnr, fraction, outcome=outcome)


class _SharedHoldOut:
    def __init__(self, voxels: Voxels, seed: int) -> None:
        # With the run's own seed, a self-tuning method would draw these same voxels and find them gone.
        plan = held_out_voxels(voxels, seed + 1)
        if plan is None:
            raise ValueError(
                f"Only {np.count_nonzero(~voxels.unknown)} voxels are observed, too few to rank the "
                "methods by hold-out. Give a reference."
            )
        self._index, self._weight = plan
        self._truth = voxels.values.flat[self._index]
        self._peak = voxels.observed_range[1] - voxels.observed_range[0]
        self.mask = voxels.fill.copy()
        self.mask.flat[self._index] = True

    def psnr(self, estimate: np.ndarray) -> float:
        errors = np.subtract(estimate.flat[self._index], self._truth, dtype=np.float64)
        return decibels(self._peak, float(np.average(errors**2, weights=self._weight)))

    def put_back(self, estimate: np.ndarray) -> None:
        estimate.flat[self._index] = self._truth
