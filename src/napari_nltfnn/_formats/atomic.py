"""Writing so that a final name holds either what it held before or the finished file."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import ExistsError, FileError


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_free(targets: Sequence[Path], *, overwrite: bool) -> None:
    """Raise now what writing would raise after the work is done."""
    for target in targets:
        if not target.parent.is_dir():
            raise FileError(f"{target} cannot be written: there is no folder {target.parent}.")
        if not os.access(target.parent, os.W_OK):
            raise FileError(f"{target} cannot be written: permission denied.")
        if target.is_dir() and not any(target.iterdir()):
            continue
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise FileError(f"{target} cannot be written: it is not an ordinary file.")
        if os.path.lexists(target) and not overwrite:
            raise ExistsError(f"{target} exists already.")


@contextmanager
def staged(targets: Sequence[Path], *, overwrite: bool = False) -> Iterator[Path]:
    """A scratch folder in which to write each target under its own name. The targets share a folder.

    They move into place together when the block ends, and not at all if it raises.
    """
    check_free(targets, overwrite=overwrite)
    try:
        with tempfile.TemporaryDirectory(".partial", ".nltfnn-", targets[0].parent) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            yield new
            check_free(targets, overwrite=overwrite)
            for target in targets:
                _prepare(new / target.name, target)
            _move_in(targets, new, old)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise FileError(f"{targets[0]} could not be written: {cause}.") from error


def write_text(path: str | os.PathLike[str], text: str, *, overwrite: bool = False) -> None:
    target = Path(path)
    with staged([target], overwrite=overwrite) as folder:
        (folder / target.name).write_text(text, encoding="utf-8")


def _prepare(written: Path, target: Path) -> None:
    # Consent to replace a result is not consent to delete whatever else a folder holds.
    if target.is_dir() and not (is_zarr(target) and is_zarr(written)):
        for entry in target.iterdir():
            if not (written / entry.name).is_file():
                raise FileError(f"{target} is a folder that holds other things, such as {entry.name}.")
    for file in written.rglob("*") if written.is_dir() else [written]:
        if file.is_file():
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())
    if target.is_file() and written.is_file():
        shutil.copymode(target, written)


def _move_in(targets: Sequence[Path], new: Path, old: Path) -> None:
    if len(targets) == 1 and (new / targets[0].name).is_file() and not targets[0].is_dir():
        os.replace(new / targets[0].name, targets[0])
        return
    # Everything old leaves first, so that an old header never describes new data.
    moves = [(target, old / target.name) for target in targets if os.path.lexists(target)]
    moves += [(new / target.name, target) for target in reversed(targets)]
    begun = []
    try:
        for move in moves:
            begun.append(move)
            os.replace(*move)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                os.replace(destination, source)
        raise
