"""Laying a mask or a reference over a volume that may be of another format, or in another orientation."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.boxes import Box
from .._arrays.lazy import LazyArray, reordered
from .units import factor
from .volume import Volume

# How far apart, in voxels, two grids may lie and still count as one.
_TOLERANCE = 0.25


def matched(other: Volume, volume: Volume, notes: list[str] | None = None) -> Any:
    """The data of `other` in the axis order of `volume`. `notes` gains what the user should know of that."""
    other = _reoriented(other, volume, [] if notes is None else notes)
    # Rows and columns that are only a habit, as MATLAB's are, overrule nothing.
    named = not other.header.get("axes by habit")
    if other.axes in ("YX", "XY") and named and volume.axes and volume.has_plane:
        plane = other.arranged(volume.axes).data
        if all(part in (1, whole) for part, whole in zip(plane.shape, volume.data.shape, strict=True)):
            return plane
    if not (other.has_plane and volume.has_plane) or other.data.ndim != volume.data.ndim:
        return other.data
    assert other.axes and volume.axes
    placed = _to_world(other, volume) is not None and sorted(other.axes) == sorted(volume.axes)
    if other.data.shape == volume.data.shape and other.plane_leads == volume.plane_leads and not placed:
        return other.data
    theirs, ours = other.slices_first().axes, volume.slices_first().axes
    assert theirs and ours
    theirs = ours if placed else theirs
    turned = reordered(other.data, [other.axes.index(theirs[ours.index(axis)]) for axis in volume.axes])
    return turned if turned.shape == volume.data.shape else other.data


def _to_world(other: Volume, volume: Volume) -> tuple[np.ndarray, np.ndarray] | None:
    """The matrices of both from X, Y and perhaps Z to one kind of world, if both have a place in it."""
    if other.affine and volume.affine:
        units = [(one.along("X") or (1, ""))[1] for one in (other, volume)]
        return np.diag([*[factor(*units)] * 3, 1]) @ other.affine, np.array(volume.affine)
    return (other.grid.matrix, volume.grid.matrix) if other.grid and volume.grid else None


def _reoriented(other: Volume, volume: Volume, notes: list[str]) -> Volume:
    matrices = _to_world(other, volume)
    if matrices is None or not (other.axes and volume.axes) or not np.linalg.det(matrices[1]):
        return other
    to_ours = np.linalg.solve(matrices[1], matrices[0])
    letters = "XYZ"[: len(to_ours) - 1]
    theirs, ours = (
        np.array([one.data.shape[axes.index(axis)] if axis in axes else 1 for axis in letters])
        for one, axes in ((other, other.axes), (volume, volume.axes))
    )
    if "Z" in letters and "Z" not in other.axes and ours[2] > 1:  # one plane, meant for every slice
        to_ours, letters, theirs, ours = to_ours[np.ix_([0, 1, 3], [0, 1, 3])], "XY", theirs[:2], ours[:2]
    turn = np.rint(to_ours[:-1, :-1])
    name = other.path.name if other.path else "The mask"
    if np.array_equal(turn @ turn.T, np.eye(len(turn))) and np.array_equal(abs(turn) @ theirs, ours):
        shift = np.where(turn.sum(axis=1) < 0, ours - 1, 0)
        error = abs(to_ours[:-1, :-1] - turn) @ (theirs - 1) + abs(to_ours[:-1, -1] - shift)
        if error.max() <= _TOLERANCE:
            if np.array_equal(turn, np.eye(len(turn))):
                return other
            notes.append(f"{name} is stored in another orientation than the image, and was turned to match.")
            return _turned(other, letters, turn)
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


def _fetch_flipped(data: Any, backwards: list[bool], box: Box) -> np.ndarray:
    mirrored = tuple(
        slice(length - part.stop, length - part.start) if back else part
        for part, length, back in zip(box, data.shape, backwards, strict=True)
    )
    return np.flip(np.asarray(data[mirrored]), tuple(np.flatnonzero(backwards)))
