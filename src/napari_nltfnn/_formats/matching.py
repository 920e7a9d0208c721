"""Laying a mask or a reference over a volume that may be of another format."""

from typing import Any

from .._arrays.lazy import reordered
from .orientation import reoriented, world_matrices
from .volume import Volume


def matched(other: Volume, volume: Volume, notes: list[str] | None = None) -> Any:
    """The data of `other` in the axis order of `volume`. `notes` gains what the user should know of that."""
    other = reoriented(other, volume, [] if notes is None else notes)
    # Rows and columns that are only a habit, as MATLAB's are, overrule nothing.
    named = not other.header.get("axes by habit")
    trusted = (other.axes in ("YX", "XY") and named) or world_matrices(other, volume)
    if trusted and (by_letters := _by_letters(other, volume)) is not None:
        return by_letters
    if not (other.has_plane and volume.has_plane) or other.data.ndim != volume.data.ndim:
        return other.data
    assert other.axes and volume.axes
    if other.data.shape == volume.data.shape and other.plane_leads == volume.plane_leads:
        return other.data
    theirs, ours = other.slices_first().axes, volume.slices_first().axes
    assert theirs and ours
    turned = reordered(other.data, [other.axes.index(theirs[ours.index(axis)]) for axis in volume.axes])
    return turned if turned.shape == volume.data.shape else other.data


def _by_letters(other: Volume, volume: Volume) -> Any:
    """With each axis where the volume has the same one, and length 1 along the rest; None if it won't fit."""
    if not (other.axes and volume.axes):
        return None
    lengths = dict(zip(other.axes, other.data.shape, strict=True))
    wholes = dict(zip(volume.axes, volume.data.shape, strict=True))
    fits = all(length in (1, wholes.get(axis)) for axis, length in lengths.items())
    return other.arranged(volume.axes).data if fits else None
