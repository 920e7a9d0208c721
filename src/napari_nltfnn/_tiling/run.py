"""A tiled run: learn from the whole image, survey it, solve the tiles, blend them into the output."""

import math
import os
import queue
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._algebra.threads import Cancelled
from .._arrays.boxes import Box, box_size
from .._arrays.lazy import mapped
from .._completion import limits
from .._completion.bounds import fill_bounds
from .._completion.learning import learn
from .._completion.result import Result
from .._formats import FileError, Volume, check_result, read_one, save_result
from .._formats.errors import size_text
from .._inputs import Inputs, warnings_about
from .._settings import Settings
from .blend import Blend
from .cluster import size_up, solve_on_cluster, wait_until_visible
from .grid import Index, fits, plan_grid
from .overview import overview
from .pooling import result_of
from .solve import Job, Watcher, solve_here
from .store import Store, tiles_folder
from .survey import Survey, survey

# Where solving begins and ends, as shares of the whole run.
_SOLVING = 0.04, 0.92
_PATIENCE = 0.6  # seconds
# In bytes. A smaller sample would give a poor model, to save less than the libraries take anyway.
_LEAST_FOR_LEARNING = 125_000_000


@dataclass(frozen=True)
class TileProgress:
    fraction: float
    message: str


class TiledRun:
    """Iterate to run, `stop` from any thread, and ask for the `result` when the loop is left.

    The result goes to the zarr store `output`, with the filled mask and the uncertainty beside it.
    Or `deliver` takes it, while its lazy arrays can still be read from the tiles.
    """

    def __init__(
        self,
        inputs: Inputs,
        settings: Settings,
        output: str | os.PathLike[str],
        *,
        memory: int | None = None,
        scheduler: str | None = None,
        threads: int | None = None,
        deliver: Callable[[Result], Result] | None = None,
    ) -> None:
        shape, dtype = inputs.shape, inputs.dtype
        limits.check_settings(settings, shape)
        if deliver is None:
            if Path(output).suffix.lower() != ".zarr":
                raise FileError(f"A volume in tiles is written as zarr, so {output} must end in .zarr.")
            check_result(Path(output), Volume(inputs.data), mask=True, uncertainty=True, overwrite=False)
            deliver = partial(_save_as_zarr, Path(output), None if inputs.is_part else inputs.data)
        fill_bounds(settings, dtype, signed=True)  # for its check, before the long survey
        if scheduler:
            most, self._notes = size_up(scheduler, memory)
        else:
            most, self._notes = min(memory or sys.maxsize, limits.available_memory()), []
        # On this machine the user's other programs need some too.
        budget = most if memory or scheduler else most // 2
        store = Store(tiles_folder(output))
        # Until the band axis is known, a new grid only shows that the budget will do.
        grid = store.earlier_grid(shape, settings, most) or plan_grid(shape, dtype, settings, budget)
        if not fits(grid.largest, dtype, settings, most):
            raise store.refusal(f"tiles of shape {grid.largest}, too large for {size_text(most)}")
        self._job = Job(replace(inputs.under(settings), reference=None), grid, settings, store, threads)
        self._scheduler, self._deliver = scheduler, deliver
        self._watcher = Watcher()
        self._updates: queue.Queue[TileProgress] = queue.Queue(1)
        self._survey = Survey()
        self._guess: Any = None
        self._resumed, self._done = 0, 0.0
        self._writing = False
        self._began = time.perf_counter()
        self._result: Result | None = None
        self._error: BaseException | None = None
        self._progress = self._drive()

    def __iter__(self) -> Iterator[TileProgress]:
        return self._progress

    def stop(self) -> None:
        self._watcher.stop()

    def result(self) -> Result:
        """Its arrays are lazy. After a stop they show the tiles that were finished."""
        self._progress.close()
        return self._result or self._pooled(finished=False)

    def _drive(self) -> Any:
        """dask and the writers cannot yield, so they run in a thread that hands its progress over."""
        thread = threading.Thread(target=self._guarded_work, name="nltfnn-tiles", daemon=True)
        thread.start()
        try:
            while thread.is_alive() and not self._watcher.stopped.is_set():
                with suppress(queue.Empty):
                    yield self._updates.get(timeout=0.05)
        finally:
            self.stop()
            # Setting up a large tile cannot be interrupted, and Stop need not wait for that.
            thread.join(_PATIENCE)
            if self._writing or self._scheduler:
                thread.join()
        if self._error is not None:
            raise self._error

    def _report(self, fraction: float, message: str) -> None:
        """Waits until the last update was taken, so a caller that stops asking pauses the run."""
        while not self._watcher.stopped.is_set():
            with suppress(queue.Full):
                return self._updates.put(TileProgress(fraction, message), timeout=0.05)
        raise Cancelled

    def _guarded_work(self) -> None:
        try:
            self._work()
        except Cancelled:
            pass
        except BaseException as error:
            self._error = error

    def _work(self) -> None:
        start, end = _SOLVING
        self._report(0, "learning from the whole image")
        self._job = job = _informed(self._job)
        found = survey(job.inputs, job.grid, lambda share: self._report(share * start, "reading the input"))
        self._job = job = replace(job, inputs=replace(job.inputs, signed=found.lowest < 0))
        self._check_disk([index for index in found.to_solve if not job.store.has(index)])
        job.store.begin(job.grid, job.settings, found)
        tiles = [index for index in found.to_solve if not job.store.has(index)]
        self._survey, self._resumed = found, len(found.to_solve) - len(tiles)
        self._notes += warnings_about(job.inputs, job.settings)
        try:
            if found.to_guess:
                self._guess = overview(
                    job.inputs, partial(self._report, start, "making a coarse copy"), job.threads
                )
            if tiles:
                self._solve(tiles)
        except Exception as error:
            if (
                not isinstance(error, Cancelled)
                and max(self._done, self._resumed) < 1
                and not any(map(job.store.has, found.to_solve))
            ):
                job.store.remove()  # with nothing to resume, it would only refuse the corrected run
            raise
        wait_until_visible(job, tiles, partial(self._report, end, "waiting for the tiles to show"))
        voxels_read = 0

        def on_read(box: Box) -> None:
            # How often the volume will be read is up to `deliver`, so this only approaches the end.
            nonlocal voxels_read
            voxels_read += box_size(box)
            self._report(
                1 - (1 - end) * 0.5 ** (voxels_read / math.prod(job.grid.shape)), "blending the tiles"
            )

        self._writing = True
        self._report(end, "blending the tiles")
        self._result = self._deliver(self._pooled(finished=True, on_read=on_read))
        job.store.remove()

    def _solve(self, tiles: list[Index]) -> None:
        (start, end), count = _SOLVING, len(self._survey.to_solve)

        def report(done: float, workers: int | None = None) -> None:
            self._done = done = done + self._resumed
            message = f"{int(done)} of {count} tiles done" + (
                ", waiting for a worker" if workers == 0 else ""
            )
            self._report(start + (end - start) * done / count, message)

        if self._scheduler is None:
            self._watcher.report = report
            solve_here(self._job, tiles, self._watcher)
        else:
            solve_on_cluster(self._job, tiles, self._scheduler, report)

    def _check_disk(self, tiles: list[Index]) -> None:
        job = self._job
        needed = len(tiles) * math.prod(job.grid.largest) * (job.inputs.dtype.itemsize + 4)
        if needed > (free := shutil.disk_usage(job.store.folder.parent).free):
            raise FileError(
                f"{job.store.folder} needs {size_text(needed)} for the tiles; {size_text(free)} is free."
            )

    def _pooled(self, *, finished: bool, on_read: Callable[[Box], None] = lambda box: None) -> Result:
        job = self._job
        records = {
            index: job.store.record(index)
            for index in self._survey.to_solve
            if finished or job.store.has(index)
        }
        bounds = fill_bounds(job.settings, job.inputs.dtype, self._survey.lowest < 0)
        blend = Blend(job.inputs, job.grid, job.store, self._survey, records, self._guess, bounds, on_read)
        seconds = time.perf_counter() - self._began
        return result_of(blend, job, seconds, self._notes, finished=finished, resumed=self._resumed)


def _informed(job: Job) -> Job:
    """With what all tiles share, and with tiles that keep a spectrum whole. A resumed run keeps its tiles."""
    inputs, grid = job.inputs, job.grid
    # What is kept of the sample then fits into the part of the budget that a tile's solver leaves.
    learned = learn(inputs, job.settings, max(grid.budget // 2, _LEAST_FOR_LEARNING))
    _ = learned.model  # fitted here, and not once on every worker
    if not job.store.folder.exists():
        grid = plan_grid(inputs.shape, inputs.dtype, job.settings, grid.budget, learned)
    return replace(job, grid=grid, learned=learned)


def _save_as_zarr(output: Path, source: Any, result: Result) -> Result:
    saved = save_result(
        output,
        Volume(result.data),
        result.data,
        filled=result.filled,
        uncertainty=result.uncertainty,
        observed=source,
    )
    arrays: list[Any] = [read_one(path, lazy=True).data for path in saved.paths]
    arrays[1] = mapped(np.asarray, bool, arrays[1])
    return replace(result, **dict(zip(("data", "filled", "uncertainty"), arrays, strict=False)))
