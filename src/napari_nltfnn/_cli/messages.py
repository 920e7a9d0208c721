"""What the command says on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

PROGRAM = "napari-nltfnn"
_SECONDS_BETWEEN_LINES = 10


def printable(text: str) -> str:
    """On one line. A file's name or header may hold codes that a terminal would obey."""
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.splitlines()))


def tell(message: str) -> None:
    print(f"{PROGRAM}: {printable(message)}", file=sys.stderr)


def explain(error: Exception) -> str:
    from .._formats import ExistsError

    if isinstance(error, ExistsError):
        return f"{error} Pass --overwrite to replace it."
    if isinstance(error, MemoryError):
        return "Out of memory. Pass --memory with a size that is free, to work in tiles."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, ValueError | FloatingPointError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}"


@contextmanager
def progress_bar(name: str, quiet: bool) -> Iterator[Callable[[float, str], None]]:
    """A bar on a terminal. A log file gets a line every few seconds instead."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    last_line = time.monotonic()
    hidden = quiet or not sys.stderr.isatty()
    with tqdm(
        total=1.0, desc=printable(name), bar_format=layout, leave=False, disable=hidden, miniters=0
    ) as bar:

        def show(fraction: float, stage: str) -> None:
            nonlocal last_line
            if not hidden:
                bar.set_postfix_str(stage, refresh=False)
                bar.update(max(0, min(fraction, 0.9999) - bar.n))
            elif not quiet and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                tell(f"{name}: {fraction:.0%}, {stage}")

        yield show
