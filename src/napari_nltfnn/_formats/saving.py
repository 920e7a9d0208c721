"""From volumes to files, whatever the format."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.lazy import mapped, reordered, slabs
from .atomic import check_free, staged
from .declaration import Format, Keeps
from .errors import FileError, listed
from .losses import losses
from .opening import read
from .table import FORMATS, format_to_write, split_name
from .volume import Volume

MASK, UNCERTAINTY = "filled_mask", "uncertainty"


@dataclass(frozen=True)
class Saved:
    paths: tuple[Path, ...]  # one for each volume, the main one first
    notes: tuple[str, ...]  # what could not be kept


@dataclass(frozen=True)
class _Plan:
    """How one volume is to be written."""

    path: Path
    volume: Volume
    row: Format
    files: list[Path]
    sidecars: list[Path]  # to be removed
    copied: bool
    in_place: bool


def write(path: str | os.PathLike[str], volume: Volume, *, overwrite: bool = False) -> Saved:
    """Write a volume in the format that the suffix names; without a suffix, as a folder of band images."""
    return _write_together({Path(path): volume}, overwrite)


def save_result(
    path: str | os.PathLike[str],
    source: Volume,
    data: Any,
    *,
    filled: Any = None,
    uncertainty: Any = None,
    save_mask: bool = True,
    overwrite: bool = False,
) -> Saved:
    """Write `data` with the metadata of `source`, and beside it the filled mask and the uncertainty."""
    path = Path(path)
    row, result = format_to_write(path, source), replace(source, data=data)
    if filled is not None:
        result = _no_longer_missing(result, filled)
    volumes = {path: row.finished(result, filled) if row.speaks(source) else result}
    if filled is not None and save_mask:
        volumes[beside(path, MASK)] = source.sibling(mapped(np.asarray, np.uint8, filled), MASK)
    if uncertainty is not None:
        gains = {key: value for key, value in source.value_header.items() if key in row.gains}
        errors = source.sibling(uncertainty, UNCERTAINTY)
        volumes[beside(path, UNCERTAINTY)] = replace(errors, value_header=gains)
    return _write_together(volumes, overwrite)


def check_result(path: Path, source: Volume, *, mask: bool, uncertainty: bool, overwrite: bool) -> list[Path]:
    """Raise before the work what `save_result` would raise after it. Returns the files it would write."""
    volumes = {path: source}
    for name, wanted, dtype in ((MASK, mask, np.uint8), (UNCERTAINTY, uncertainty, np.float32)):
        if wanted:
            volumes[beside(path, name)] = source.sibling(np.broadcast_to(dtype(0), source.data.shape), name)
    return [file for plan in _plans(volumes, overwrite) for file in plan.files]


def beside(path: Path, what: str) -> Path:
    stem, suffix = split_name(path)
    if what == UNCERTAINTY:
        suffix = format_to_write(path).suffix_for_floats or suffix
    return path.with_name(f"{stem}_{what}{suffix}")


def usual_suffix(volume: Volume) -> str:
    """The suffix under which a result of this volume loses least."""
    own = split_name(volume.path)[1].lower() if volume.path else None
    row = FORMATS.get(volume.stored_as or volume.format)
    if row is None:
        return own or ".tif"
    suffixes = row.result_suffixes or row.suffixes
    return own if own in suffixes else suffixes[0]


def _plans(volumes: dict[Path, Volume], overwrite: bool) -> list[_Plan]:
    plans = [_plan(path, volume) for path, volume in volumes.items()]
    check_free([file for plan in plans for file in plan.files], overwrite=overwrite)
    for plan in plans:
        _check_nothing_else_goes(plan)
    return plans


def _plan(path: Path, volume: Volume) -> _Plan:
    row = format_to_write(path, volume)
    if volume.data.dtype.kind not in "biuf":
        raise FileError(f"{path} cannot be written: expected real numbers, not {volume.data.dtype}.")
    if objection := row.objection(path, volume):
        raise FileError(f"{path} cannot be written: {objection}.")
    copied = row.copy is not None and volume.stored_as == row.name and _is_still_in_its_file(volume)
    sidecars = row.sidecars(path, volume) if path.exists() else []
    return _Plan(path, volume, row, row.files(path, volume), sidecars, copied, volume.lies_at(path))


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


def _check_nothing_else_goes(plan: _Plan) -> None:
    """Consent to replace one volume is not consent to delete what else its file holds."""
    path, volume = plan.path, plan.volume
    if plan.in_place and volume.unread:
        raise FileError(
            f"{path} cannot be written in place: it would lose its {', '.join(volume.unread)}. "
            "Choose another name."
        )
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


def _write_together(volumes: dict[Path, Volume], overwrite: bool) -> Saved:
    plans = _plans(volumes, overwrite)
    rows = {plan.files[0].name: plan.row for plan in plans}
    with staged(
        [file for plan in plans for file in plan.files],
        overwrite=overwrite,
        whole_folders=True,
        obsolete=[file for plan in plans for file in plan.sidecars],
        outdates=lambda new, old: old.name in rows and rows[old.name].outdates(new, old),
    ) as folder:
        for plan in plans:
            try:
                _carry_out(plan, folder)
            except FileError:
                raise
            except (ValueError, TypeError, OverflowError, RuntimeError) as error:
                raise FileError(f"{plan.path} cannot be written as {plan.row.label}: {error}") from error
    main = plans[0]
    lost = losses(main.row, main.volume, copied=main.copied, in_place=main.in_place)
    notes = (f"{main.path.name} does not keep the source's {', '.join(lost)}.",) if lost else ()
    return Saved(tuple(volumes), notes)


def _carry_out(plan: _Plan, folder: Path) -> None:
    row, volume = plan.row, plan.volume
    if plan.copied and row.copy:
        row.copy(folder / plan.path.name, volume, plan.in_place)
        return
    if not (row.speaks(volume) or Keeps.HEADERS in row.keeps):
        volume = replace(volume, header={}, value_header={})
    assert row.write is not None
    row.write(*(folder / file.name for file in plan.files), volume)


def _no_longer_missing(result: Volume, filled: Any) -> Volume:
    """Other programs would go on ignoring a fill that is still marked as missing, or equals no-data."""
    if result.bad_slices:
        axis = result.band_axis
        bands = reordered(filled, [axis, *(other for other in range(filled.ndim) if other != axis)])
        still_bad = [band for band in result.bad_slices if not all(map(np.all, slabs(bands[band])))]
        result = replace(result, bad_slices=tuple(still_bad))
    if result.lost is not None:
        lost = mapped(_unfilled, bool, result.lost, filled)
        result = replace(result, lost=lost if any(map(np.any, slabs(lost))) else None)
    if result.nodata is not None and result.data.dtype.kind in "iu":
        marks = (result.nodata, *result.more_nodata)
        result = replace(
            result, data=mapped(partial(_step_off, marks), result.data.dtype, result.data, filled)
        )
    return result


def _unfilled(lost: np.ndarray, filled: np.ndarray) -> np.ndarray:
    return lost & (filled == 0)


def _step_off(marks: tuple[float, ...], values: np.ndarray, filled: np.ndarray) -> np.ndarray:
    downwards = max(marks) >= np.iinfo(values.dtype).max - len(marks)
    for mark in sorted(marks, reverse=downwards):
        clash = filled.astype(bool) & (values == mark)
        values = values - clash if downwards and mark > np.iinfo(values.dtype).min else values + clash
    return values
