"""Writing so that a final name holds either what it held before or the finished file."""

import ctypes
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import ExistsError, FileError


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder that is gone when the block ends.

    Not tempfile's: on Windows that spins in a folder that denies writing, and its owner-only permissions
    stay on the files that are moved out of it.
    """
    folder = parent / f".nltfnn-{secrets.token_hex(4)}.partial"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def check_free(targets: Sequence[Path], *, overwrite: bool) -> None:
    """Raise now what writing would raise after the work is done."""
    _check_names(targets, overwrite)
    # Only an attempt tells: os.access knows nothing of Windows' access lists.
    for folder, target in {target.parent: target for target in reversed(targets)}.items():
        with writing(target), scratch_folder(folder):
            pass


@contextmanager
def staged(
    targets: Sequence[Path],
    *,
    overwrite: bool = False,
    whole_folders: bool = False,
    obsolete: Sequence[Path] = (),
    outdates: Callable[[Path, Path], bool] = lambda new, old: False,
) -> Iterator[Path]:
    """A scratch folder in which to write each target under its own name. The targets share a folder.

    They move into place when the block ends, the first one last, and not at all if it raises. The `obsolete`
    files leave beforehand, and so does an old target that the new one `outdates`. Without `whole_folders`,
    a folder is replaced only if it holds nothing but the files being written. A file that a library has
    written beside a target and named after it, such as GDAL's NAME.aux.xml, goes with it.
    """
    _check_names(targets, overwrite)
    with writing(targets[0]), scratch_folder(targets[0].parent) as new:
        yield new
        _check_names(targets, overwrite)
        names = {target.name for target in targets}
        starts = tuple(f"{name}." for name in names)
        extra = [
            file.name for file in new.iterdir() if file.name.startswith(starts) and file.name not in names
        ]
        targets = [*targets, *(targets[0].with_name(name) for name in sorted(extra))]
        for target in targets:
            _prepare(new / target.name, target, whole_folders)
        outdated = [target for target in targets if target.is_file() and outdates(new / target.name, target)]
        _move_in(targets, [*obsolete, *outdated], new)


def write_text(path: str | os.PathLike[str], text: str, *, overwrite: bool = False) -> None:
    target = Path(path)
    with staged([target], overwrite=overwrite) as folder:
        (folder / target.name).write_text(text, encoding="utf-8")


def link_or_copy(source: str | Path, destination: str | Path) -> None:
    """For a file that moves unchanged from an old folder into the one that replaces it."""
    try:
        os.link(source, destination)
    except OSError:
        shutil.copyfile(source, destination)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        cause = "permission denied, or it is open in another program"
        raise FileError(f"{target} cannot be written: {cause}.") from error
    except OSError as error:
        cause = os.strerror(error.errno) if (error.errno or 0) > 0 and error.errno else str(error)
        raise FileError(f"{target} could not be written: {' '.join(cause.split())}.") from error


def _check_names(targets: Sequence[Path], overwrite: bool) -> None:
    for target in targets:
        if not target.parent.is_dir():
            raise FileError(f"{target} cannot be written: there is no folder {target.parent}.")
        if target.is_dir() and not any(target.iterdir()):
            continue
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise FileError(f"{target} cannot be written: it is not an ordinary file.")
        if os.path.lexists(target) and not overwrite:
            raise ExistsError(f"{target} exists already.")


def _prepare(written: Path, target: Path, whole_folders: bool) -> None:
    if target.is_dir() and not whole_folders:
        for entry in target.iterdir():
            if not (written / entry.name).is_file():
                raise FileError(f"{target} is a folder that holds other things, such as {entry.name}.")
    for file in written.rglob("*") if written.is_dir() else [written]:
        if file.is_file() and not file.is_symlink() and file.stat().st_nlink <= 1:
            with file.open("r+b") as stream:
                os.fsync(stream.fileno())
    if target.exists() and target.is_dir() == written.is_dir():
        with suppress(OSError):  # CIFS and FAT mounts take files, and refuse to change their modes
            shutil.copymode(target, written)


def _move_in(targets: Sequence[Path], leaving: Sequence[Path], new: Path) -> None:
    """Each name changes over in one step where the system allows it, and all change back on a failure."""
    first = targets[0]
    if len(targets) == 1 and not leaving and (new / first.name).is_file() and not first.is_dir():
        os.replace(new / first.name, first)
        return
    # In plain sight and apart from the scratch folder: after a kill it may hold the only copy.
    old = first.with_name(f"{first.name[:100]}.old-{secrets.token_hex(2)}")
    before = {path: _identity(path) for path in (*leaving, *reversed(targets))}
    if any(before.values()):
        old.mkdir()
    try:
        for path in leaving:
            os.replace(path, old / path.name)
        for target in reversed(targets):
            _replace(new / target.name, target, old / target.name)
    except BaseException:
        for path, identity in reversed(before.items()):
            _restore(path, identity, new / path.name, old / path.name)
        shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _replace(written: Path, target: Path, backup: Path) -> None:
    if target.is_dir() or written.is_dir():
        if os.path.lexists(target) and _exchanged(written, target):
            return
    elif target.is_file() and not target.is_symlink():
        with suppress(OSError):  # not every file system has hard links
            os.link(target, backup)
    if os.path.lexists(target) and not os.path.lexists(backup):
        os.replace(target, backup)
    os.replace(written, target)


def _restore(path: Path, identity: tuple[int, int] | None, written: Path, backup: Path) -> None:
    if _identity(path) == identity:
        return
    if identity and not os.path.lexists(backup):
        if _identity(written) == identity:
            _exchanged(written, path)
        return
    if os.path.lexists(path):
        os.replace(path, written)
    if identity:
        os.replace(backup, path)


def _identity(path: Path) -> tuple[int, int] | None:
    if not os.path.lexists(path):
        return None
    status = path.lstat()
    return status.st_ino, status.st_mtime_ns


def _exchanged(one: Path, other: Path) -> bool:
    """Swap two names in one step. Linux and macOS can, on local disks; Python has no call for it."""
    if sys.platform == "win32":
        return False
    system, here, swap = ctypes.CDLL(None), -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(here, bytes(one), here, bytes(other), swap) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(bytes(one), bytes(other), swap) == 0
