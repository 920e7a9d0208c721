"""A job's line to the dock: updates go out, Pause and Stop come in."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._arrays.lazy import LazyArray, mapped

# So many pictures are made whatever they cost. After that they take at most this share of the time.
_FREE_PICTURES, _PICTURE_SHARE = 12, 0.15


class Stopped(Exception):
    """The job was stopped before it had anything to return."""


class Control:
    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._updates: list[Any] = []
        self._changed = threading.Condition()
        self._paused = False
        self._interrupt: Callable[[], None] | None = None
        self._offered: Any = None
        self._pictures, self._picture_due = 0, 0.0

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

    def stoppable(self, array: Any) -> LazyArray:
        """The same values, with a checkpoint at each read."""

        def checked(values: np.ndarray) -> np.ndarray:
            self.checkpoint()
            return values

        return mapped(checked, array.dtype, array)

    def send(self, update: Any) -> None:
        with self._changed:
            self._updates.append(update)

    def offer(self, make_picture: Callable[[], Any]) -> None:
        """Send a costly update if there is time for it, in place of an earlier one that still waits."""
        began = time.perf_counter()
        affordable = self._pictures < _FREE_PICTURES or began >= self._picture_due
        if self.stopped.is_set() or not (affordable or self._paused):
            return
        picture = make_picture()
        self._pictures += 1
        self._picture_due = began + (time.perf_counter() - began) / _PICTURE_SHARE
        with self._changed:
            self._updates = [*(update for update in self._updates if update is not self._offered), picture]
            self._offered = picture

    def take_updates(self) -> list[Any]:
        with self._changed:
            updates, self._updates, self._offered = self._updates, [], None
        return updates
