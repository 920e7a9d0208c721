"""A full garbage collection walks all of napari's objects, and halts every thread for tenths of a second."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from ..._process_wide import process_wide

# Young collections between two full ones. Finite, so that a run of hours still frees its cycles.
_PATIENCE = 1000


@process_wide
def full_collections_deferred() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], max(thresholds[2], _PATIENCE))
    yield
    gc.set_threshold(*thresholds)


@contextmanager
def only_new_objects_collected() -> Iterator[None]:
    """For calls into napari that ask for a full collection, and have nothing old to free."""
    ours = not gc.get_freeze_count()
    if ours:
        gc.freeze()
    try:
        yield
    finally:
        if ours:
            gc.unfreeze()
