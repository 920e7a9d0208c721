"""Which files a save writes and replaces, and whether it may."""

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from filecmp import cmp
from pathlib import Path
from typing import Any

from . import scan_tables
from .atomic import check_free
from .declaration import Format, Keeps
from .errors import FileError, listed
from .opening import read
from .table import format_to_write
from .volume import Volume


@dataclass(frozen=True)
class Plan:
    """How one volume is to be written."""

    path: Path
    volume: Volume
    row: Format
    files: list[Path]
    sidecars: list[Path]  # to be removed
    copied: bool
    in_place: bool


def plans_for(volumes: dict[Path, Volume], overwrite: bool) -> list[Plan]:
    plans = [_plan(path, volume) for path, volume in volumes.items()]
    check_free([file for plan in plans for file in plan.files], overwrite=overwrite)
    for plan in plans:
        _check_nothing_else_goes(plan)
    return plans


def tables_to_copy(plan: Plan, overwrite: bool, reserved: Collection[Path]) -> dict[Path, Path]:
    """A scan's .json, .bval and the like, by their new names. They never stand in the way of a result."""
    if plan.volume.derived or plan.volume.path is None:
        return {}
    copies = {}
    for ending, file in scan_tables.beside(plan.volume.path).items():
        target = scan_tables.name_for(plan.path, ending)
        if target.resolve() in reserved or not os.access(file, os.R_OK):
            continue
        replaceable = overwrite and plan.path.exists() and target.is_file()
        if not os.path.lexists(target) or (
            replaceable and not scan_tables.is_our_own(target) and not cmp(file, target, shallow=False)
        ):
            copies[target] = file
    return copies


def _plan(path: Path, volume: Volume) -> Plan:
    row = format_to_write(path, volume)
    if volume.data.dtype.kind not in "biuf":
        raise FileError(f"{path} cannot be written: expected real numbers, not {volume.data.dtype}.")
    if objection := row.objection(path, volume):
        raise FileError(f"{path} cannot be written: {objection}.")
    copied = row.copy is not None and volume.stored_as == row.name and _is_still_in_its_file(volume)
    sidecars = row.sidecars(path, volume) if path.exists() else []
    return Plan(path, volume, row, row.files(path, volume), sidecars, copied, volume.lies_at(path))


def _is_still_in_its_file(volume: Volume) -> bool:
    """False if the file has gone or changed since it was read, or the volume's type or geometry has."""

    def outline(one: Volume) -> tuple[Any, ...]:
        one = one.slices_first()
        return (
            one.name,
            one.data.shape,
            one.data.dtype,
            one.scale,
            one.units,
            one.origin,
            one.grid,
            one.affine,
        )

    with suppress(FileError):
        if volume.path and not volume.derived:
            return outline(volume) in map(outline, read(volume.path, lazy=True))
    return False


def refusal_in_place(path: Path, lost: Collection[str]) -> FileError:
    return FileError(
        f"{path} cannot be written in place: it would lose its {', '.join(lost)}. Choose another name."
    )


def _check_nothing_else_goes(plan: Plan) -> None:
    """Consent to replace one volume is not consent to delete what else its file holds."""
    path, volume = plan.path, plan.volume
    if plan.in_place and volume.unread:
        raise refusal_in_place(path, volume.unread)
    if not path.exists() or (plan.in_place and plan.copied):
        return
    if path.is_dir() and not plan.row.is_folder:
        parts = ["", *sorted(entry.name for entry in path.iterdir())]
    else:
        parts = []
        with suppress(Exception):  # a file that is past reading holds nothing to protect
            parts = list(plan.row.parts(path))
    written = {"", volume.name, *(volume.attached if plan.copied else ())}
    written.update(volume.companions if Keeps.VARIABLES in plan.row.keeps else ())
    if len(parts) > 1 and (doomed := [part for part in parts if part not in written]):
        raise FileError(
            f"{path} cannot be written: it holds other things, which would be lost: {listed(doomed)}. "
            "Choose another name, or delete it first."
        )
