"""Some libraries report a damaged file only to their log."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured(name: str, level: int) -> Iterator[list[str]]:
    """What this thread logs at `level` or above. None of its messages reaches the console meanwhile."""
    messages: list[str] = []
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= level:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger(name)
    logger.addFilter(divert)
    try:
        yield messages
    finally:
        logger.removeFilter(divert)
