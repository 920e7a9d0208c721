"""Runs one job at a time in a thread, and hands its updates to the GUI thread.

napari's own workers lose a RuntimeError, race on pause and resume, and can't interrupt a step.
"""

import atexit
import logging
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from napari.utils import resize_dask_cache
from qtpy.QtCore import QTimer

from .control import Control, Stopped
from .garbage import full_collections_deferred

_POLL_MILLISECONDS = 15
# Each delivery has the window repainted, which takes time from the solver.
_SECONDS_BETWEEN_DELIVERIES = 0.1
_log = logging.getLogger(__name__)


def _give_way_to_the_viewer() -> None:
    """The solver takes every core. Only on Linux is niceness a thread's own, handed on to those it starts."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(5)


class _Job(threading.Thread):
    def __init__(self, work: Callable[[Control], Any], earlier: "_Job | None") -> None:
        super().__init__(name="nltfnn-job", daemon=True)
        self.control = Control()
        self.value: Any = None
        self.failure: str | None = None
        self._work: Callable[[Control], Any] | None = work
        self._earlier = earlier

    def run(self) -> None:
        # Jobs of one worker may share arrays, so they never overlap.
        if self._earlier is not None:
            self._earlier.join()
        _give_way_to_the_viewer()
        work, self._work, self._earlier = self._work, None, None
        try:
            self.control.checkpoint()
            with full_collections_deferred():
                self.value = work and work(self.control)
        except Stopped:
            pass
        except Exception as error:
            _log.debug("A job failed.", exc_info=True)
            self.failure = explain(error)


_jobs: WeakSet[_Job] = WeakSet()


@atexit.register
def _end_jobs() -> None:
    """A thread that is still in compiled code when the interpreter goes can crash it."""
    for job in list(_jobs):
        job.control.stop()
    for job in list(_jobs):
        job.join(5)


def share_dask_cache() -> None:
    """While napari slices a dask array, a job's own reads use its cache too.

    Whichever ends first clears the other's start times, and that one then fails with a KeyError.
    """
    resize_dask_cache().starttimes = defaultdict(time.perf_counter)


def explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    if isinstance(error, ValueError | OSError | FloatingPointError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}"


class Worker:
    """The callbacks run in the GUI thread, and never for a job that was abandoned."""

    def __init__(self) -> None:
        self._job: _Job | None = None
        self._callbacks: tuple[Callable[[Any], None], ...] = ()
        self._delivery_due = 0.0
        self._timer = QTimer()
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return bool(self._callbacks)

    def start(
        self,
        work: Callable[[Control], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
        updated: Callable[[list[Any]], None] = lambda updates: None,
    ) -> None:
        """Abandons the current job. `done` gets the value of `work`, or None if it stopped without one."""
        self.abandon()
        self._job = _Job(work, self._job)
        self._callbacks = done, failed, updated
        _jobs.add(self._job)
        self._job.start()
        self._timer.start()

    def pause(self, paused: bool) -> None:
        if self._job is not None:
            self._job.control.pause(paused)

    def stop(self) -> None:
        if self._job is not None:
            self._job.control.stop()

    def abandon(self) -> None:
        """Touches no Qt object, so it is safe while the window is being destroyed."""
        self._callbacks = ()
        self.stop()

    def _deliver(self) -> None:
        job = self._job
        if job is None or not self._callbacks:
            self._timer.stop()
            return
        done, failed, updated = self._callbacks
        ended = not job.is_alive()
        if not ended and time.perf_counter() < self._delivery_due:
            return
        if updates := job.control.take_updates():
            updated(updates)
            self._delivery_due = time.perf_counter() + _SECONDS_BETWEEN_DELIVERIES
        elif ended:
            self._job, self._callbacks = None, ()
            done(job.value) if job.failure is None else failed(job.failure)
