"""What goes wrong with files, and the limits past which they are refused unread."""

import errno
import math
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._machine import available_memory

MOST_VOXELS = 2**42
LONGEST_AXIS = 2**28
LARGEST_HEADER = 16 * 2**20
MOST_FILES = 200_000


class FileError(ValueError):
    """A file cannot be read or written. The message names it."""


class ExistsError(FileError):
    """Writing would replace something, and nobody has agreed to that."""


@contextmanager
def reading(path: Path, expected: str) -> Iterator[None]:
    """Parsers fail in every way on a damaged file; this gives all of them one readable form."""
    try:
        yield
    except FileError:
        raise
    except PermissionError as error:
        raise FileError(f"{path} cannot be read: permission denied.") from error
    except MemoryError as error:
        raise FileError(f"{path} does not fit in memory, or its header is damaged.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise FileError(f"There is no space left on the disk to unpack {path}.") from error
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise FileError(f"{path} cannot be read as {expected}: {cause}.") from error


def size_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:.0f} bytes"


def listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def check_claim(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> None:
    """Refuse what a header announces before anything is allocated for it."""
    if dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "O": "Python objects", "U": "text", "S": "text"}.get(dtype.kind)
        raise FileError(f"{path} holds {kind or f'values of type {dtype}'}; expected real numbers.")
    if min(shape, default=0) < 1:
        raise FileError(f"{path} has the shape {shape}; expected an image or a volume that is not empty.")
    if max(shape) > LONGEST_AXIS or math.prod(shape) > MOST_VOXELS:
        raise FileError(
            f"{path} claims the shape {shape}. The limits are {LONGEST_AXIS:,} voxels along an axis "
            f"and {MOST_VOXELS:,} in all."
        )


def check_length(path: Path, expected: int) -> None:
    if (found := path.stat().st_size) < expected:
        raise FileError(f"{path} is truncated: expected {expected:,} bytes, found {found:,}.")


def check_fits(path: Path, size: int) -> None:
    """For data that can only be read in one piece."""
    if size > (free := available_memory()):
        raise FileError(
            f"{path} needs {size_text(size)} of memory to be read, and {size_text(free)} is free."
        )


def check_room(path: Path, size: int, folder: Path) -> None:
    """For data that is to be unpacked into a folder."""
    if size > (free := shutil.disk_usage(folder).free):
        raise FileError(f"{path} unpacks to {size_text(size)}, and the disk has {size_text(free)} free.")
