"""The dask graph, one task a tile, and running it on this machine."""

import ctypes
import math
import sys
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from .._algebra.threads import Cancelled
from .._completion.learning import Learned
from .._completion.run import Run
from .._inputs import Inputs
from .._machine import core_count
from .._notices import kind_of
from .._settings import Settings
from .._solvers import method_for
from .grid import Grid, Index
from .store import Store, TileRecord

_BYTES_A_THREAD = 125_000_000

# Gets the number of tiles done, fractions included, and raises `Cancelled` once the run is stopped.
Report = Callable[[float], None]


class Watcher:
    """Follows the tiles that are solved in this process, and passes Stop on to the one being solved."""

    def __init__(self) -> None:
        self.report: Report = lambda done: None
        self.stopped = threading.Event()
        self.done = 0
        self.run: Run | None = None

    def stop(self) -> None:
        self.stopped.set()
        if run := self.run:
            run.stop()


@dataclass(frozen=True)
class Job:
    inputs: Inputs
    grid: Grid
    settings: Settings
    store: Store
    threads: int | None = None
    learned: Learned | None = None  # from the whole image, once it has been read
    watcher: Watcher | None = field(default=None, compare=False)


def solve_tile(job: Job, index: Index) -> None:
    _release_memory()
    _solve(job, index)
    _release_memory()


def _release_memory() -> None:
    """glibc keeps freed memory for reuse, in pieces that the next tile's arrays don't fit."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _solve(job: Job, index: Index) -> None:
    if not job.store.folder.is_dir():
        raise ValueError(f"A worker cannot see {job.store.folder}. The cluster must share this file system.")
    if job.store.has(index):  # dask repeats the tasks of a worker that it lost
        return
    watcher = job.watcher or Watcher()
    tile = job.inputs.crop(job.grid.box(index)).loaded(lambda: watcher.report(watcher.done))
    # The distances were measured in the whole volume, as the tile was read.
    watcher.run = run = Run(tile, replace(job.settings, max_distance=None), _threads(job), job.learned)
    del tile
    try:
        watcher.report(watcher.done)
        for progress in run:
            watcher.report(watcher.done + 0.99 * progress.fraction)  # done means stored
    finally:
        watcher.run = None
    if watcher.stopped.is_set():
        raise Cancelled
    result = run.result()
    assessed = result._assessment
    record = TileRecord(
        result.status,
        result.seconds,
        result.parameters,
        list(result.warnings),
        None if assessed is None else math.sqrt(assessed.mean_square),
        list(map(math.sqrt, assessed.bounds)) if assessed and assessed.bounds else None,
        result.uncertainty is not None,
        list(map(kind_of, result.warnings)),
    )
    job.store.put(index, record, result.data, result.uncertainty)
    watcher.done += 1


def _threads(job: Job) -> int | None:
    """Each thread of the default fill has a working space of its own, which the budget has to hold."""
    if job.threads or not method_for(job.settings).learns:
        return job.threads
    return min(core_count(), max(job.grid.budget // _BYTES_A_THREAD, 2))


def solve_here(job: Job, tiles: list[Index], watcher: Watcher) -> None:
    """One tile at a time on every core: side by side, each tile would have to be smaller."""
    for task in graph(replace(job, watcher=watcher), tiles):
        task.compute(scheduler="synchronous")


def graph(job: Job, tiles: list[Index]) -> list[Any]:
    import dask

    # The job is bound, not passed: dask would look inside it, and compute a lazy input whole. No task
    # depends on another, so none waits for a worker that has died.
    name = f"tile-{uuid.uuid4().hex}"
    task = dask.delayed(partial(solve_tile, job), name=f"solve-{name}")
    return [task(index, dask_key_name=(name, number)) for number, index in enumerate(tiles)]
