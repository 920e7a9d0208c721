"""A scan's axial, coronal and sagittal planes, each upright as radiologists look at it."""

from dataclasses import dataclass

import numpy as np
from napari.layers import Image

from ..._arrays.boxes import Box
from . import io
from .geometry import spatial_shape, voxel_steps

# name: the patient's sides at the top and the bottom, and at the left and the right of the screen
UPRIGHT = {"Axial": ("AP", "RL"), "Coronal": ("SI", "RL"), "Sagittal": ("SI", "AP")}


@dataclass(frozen=True)
class Plane:
    """Each pair is for the screen's rows and then its columns."""

    name: str
    normal: int
    axes: tuple[int, int]
    backwards: tuple[bool, bool]
    lengths: tuple[int, int]
    voxel_size: tuple[float, float]
    sides: tuple[str, str] = ("", "")

    def box_through(self, voxel: tuple[int, ...]) -> Box:
        own = {axis: slice(0, length) for axis, length in zip(self.axes, self.lengths, strict=True)}
        return tuple(own.get(axis, slice(at, at + 1)) for axis, at in enumerate(voxel))

    def upright(self, values: np.ndarray) -> np.ndarray:
        """From the values of `box_through` to the screen's rows and columns."""
        flat = np.moveaxis(values, self.axes, (-2, -1)).reshape(self.lengths)
        return np.flip(flat, tuple(np.flatnonzero(self.backwards)))

    def pixel_of(self, voxel: tuple[int, ...]) -> tuple[int, ...]:
        return self._mirrored([voxel[axis] for axis in self.axes])

    def voxel_at(self, pixel: tuple[int, ...], through: tuple[int, ...]) -> tuple[int, ...]:
        own = dict(zip(self.axes, self._mirrored(list(pixel)), strict=True))
        return tuple(own.get(axis, at) for axis, at in enumerate(through))

    def _mirrored(self, pair: list[int]) -> tuple[int, ...]:
        ends = zip(pair, self.lengths, self.backwards, strict=True)
        return tuple(length - 1 - at if backwards else at for at, length, backwards in ends)


def planes_of(image: Image, names: list[str]) -> tuple[Plane, ...]:
    """Without an orientation, the planes are those of the last three axes, and are named after them."""
    shape, steps, sides = spatial_shape(image), voxel_steps(image), io.sides(image) or {}
    sizes = np.linalg.norm(steps, axis=0).tolist()
    along: dict[str, tuple[int, bool]] = {}  # for a way through the patient: its axis, and if that runs back
    for world, (low, high) in sides.items():
        axis = int(np.abs(steps[world]).argmax())
        backwards = bool(steps[world, axis] < 0)
        along |= {low + high: (axis, backwards), high + low: (axis, not backwards)}
    layouts: list[tuple[str, tuple[int, bool], tuple[int, bool], tuple[str, str]]]
    if len(sides) == 3:
        space = {axis for axis, _ in along.values()}
        layouts = [(name, along[ways[0]], along[ways[1]], ways) for name, ways in UPRIGHT.items()]
    else:
        z, y, x = range(image.ndim - 3, image.ndim)
        space, pairs = {z, y, x}, ((y, x), (z, x), (z, y))
        layouts = [(f"{names[a]} × {names[b]}", (a, False), (b, False), ("", "")) for a, b in pairs]
    return tuple(
        Plane(name, min(space - {a, b}), (a, b), (up, left), (shape[a], shape[b]), (sizes[a], sizes[b]), ways)
        for name, (a, up), (b, left), ways in layouts
    )
