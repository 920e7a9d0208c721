"""From volumes to files, whatever the format."""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, Box
from .._arrays.lazy import LazyArray, mapped, reordered, slabs
from .._notices import Notice
from . import stock
from .atomic import scratch_folder, staged, writing
from .declaration import Keeps
from .errors import FileError
from .losses import losses, missing_items
from .plans import Plan, plans_for, refusal_in_place, tables_to_copy
from .read_back import verified
from .table import FORMATS, format_to_write, split_name
from .volume import Volume

MASK, UNCERTAINTY = "filled_mask", "uncertainty"


@dataclass(frozen=True)
class Saved:
    paths: tuple[Path, ...]  # one for each volume, the main one first
    notes: tuple[str, ...]  # what could not be kept


class _FarEnough(BaseException):
    """Ends a rehearsal. It is no Exception, so that no writer takes it for a fault."""


def write(path: str | os.PathLike[str], volume: Volume, *, overwrite: bool = False) -> Saved:
    """Write a volume in the format that the suffix names; without a suffix, as a folder of band images."""
    return _write_together({Path(path): volume}, volume, None, overwrite, ())


def save_result(
    path: str | os.PathLike[str],
    source: Volume,
    data: Any,
    *,
    filled: Any = None,
    observed: Any = None,
    uncertainty: Any = None,
    save_mask: bool = True,
    overwrite: bool = False,
    reserved: Collection[Path] = (),
) -> Saved:
    """Write `data` with the metadata of `source`, and beside it the filled mask and the uncertainty.

    Nothing is replaced unless the written file has the values of `observed`, or else of `data`, outside
    `filled`. No sidecar is copied to one of the `reserved` paths, which are resolved.
    """
    path = Path(path)
    row, result = format_to_write(path, source), replace(source, data=data)
    if filled is not None:
        result = _no_longer_missing(result, filled)
    result = row.finished(result, filled) if row.speaks(source) else result
    flags = mapped(np.asarray, np.uint8, filled) if filled is not None and save_mask else None
    volumes = {path: result, **_siblings(path, source, flags, uncertainty)}
    expected = result if filled is None else replace(source, data=data if observed is None else observed)
    return _write_together(volumes, expected, filled, overwrite, reserved)


def check_result(
    path: Path,
    source: Volume,
    *,
    mask: bool,
    uncertainty: bool,
    overwrite: bool,
    reserved: Collection[Path] = (),
) -> list[Path]:
    """Raise at once if these names cannot be written. Returns the files that `save_result` would write."""
    plans = _plans_ahead(path, source, mask, uncertainty, overwrite)
    return [*(file for plan in plans for file in plan.files), *tables_to_copy(plans[0], overwrite, reserved)]


def rehearse(path: Path, source: Volume, *, mask: bool, uncertainty: bool) -> None:
    """Save the unfilled source and throw it away, so that what cannot be saved is refused before the fill.

    A large volume is taken only as far as its first voxels, unless it is about to replace its own metadata.
    """
    plans = _plans_ahead(path, source, mask, uncertainty, overwrite=True)
    main = plans[0]
    whole = source.data.size <= BLOCK_VOXELS or (main.in_place and not main.copied and bool(source.stock))
    with writing(path), scratch_folder(path.parent) as folder:
        for plan in plans:
            if whole and plan is main:
                _carry_out(plan, folder)
                _checked(plan, folder, source, None)
                continue
            unread = LazyArray(source.data.shape, plan.volume.data.dtype, _far_enough)
            with suppress(_FarEnough):
                _carry_out(replace(plan, volume=replace(plan.volume, data=unread)), folder)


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


def _siblings(path: Path, source: Volume, mask: Any, uncertainty: Any) -> dict[Path, Volume]:
    volumes = {} if mask is None else {beside(path, MASK): source.sibling(mask, MASK)}
    if uncertainty is not None:
        kept = format_to_write(path, source).gains
        gains = {key: value for key, value in source.value_header.items() if key in kept}
        errors = source.sibling(uncertainty, UNCERTAINTY)
        volumes[beside(path, UNCERTAINTY)] = replace(errors, value_header=gains)
    return volumes


def _plans_ahead(path: Path, source: Volume, mask: bool, uncertainty: bool, overwrite: bool) -> list[Plan]:
    blanks = (
        np.broadcast_to(dtype(0), source.data.shape) if wanted else None
        for wanted, dtype in ((mask, np.uint8), (uncertainty, np.float32))
    )
    return plans_for({path: source, **_siblings(path, source, *blanks)}, overwrite)


def _far_enough(box: Box) -> NoReturn:
    raise _FarEnough


def _write_together(
    volumes: dict[Path, Volume], expected: Volume, filled: Any, overwrite: bool, reserved: Collection[Path]
) -> Saved:
    plans = plans_for(volumes, overwrite)
    main, rows = plans[0], {plan.files[0].name: plan.row for plan in plans}
    tables = tables_to_copy(main, overwrite, reserved)
    with staged(
        [*(file for plan in plans for file in plan.files), *tables],
        overwrite=overwrite,
        whole_folders=True,
        obsolete=[file for plan in plans for file in plan.sidecars],
        outdates=lambda new, old: old.name in rows and rows[old.name].outdates(new, old),
    ) as folder:
        for plan in plans:
            _carry_out(plan, folder)
        for target, file in tables.items():
            shutil.copyfile(file, folder / target.name)
        lost = losses(main, _checked(main, folder, expected, filled), tables.values())
    notice = Notice("not kept", f"{main.path.name} does not keep the source's {', '.join(lost)}.")
    return Saved(tuple(volumes), (notice,) if lost else ())


def _carry_out(plan: Plan, folder: Path) -> None:
    row, volume = plan.row, plan.volume
    if not (row.speaks(volume) or Keeps.HEADERS in row.keeps or plan.copied):
        volume = replace(volume, header={}, value_header={})
    try:
        if plan.copied and row.copy:
            row.copy(folder / plan.path.name, volume, plan.in_place)
        else:
            assert row.write is not None
            row.write(*(folder / file.name for file in plan.files), volume)
    except FileError:
        raise
    except (ValueError, TypeError, OverflowError, RuntimeError, LookupError, AttributeError) as error:
        raise FileError(f"{plan.path} cannot be written as {row.label}: {error}") from error


def _checked(plan: Plan, folder: Path, expected: Volume, filled: Any) -> Volume:
    """What was written, as it reads back."""
    written = verified(folder / plan.path.name, plan.path, expected, filled)
    if plan.in_place and (lost := missing_items(plan, written)):
        raise refusal_in_place(plan.path, stock.in_words(lost))
    return written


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
