"""The compact parts of the mask, each with its surroundings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..._arrays.boxes import Box, box_shape, grown, offset
from ..._arrays.morphology import bounding_box, dilate
from .scene import BANDS, Index, Scene, index_in

MARGIN = 10
_MOST_HOLES = 24
# With this share of its surroundings masked too, a hole is only a cluster of scattered gaps.
_CROWDED = 0.15


@dataclass(frozen=True, eq=False)
class Hole:
    box: Box  # the hole and its surroundings
    values: np.ndarray  # also those under the mask; NaN where they are not finite
    inside: np.ndarray
    space: tuple[int, ...]

    def grown(self, marks: np.ndarray, reach: int) -> np.ndarray:
        return dilate(marks, [reach * (axis in self.space) for axis in range(4)])

    def distance_to(self, marks: np.ndarray) -> int:
        """In space, from the hole to the furthest of the marks, rounded up."""
        if not marks.any():
            return 0
        others = tuple(axis for axis in range(4) if axis not in self.space)
        distances = ndimage.distance_transform_edt(~self.inside.any(axis=others))
        return math.ceil(distances[marks.any(axis=others)].max())


def holes_of(scene: Scene) -> Iterator[Hole]:
    """The largest first. Scattered voxels, lines and lost slices have no surroundings to compare with."""
    shape, space = scene.values.shape, scene.space
    others = tuple(axis for axis in range(4) if axis not in space)
    outer = bounding_box(scene.fill)
    cores = _cores(scene.fill[outer], space, shape)
    if not cores.any():
        return
    owners = ndimage.label(cores.squeeze(others))[0][cores.squeeze(others)]
    places, sizes = index_in(cores, outer), np.bincount(owners)
    for label in np.argsort(-sizes, kind="stable")[: min(_MOST_HOLES, np.count_nonzero(sizes))]:
        if (hole := _hole_around(scene, tuple(place[owners == label] for place in places))) is not None:
            yield hole


def _hole_around(scene: Scene, core: Index) -> Hole | None:
    shape, space = scene.values.shape, scene.space
    tight = tuple(
        slice(int(place.min()), int(place.max()) + 2) if axis in space else slice(0, shape[axis])
        for axis, place in enumerate(core)
    )
    if any(
        tight[axis] == slice(0, shape[axis]) and shape[axis] > 2 * MARGIN for axis in space if axis != BANDS
    ):
        return None
    box = grown(offset(bounding_box(scene.fill[tight]), tight), MARGIN, shape)
    near = np.zeros([n if axis in space else 1 for axis, n in enumerate(box_shape(box))], bool)
    near[tuple(core[axis] - box[axis].start if axis in space else 0 for axis in range(4))] = True
    fill = np.ascontiguousarray(scene.fill[box])
    inside = fill & dilate(near, [2 * (axis in space) for axis in range(4)])
    if np.count_nonzero(fill) - np.count_nonzero(inside) > _CROWDED * inside.size:
        return None
    values = scene.values[box].astype(np.result_type(scene.values.dtype, np.float32), order="C")
    values[np.isinf(values)] = np.nan
    return Hole(box, values, inside, space)


def _cores(fill: np.ndarray, space: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """The first corner in space of each masked square of 2 × 2, in any plane that is not wholly masked."""
    lost = [
        fill.all(axis=plane, keepdims=True)
        for plane in combinations(space, 2)
        if all(fill.shape[axis] == shape[axis] for axis in plane)
    ]
    for planes in lost:
        if planes.any():
            fill = fill & ~planes
    others = tuple(axis for axis in range(4) if axis not in space)
    cores = np.zeros([1 if axis in others else n for axis, n in enumerate(fill.shape)], bool)
    for plane in combinations(space, 2) if fill.any() else ():
        squares = fill
        for axis in plane:
            before = (slice(None),) * axis
            squares = squares[(*before, slice(-1))] & squares[(*before, slice(1, None))]
        squares = np.asarray(squares.any(axis=others, keepdims=True))
        cores[tuple(map(slice, squares.shape))] |= squares
    return cores
