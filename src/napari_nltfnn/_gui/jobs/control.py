"""A job's line to the dock: updates go out, Pause and Stop come in."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BETWEEN_PICTURES = 0.2
# Of the time between two pictures, at most this share goes into making one.
_PICTURE_SHARE = 0.15


class Stopped(Exception):
    """The job was stopped before it had anything to return."""


class Control:
    def __init__(self, updates: deque[Any] | None = None) -> None:
        self.stopped = threading.Event()
        self._updates = deque() if updates is None else updates
        self._changed = threading.Condition()
        self._paused = False
        self._interrupt: Callable[[], None] | None = None
        self._picture: Any = None
        self._picture_due = 0.0

    def stop(self) -> None:
        with self._changed:
            self.stopped.set()
            if self._interrupt is not None:
                self._interrupt()
            self._changed.notify_all()

    def pause(self, paused: bool) -> None:
        with self._changed:
            self._paused = paused
            self._changed.notify_all()

    @contextmanager
    def interrupting(self, interrupt: Callable[[], None]) -> Iterator[None]:
        """Within this, Stop calls `interrupt`, so that it need not wait for the end of a step."""
        with self._changed:
            self._interrupt = interrupt
            if self.stopped.is_set():
                interrupt()
        try:
            yield
        finally:
            with self._changed:
                self._interrupt = None

    def wait_while_paused(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._paused or self.stopped.is_set())

    def checkpoint(self) -> None:
        self.wait_while_paused()
        if self.stopped.is_set():
            raise Stopped

    def send(self, update: Any) -> None:
        self._updates.append(update)

    def offer(self, make_picture: Callable[[], Any]) -> None:
        """Send a costly update only if the last was taken a while ago, or the run is about to pause."""
        waiting = self._picture is not None and id(self._picture) in map(id, self._updates.copy())
        began = time.perf_counter()
        if self.stopped.is_set() or (not self._paused and (waiting or began < self._picture_due)):
            return
        self._picture = make_picture()
        self.send(self._picture)
        cost = time.perf_counter() - began
        self._picture_due = began + max(_SECONDS_BETWEEN_PICTURES, cost / _PICTURE_SHARE)
