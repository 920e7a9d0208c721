"""The command `napari-nltfnn`."""

import argparse
import io
import logging
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from .._version import __version__
from .messages import PROGRAM, explain, tell

_INTERRUPTED = 130
_SECONDS_BETWEEN_LINES = 5


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(*args, **{**options, "allow_abbrev": False})
        # argparse would take a no-data value such as -3.4e38 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: {message}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 on success, 1 on failure, 2 for wrong arguments and 130 when interrupted."""
    with _any_text_printable():
        return _run(argv)


def _run(argv: Sequence[str] | None) -> int:
    try:
        with _terminate_as_interrupt(), _libraries_quiet():
            arguments = _parser().parse_args(argv)
            with _slow_files_shown(quiet=getattr(arguments, "quiet", False)):
                return arguments.run(arguments)
    except SystemExit as exit:
        return int(exit.code or 0)
    except KeyboardInterrupt as interrupt:
        tell(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        return _INTERRUPTED
    except Exception as error:
        tell(explain(error))
        return 1


def _parser() -> argparse.ArgumentParser:
    from . import compare, complete_arguments

    parser = _Parser(
        PROGRAM, description="Fill the missing voxels of a volume by low-rank tensor completion."
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    complete_arguments.add_parser(subparsers)
    compare.add_parser(subparsers)
    return parser


@contextmanager
def _slow_files_shown(quiet: bool) -> Iterator[None]:
    """A line every few seconds while a file takes long to read, write or check."""
    from .._formats.progress import watched

    due = 0.0

    def show(fraction: float, words: str) -> None:
        nonlocal due
        if not quiet and time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            tell(f"{words}: {fraction:.0%}")

    with watched(show):
        yield


@contextmanager
def _libraries_quiet() -> Iterator[None]:
    """Their warnings and logs speak of their own code, with tracebacks. What matters is raised."""
    loggers = [logging.getLogger(name) for name in ("distributed.client", "distributed.core", "asyncio")]
    # With no handler at all, Python would print what any other library logs.
    logging.getLogger().addHandler(silence := logging.NullHandler())
    for logger in loggers:
        logger.addFilter(_drop)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.getLogger().removeHandler(silence)
        for logger in loggers:
            logger.removeFilter(_drop)


@contextmanager
def _any_text_printable() -> Iterator[None]:
    """On Windows a redirected output has a code page, such as cp1252, that lacks most of Unicode."""
    streams = {each: each.errors for each in (sys.stdout, sys.stderr) if isinstance(each, io.TextIOWrapper)}
    for stream in streams:
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for stream, errors in streams.items():
            stream.reconfigure(errors=errors)


def _drop(record: logging.LogRecord) -> bool:
    return False


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """So that a job scheduler's SIGTERM cleans up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
