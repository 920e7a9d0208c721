"""A volume's geometry as a layer's transform, and back.

A layer keeps the file's indices and a positive scale. Its `affine` only mirrors and swaps axes, so that a
head is upright and north is up. An oblique scan or a rotated map is shown along its own axes.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._formats import Volume
from ..._formats.libraries import nibabel
from ..._formats.units import is_length, is_time, symbol

# The low and the high end of each RAS axis.
_SIDES = ("LR", "PA", "IS")
# In voxels. The canvas draws in float32, and would jitter farther out.
_FARTHEST = 2**20


def attributes_of(volume: Volume, count: int) -> dict[str, Any]:
    """For a layer that shows the first `count` axes of a volume, in the volume's order."""
    scale = np.array((volume.scale or [1.0] * count)[:count])
    translate = np.array((volume.origin or [0.0] * count)[:count])
    turn, axes = np.eye(count + 1), volume.axes or ""
    letters, to_world = _to_world(volume)
    if letters:
        directions = to_world[:-1, :-1] / np.linalg.norm(to_world[:-1, :-1], axis=0)
        offsets = np.linalg.solve(directions, to_world[:-1, -1])
        for letter, offset, (shown_as, sign, _) in zip(letters, offsets, _screen(volume), strict=True):
            if letter in axes:
                translate[axes.index(letter)] = offset
                turn[:, axes.index(letter)] = sign * np.eye(count + 1)[axes.index(shown_as)]
    if np.abs(translate / scale).max() > _FARTHEST:
        translate[:] = 0
    units = [symbol(unit) for unit in (volume.units or [""] * count)[:count]]
    return {
        "scale": tuple(scale.tolist()),
        "translate": tuple(translate.tolist()),
        "affine": turn,
        "units": tuple(unit if is_length(unit) or is_time(unit) else "pixel" for unit in units),
    }


def sides_of(volume: Volume) -> dict[int, tuple[str, str]] | None:
    """For each world axis, counted from the end, the patient's side at its low and its high end."""
    if not volume.affine or not _to_world(volume)[0]:
        return None
    axes = (volume.axes or "").removesuffix("S")
    return {axes.index(a) - len(axes): (ends[0], ends[1]) for a, _, ends in _screen(volume) if a in axes}


def matrix_of(attributes: Mapping[str, Any], count: int) -> np.ndarray:
    """From a layer's indices to its world, in its own units."""
    from napari.utils.transforms import CompositeAffine

    given = {
        name: attributes[name] for name in ("scale", "translate", "rotate", "shear") if name in attributes
    }
    own = CompositeAffine(**{"scale": np.ones(count), "translate": np.zeros(count), **given}, ndim=count)
    affine = attributes.get("affine", np.eye(count + 1))
    inner = np.eye(count + 1)
    inner[:-1, :-1], inner[:-1, -1] = own.linear_matrix, own.translate
    return np.asarray(getattr(affine, "affine_matrix", affine)) @ inner


def placed(volume: Volume, attributes: Mapping[str, Any], count: int, *, relative: bool = False) -> Volume:
    """The volume where its layer now lies. `relative`: the layer never had the volume's own transform."""
    matrix, opened = matrix_of(attributes, count), attributes_of(volume, count)
    before = matrix_of(opened, count)
    scale = np.linalg.norm(matrix[:-1, :-1], axis=0)
    if relative or np.array_equal(matrix, np.diag([*scale, 1])):
        # It was given a scale at most, so the file still says where it lies.
        sizes = np.array(opened["scale"]) if (scale == 1).all() else scale
        moved = np.linalg.solve(np.diag([*scale, 1]), matrix)
        matrix, scale = before @ np.diag([*sizes / opened["scale"], 1]) @ moved, sizes
    colour = volume.data.ndim - count
    own = [symbol(str(unit)) for unit in attributes.get("units") or [""] * count] + [""] * colour
    units = tuple(new or old for new, old in zip(own, volume.units or [""] * len(own), strict=True))
    volume = replace(volume, units=units) if any(units) else volume
    change = np.linalg.solve(before, matrix)  # of the indices
    if np.allclose(change, np.eye(count + 1), rtol=0, atol=1e-6):
        return volume
    volume = replace(volume, scale=(*scale.tolist(), *[1.0] * colour))
    letters, to_world = _to_world(volume)
    if not letters:
        turned = not np.allclose(matrix[:-1, :-1], np.diag(scale))
        origin = np.array(volume.origin or [0.0] * len(own))
        origin[:count] += matrix[:-1, -1] - before[:-1, -1]
        unread = (*volume.unread, *["rotation or mirroring"] * turned)
        return replace(volume, origin=tuple(origin.tolist()) if origin.any() else None, unread=unread)
    axes = volume.axes or ""
    present = [place for place, letter in enumerate(letters) if letter in axes]
    picked = [*(axes.index(letters[place]) for place in present), count]
    spatial = np.eye(len(to_world))
    spatial[np.ix_([*present, -1], [*present, -1])] = change[np.ix_(picked, picked)]
    if volume.grid:
        return replace(volume, grid=volume.grid.with_matrix(to_world @ spatial))
    return replace(volume, affine=(to_world @ spatial).tolist())


def _to_world(volume: Volume) -> tuple[str, np.ndarray]:
    """The axes that the file places, and its matrix from their indices to its own world."""
    matrix = (
        np.array(volume.affine) if volume.affine else volume.grid.matrix if volume.grid else np.zeros((1, 1))
    )
    usable = volume.has_plane and np.isfinite(matrix).all() and np.linalg.det(matrix) != 0
    return "XYZ"[: len(matrix) - 1] if usable else "", matrix


def _screen(volume: Volume) -> list[tuple[str, int, str]]:
    """For X, Y and Z: the axis it is shown along, -1 if mirrored, and the sides at that axis' two ends."""
    if volume.grid:
        a, b, _, d, e, _ = volume.grid.transform
        mapped = bool(volume.grid.crs) and not (b or d)
        return [("X", -1 if mapped and a < 0 else 1, ""), ("Y", -1 if mapped and e > 0 else 1, "")]
    anatomy = nibabel.io_orientation(np.array(volume.affine)).astype(int)
    downwards = max(anatomy[:2, 0])
    screen = []
    for letter, (axis, sign) in zip("XYZ", anatomy.tolist(), strict=True):
        # As radiologists look: towards the patient's left, the back and the feet. Sliders run up the body.
        wanted = 1 if letter == "Z" and axis == 2 else -1
        shown_as = "Z" if letter == "Z" else "Y" if axis == downwards else "X"
        screen.append((shown_as, sign * wanted, _SIDES[axis][::wanted]))
    return screen
