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

# The other published methods share the compiled code of "paper".
_PRESETS = ("fast", "best", "paper")
_log = logging.getLogger(__name__)


def exercise(preset: str) -> None:
    """A run so small that its time is that of compiling, or of reading numba's cache."""
    from .. import complete

    volume = np.sin(np.indices((8, 20, 20)).sum(axis=0) / 5, dtype=np.float32)
    # Without a tau, hold-out might leave total variation out, and its kernel uncompiled.
    missing = np.random.default_rng(0).random(volume.shape) < 0.5
    complete(volume, missing, preset=preset, tau=0.01, max_iterations=3 if preset == "paper" else None)


def _compile_elsewhere(preset: str) -> None:
    """Fill numba's cache from another process: compiling holds the GIL, which makes the viewer stutter."""
    # In a frozen application, the executable is the application itself.
    if getattr(sys, "frozen", False):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, preset],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(process.kill)
        process.wait()


def _warm_up(ready: dict[str, threading.Event]) -> None:
    for preset, event in ready.items():
        try:
            # Holes need nothing compiled, so they can be filled as soon as this is loaded.
            import_module(".._completion.run", __package__)
            _compile_elsewhere(preset)
            exercise(preset)
        except Exception:
            # The first real run meets the same fault, and shows it.
            _log.debug("Warming up failed.", exc_info=True)
        event.set()


@cache
def start() -> dict[str, threading.Event]:
    """Once for each process. Each preset's event is set when it is ready."""
    ready = {preset: threading.Event() for preset in _PRESETS}
    threading.Thread(target=_warm_up, args=(ready,), name="nltfnn-warm-up", daemon=True).start()
    return ready


def wait(control: Control, settings: Settings) -> None:
    """Unlike compiling, this wait can be stopped."""
    ready = start()[settings.preset if settings.method == "nltfnn" else "paper"]
    if ready.is_set():
        return
    control.send("Preparing the solver, which takes longest the first time…")
    while not ready.wait(0.05):
        control.checkpoint()


if __name__ == "__main__":
    for name in sys.argv[1:] or _PRESETS:
        exercise(name)
