"""A full garbage collection walks all of napari's objects, and halts every thread for tenths of a second."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Young collections between two full ones. Finite, so that a run of hours still frees its cycles.
_PATIENCE = 1000

_lock = threading.Lock()
_holders = 0
_thresholds = gc.get_threshold()


@contextmanager
def full_collections_deferred() -> Iterator[None]:
    """The setting is process-wide, so overlapping jobs share it and the last one out restores it."""
    global _holders, _thresholds
    with _lock:
        if _holders == 0:
            _thresholds = gc.get_threshold()
            gc.set_threshold(*_thresholds[:2], max(_thresholds[2], _PATIENCE))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                gc.set_threshold(*_thresholds)
