"""Load and compile the solvers in the background, so that neither the dock nor the first Run waits."""

import atexit
import logging
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module

import numpy as np

from .._settings import Settings
from .jobs.control import Control

HOLES = "holes"
# Quickest first. The other published methods share the compiled code of "paper".
_PARTS = (HOLES, "fast", "best", "paper")
_log = logging.getLogger(__name__)


def exercise(part: str) -> None:
    """A run so small that its time is that of compiling, or of reading numba's cache."""
    from scipy.ndimage import gaussian_filter

    from .. import complete

    random = np.random.default_rng(0)
    if part == HOLES:
        volume = gaussian_filter(random.random((20, 20, 20), np.float32), 1.5)
        volume[8:13, 8:13, 8:13] = np.nan
        complete(volume)
        return
    volume = np.sin(np.indices((8, 20, 20)).sum(axis=0) / 5, dtype=np.float32)
    # Without a tau, hold-out might leave total variation out, and its kernel uncompiled.
    missing = random.random(volume.shape) < 0.5
    complete(volume, missing, preset=part, tau=0.01, max_iterations=3 if part == "paper" else None)


def _compile_elsewhere(part: str) -> None:
    """Fill numba's cache from another process: compiling holds the GIL, which makes the viewer stutter."""
    # In a frozen application, the executable is the application itself.
    if getattr(sys, "frozen", False):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, part],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(process.kill)
        process.wait()


def _warm_up(ready: dict[str, threading.Event]) -> None:
    for part, event in ready.items():
        try:
            # A hole's first picture needs nothing compiled, so it can be shown as soon as this is loaded.
            import_module(".._completion.run", __package__)
            _compile_elsewhere(part)
            exercise(part)
        except Exception:
            # The first real run meets the same fault, and shows it.
            _log.debug("Warming up failed.", exc_info=True)
        event.set()


@cache
def start() -> dict[str, threading.Event]:
    """Once for each process. Each part's event is set when it is ready."""
    ready = {part: threading.Event() for part in _PARTS}
    threading.Thread(target=_warm_up, args=(ready,), name="nltfnn-warm-up", daemon=True).start()
    return ready


def wait(control: Control, settings: Settings, rounds: bool = True) -> None:
    """Unlike compiling, this wait can be stopped."""
    part = settings.preset if settings.method == "nltfnn" else "paper"
    ready = start()[part if rounds else HOLES]
    if ready.is_set():
        return
    control.send("Preparing the solver, which takes longest the first time…")
    while not ready.wait(0.05):
        control.checkpoint()


if __name__ == "__main__":
    for name in sys.argv[1:] or _PARTS:
        exercise(name)
