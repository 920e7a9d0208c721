"""From the files and flags of either command to an `Inputs`."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.axes import AXIS_NAMES
from .._arrays.lazy import mapped, reordered, taken
from .._formats import Volume, matched, read_one
from .._inputs import Inputs
from .._inputs.labels import matching_order
from .._inputs.masks import as_flags, fitted, paint_of
from .._notices import Notice


def inputs_of(
    volume: Volume, arguments: argparse.Namespace, opened: Callable[[Volume], Volume] = lambda volume: volume
) -> Inputs:
    """`opened` prepares a file for reading."""
    notes = list(volume.notes)

    def file_of(path: Path, flag: str) -> Volume:
        variable = getattr(arguments, f"{flag}_variable")
        other = read_one(path, variable, lazy=True, option=f"--{flag}-variable")
        notes.extend(note if path.name in note else f"{path.name}: {note}" for note in other.notes)
        return opened(other)

    def masks_of(flag: str) -> list[Any]:
        return [_flags(file_of(path, flag), volume, notes) for path in getattr(arguments, flag)]

    masks, leave, reference = masks_of("mask"), masks_of("leave"), None
    if getattr(arguments, "reference", None):
        reference = _laid_over(_blanked(file_of(arguments.reference, "reference")), volume, notes)
    fill_marks = not masks and not arguments.nodata
    unnamed = replace(volume, nodata=None) if volume.nodata in arguments.nodata else volume
    if not fill_marks and (marks := unnamed.no_data_description()):
        notes.append(
            f"The file marks {marks} as missing. Your mask was used instead: outside it, those voxels "
            "stay as they are, and no fill is made from them."
        )
    inputs = Inputs.of(
        volume.data,
        *masks,
        nodata=arguments.nodata,
        marks=volume.no_data_mask(),
        fill_marks=fill_marks,
        reference=reference,
        axes=None if volume.header.get("axes by habit") else volume.axis_names,
        **volume.labels(notes),
    )
    # A mask counts for more than the padding, whose value is often that of zeroed damage too.
    inputs = inputs.with_mask("unusable", volume.padding_mask())
    for mask in leave:
        inputs = inputs.with_mask("leave", mask)
    told = (note if isinstance(note, Notice) else Notice("input file", note) for note in notes)
    return replace(inputs, notes=(*told, *inputs.notes))


def _flags(mask: Volume, volume: Volume, notes: list[str]) -> Any:
    name = f"mask {mask.path.name}" if mask.path else "mask"
    if _is_painted(mask, volume, name, notes):
        colours = np.asarray(mask.data) if mask.axes != "YX" else np.asarray(mask.data)[..., None]
        paint = replace(mask, data=paint_of(colours, mask.opacity, name, notes)[..., None], lost=None)
        axes = (mask.axes or "").removesuffix("S")
        mask = replace(paint, data=paint.data[..., 0]) if axes == mask.axes else paint.arranged(axes)
    elif mask.nodata and not mask.bad_slices:
        mask = _blanked(mask)
    flags = as_flags(mask.data, name, notes, lossy=mask.lossy)
    return fitted(_laid_over(replace(mask, data=flags), volume, notes), name, tuple(volume.data.shape))


def _is_painted(mask: Volume, volume: Volume, name: str, notes: list[str]) -> bool:
    """Whether its channels are the colour of paint. In data of the same shape they can be masks apart."""
    if mask.opacity is not None or not (mask.axes or "").endswith("S"):
        return mask.opacity is not None
    if mask.data.shape != volume.data.shape:
        return True
    if not (volume.axes or "").endswith("S") or (top := (colours := np.asarray(mask.data)).max()) <= 1:
        return False
    if not np.isin(colours, (0, top)).all() or (colours.shape[-1] == 4 and colours[..., 3].all()):
        return True
    if (colours != colours[..., :1]).any():
        notes.append(
            f"The {name} is in pure colours, so each of its channels marks that channel of the image alone. "
            "To mark whole pixels, paint in white."
        )
    return False


def _laid_over(other: Volume, volume: Volume, notes: list[str]) -> Any:
    """By rows and columns and their place in the world, or else by the files' own names for their axes."""
    other = _in_the_same_sequence(other, volume, notes)
    theirs, ours = other.dimensions or (), volume.dimensions or ()
    if theirs and all(theirs) and {*theirs} <= {*ours} and not (other.has_plane and volume.has_plane):
        return reordered(other.data, [theirs.index(name) if name in theirs else None for name in ours])
    return matched(other, volume, notes)


def _in_the_same_sequence(other: Volume, volume: Volume, notes: list[str]) -> Volume:
    """With its dates, depths and wavelengths in the volume's order. `matched` turns what two maps place."""
    for axis, letter in enumerate(other.axes or ""):
        if letter not in (volume.axes or "") or (letter in "XY" and other.grid and volume.grid):
            continue
        order = matching_order(_places(other, axis), _places(volume, str(volume.axes).index(letter)))
        if order is not None and (np.diff(order) < 0).any():
            name = other.path.name if other.path else "The mask"
            notes.append(
                f"{name} has its {AXIS_NAMES[letter]} axis in another order, and was sorted to match."
            )
            other = replace(other, data=taken(other.data, axis, order))
    return other


def _places(volume: Volume, axis: int) -> np.ndarray:
    letter, steps = str(volume.axes)[axis], np.arange(volume.data.shape[axis])
    if volume.coordinates and (listed := volume.coordinates[axis]):
        return np.array(listed.values)
    if letter == "C" and volume.wavelengths:
        return np.array(volume.wavelengths)
    if letter in "XY" and volume.grid:
        row = "XY".index(letter)
        return volume.grid.matrix[row, 2] + volume.grid.matrix[row, row] * steps
    return (volume.origin[axis] if volume.origin else 0) + (volume.scale[axis] if volume.scale else 1) * steps


def _blanked(volume: Volume) -> Volume:
    """With NaN in place of the file's own no-data."""
    if (marks := volume.no_data_mask()) is None:
        return volume
    dtype = np.result_type(volume.data.dtype, np.float32)
    return replace(volume, data=mapped(_nan_where, dtype, marks, volume.data))


def _nan_where(unknown: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(unknown, np.float32("nan"), values)
