"""Load and compile the solvers in the background, so that neither the dock nor the first Run waits."""

import atexit
import logging
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

import numpy as np

from .jobs.control import Control

BAND_MODEL = "band model"
# In the order in which a newcomer needs them.
_STAGES = (BAND_MODEL, "fast", "best")
_log = logging.getLogger(__name__)


def exercise(stage: str) -> None:
    """A run so small that its time is that of compiling, or of reading numba's cache."""
    from .. import complete

    volume = np.sin(np.indices((8, 20, 20)).sum(axis=0) / 5, dtype=np.float32)
    draws = np.random.default_rng(0).random(volume.shape)
    if stage == BAND_MODEL:
        hole = np.zeros(volume.shape, bool)
        hole[3:5, 8:12, 8:12] = True
        complete(volume + draws / 100, hole | (draws < 0.002), slice_axis=0)
    else:
        # Without a tau, hold-out might leave total variation out, and its kernel uncompiled.
        complete(volume, draws < 0.5, preset=stage, tau=0.01)


def _compile_elsewhere(stage: str) -> None:
    """Fill numba's cache from another process: compiling holds the GIL, which makes the viewer stutter."""
    # In a frozen application, the executable is the application itself.
    if getattr(sys, "frozen", False):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, stage],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(process.kill)
        process.wait()


def _warm_up(ready: dict[str, threading.Event]) -> None:
    for stage, event in ready.items():
        try:
            _compile_elsewhere(stage)
            exercise(stage)
        except Exception:
            # The first real run meets the same fault, and shows it.
            _log.debug("Warming up failed.", exc_info=True)
        event.set()


@cache
def start() -> dict[str, threading.Event]:
    """Once for each process. Each stage's event is set when it is ready."""
    ready = {stage: threading.Event() for stage in _STAGES}
    threading.Thread(target=_warm_up, args=(ready,), name="nltfnn-warm-up", daemon=True).start()
    return ready


def wait(control: Control, stage: str) -> None:
    """For the band model or a preset. Unlike compiling, this wait can be stopped."""
    ready = start()[stage if stage in _STAGES else "fast"]
    if not ready.is_set():
        control.send("Preparing the solver, which takes longest the first time…")
    while not ready.wait(0.05):
        control.checkpoint()


if __name__ == "__main__":
    for name in sys.argv[1:] or _STAGES:
        exercise(name)
