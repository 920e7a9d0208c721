"""Where the user is looking, and taking them elsewhere."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._arrays.boxes import Box
from .geometry import hidden_axes, spatial_shape, to_index, to_world, window_in_view

# In voxels. A closer view would show a spike with nothing to hold it against.
_NARROWEST_VIEW = 40


def plane_of(viewer: ViewerModel, image: Image) -> tuple[int, ...]:
    """The image's two axes on the screen."""
    hidden = hidden_axes(viewer, image)
    return tuple(axis for axis in range(image.ndim) if axis not in hidden)


def voxel_at(viewer: ViewerModel, image: Image, world: Sequence[float] | None = None) -> tuple[int, ...]:
    """At a point on the screen, in the slice in view. It may lie outside the image."""
    point = np.array(viewer.dims.point, float)
    if world is not None and len(world) == len(point):
        shown = list(viewer.dims.displayed)
        point[shown] = np.array(world)[shown]
    return tuple(round(float(at)) for at in to_index(viewer, image, point))


def go_to_slice(viewer: ViewerModel, image: Image, place: dict[int, int]) -> None:
    """`place` holds an index for some of the image's axes. Only those with a slider move."""
    index = [place.get(axis, at) for axis, at in enumerate(voxel_at(viewer, image))]
    world, lead = to_world(viewer, image, index), viewer.dims.ndim - image.ndim
    for axis in set(place).intersection(hidden_axes(viewer, image)):
        viewer.dims.set_point(axis + lead, world[axis - image.ndim])


def sees(viewer: ViewerModel, image: Image, box: Box) -> bool:
    """Whether any of the box is on the screen."""
    try:
        window = window_in_view(viewer, image, reach=0)
    except ValueError:
        return False
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(box, window, strict=False))


def look_at(viewer: ViewerModel, image: Image, box: Box) -> None:
    """Zoom to a box, with some of the image around it."""
    if viewer.dims.ndisplay == 3:
        return
    ends = []
    for part, length in zip(box, spatial_shape(image), strict=False):
        span = min(length, max(2 * (part.stop - part.start), _NARROWEST_VIEW))
        start = np.clip((part.start + part.stop - span) / 2, 0, length - span) - 0.5
        ends.append((start, start + span))
    shown = [axis - viewer.dims.ndim for axis in viewer.dims.displayed]
    if min(shown) < -image.ndim:
        return
    corners = np.array([to_world(viewer, image, corner) for corner in product(*ends)])[:, shown]
    camera = viewer.scene.camera
    camera.center = tuple(corners.mean(axis=0))
    camera.zoom = 0.95 * np.min(viewer.canvas.viewbox_size(viewer.layers) / np.ptp(corners, axis=0))
