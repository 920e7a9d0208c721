"""Turning and framing a volume onto the grid of another, by where both lie in the world."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape
from .._arrays.lazy import LazyArray
from .units import factor
from .volume import Volume

# How far apart, in voxels, two grids may lie and still count as one.
_TOLERANCE = 0.25


def world_matrices(other: Volume, volume: Volume) -> tuple[np.ndarray, np.ndarray] | None:
    """The matrices of both from X, Y and perhaps Z to one kind of world, if both have a place in it."""
    if other.affine and volume.affine:
        units = [(one.along("X") or (1, ""))[1] for one in (other, volume)]
        return np.diag([*[factor(*units)] * 3, 1]) @ other.affine, np.array(volume.affine)
    return (other.grid.matrix, volume.grid.matrix) if other.grid and volume.grid else None


def reoriented(other: Volume, volume: Volume, notes: list[str]) -> Volume:
    matrices = world_matrices(other, volume)
    if matrices is None or not (other.axes and volume.axes) or not np.linalg.det(matrices[1]):
        return other
    to_ours = np.linalg.solve(matrices[1], matrices[0])
    letters = "XYZ"[: len(to_ours) - 1]
    theirs, ours = (
        np.array([one.data.shape[axes.index(axis)] if axis in axes else 1 for axis in letters])
        for one, axes in ((other, other.axes), (volume, volume.axes))
    )
    # One plane is meant for every slice, unless it was cut out at a slice of its own.
    if "Z" in letters and theirs[2] == 1 < ours[2] and ("Z" not in other.axes or abs(to_ours[2, 3]) < 0.5):
        to_ours, letters, theirs, ours = to_ours[np.ix_([0, 1, 3], [0, 1, 3])], "XY", theirs[:2], ours[:2]
    turn = np.rint(to_ours[:-1, :-1])
    name = other.path.name if other.path else "The mask"
    start = np.rint(to_ours[:-1, -1])  # of its first voxel, in our indices
    error = abs(to_ours[:-1, :-1] - turn) @ (theirs - 1) + abs(to_ours[:-1, -1] - start)
    if np.array_equal(turn @ turn.T, np.eye(len(turn))) and error.max() <= _TOLERANCE:
        lengths = abs(turn) @ theirs
        corner = np.where(turn.sum(axis=1) < 0, start - lengths + 1, start).astype(int)
        same_size = np.array_equal(lengths, ours)
        if same_size and not corner.any():
            if np.array_equal(turn, np.eye(len(turn))):
                return other
            notes.append(f"{name} is stored in another orientation than the image, and was turned to match.")
            return _turned(other, letters, turn)
        overlaps = ((corner < ours) & (corner + lengths > 0)).all()
        # A mask is false beyond its edge. Of a reference nothing is known there.
        if overlaps and not same_size and other.data.dtype == bool:
            notes.append(f"{name} has another extent than the image, and was placed by its position.")
            spans = zip(corner.tolist(), ours.tolist(), strict=True)
            return _framed(_turned(other, letters, turn), dict(zip(letters, spans, strict=True)))
    notes.append(
        f"{name} does not lie where the image does: its position, orientation or voxel size differs. "
        "It was laid over the image voxel by voxel; resample it first if that is wrong."
    )
    return other


def _turned(volume: Volume, letters: str, turn: np.ndarray) -> Volume:
    """Column j of `turn` says which axis the j-th of `letters` becomes, and whether it runs backwards."""
    assert volume.axes is not None
    becomes = {axis: letters[np.abs(column).argmax()] for axis, column in zip(letters, turn.T, strict=True)}
    backwards = [axis in letters and turn[:, letters.index(axis)].sum() < 0 for axis in volume.axes]
    data = LazyArray(volume.data.shape, volume.data.dtype, partial(_fetch_flipped, volume.data, backwards))
    axes = "".join(becomes.get(axis, axis) for axis in volume.axes)
    flipped = replace(
        volume, data=np.asarray(data) if isinstance(volume.data, np.ndarray) else data, axes=axes
    )
    return flipped.arranged(volume.axes) if sorted(axes) == sorted(volume.axes) else flipped


def _framed(mask: Volume, spans: dict[str, tuple[int, int]]) -> Volume:
    """Cropped, or padded with false. `spans` gives, for some axes, the mask's start and the new length."""
    assert mask.axes is not None
    own = zip(mask.axes, mask.data.shape, strict=True)
    starts, shape = zip(*(spans.get(axis, (0, length)) for axis, length in own), strict=True)
    return replace(mask, data=LazyArray(shape, bool, partial(_fetch_framed, mask.data, starts)), lost=None)


def _fetch_framed(data: Any, starts: tuple[int, ...], box: Box) -> np.ndarray:
    block = np.zeros(box_shape(box), bool)
    firsts = [part.start - start for part, start in zip(box, starts, strict=True)]
    inside = tuple(
        slice(max(first, 0), min(first + count, length))
        for first, count, length in zip(firsts, block.shape, data.shape, strict=True)
    )
    if all(part.start < part.stop for part in inside):
        parts = zip(inside, firsts, strict=True)
        block[tuple(slice(part.start - first, part.stop - first) for part, first in parts)] = data[inside]
    return block


def _fetch_flipped(data: Any, backwards: list[bool], box: Box) -> np.ndarray:
    mirrored = tuple(
        slice(length - part.stop, length - part.start) if back else part
        for part, length, back in zip(box, data.shape, backwards, strict=True)
    )
    return np.flip(np.asarray(data[mirrored]), tuple(np.flatnonzero(backwards)))
