"""How far a slow read has come, for the command or the viewer to show."""

import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Watcher = Callable[[float, str], None]  # the fraction that is done, and of what
_Item = TypeVar("_Item")

SILENT_SECONDS = 2.0
_SECONDS_BETWEEN_CALLS = 0.2
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """It hears only of this thread's work, and only of what has lasted long enough to be wondered at."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def activity(words: str) -> Callable[[float], None]:
    """A function to call with the fraction that is done, as often as is convenient."""
    watcher, due = _watcher.get(), time.monotonic() + SILENT_SECONDS

    def reached(fraction: float) -> None:
        nonlocal due
        if watcher and (now := time.monotonic()) >= due:
            due = now + _SECONDS_BETWEEN_CALLS
            watcher(min(fraction, 1.0), words)

    return reached


def counted(items: Collection[_Item], words: str) -> Iterator[_Item]:
    reached = activity(words)
    for index, item in enumerate(items):
        reached(index / len(items))
        yield item
