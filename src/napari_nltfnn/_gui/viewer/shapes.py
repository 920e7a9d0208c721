"""A Shapes layer as a mask."""

from itertools import pairwise
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from skimage import draw

from .geometry import spatial_shape, to_index, to_world
from .masks import blank_labels

_ELLIPSE_CORNERS = 96


def labels_of(viewer: ViewerModel, shapes: Shapes, image: Image, depth: dict[int, slice]) -> Any:
    """The voxels of `image` whose centres the shapes cover.

    A shape lies in the slice that it was drawn in, and along the axes in `depth` in those slices too.
    Along an axis that the Shapes layer lacks, it is in every slice.
    """
    labels, size = blank_labels(image), spatial_shape(image)
    for corners, kind, width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        points = np.array([_index_in(viewer, image, to_world(viewer, shapes, corner)) for corner in corners])
        plane = _plane_of(points, viewer.dims.displayed, viewer.dims.ndim - image.ndim)
        rows, columns = _pixels(points[:, plane], kind, width, [size[axis] for axis in plane])
        if not rows.size:
            continue
        drawn = np.zeros((np.ptp(rows) + 1, np.ptp(columns) + 1), np.uint8)
        drawn[rows - rows.min(), columns - columns.min()] = 1
        own = {axis: slice(max(round(at), 0), max(round(at) + 1, 0)) for axis, at in enumerate(points[0])}
        own |= {axis: slice(None) for axis in range(image.ndim - shapes.ndim)}
        area = {axis: slice(at.min(), at.max() + 1) for axis, at in zip(plane, (rows, columns), strict=True)}
        others = tuple(axis for axis in own if axis not in plane)
        for reach in (own, own | depth):
            box = tuple((reach | area).values())
            labels[box] = labels[box] | np.expand_dims(drawn, others)
    return labels


def _index_in(viewer: ViewerModel, image: Image, world: Any) -> np.ndarray:
    point = np.array(viewer.dims.point, float)
    point[-len(world) :] = world
    return np.asarray(to_index(viewer, image, point), float)


def _plane_of(points: np.ndarray, displayed: tuple[int, ...], lead: int) -> list[int]:
    """The two axes that a shape extends along. For a straight line, the screen decides the second."""
    spread = np.ptp(points, axis=0).round(3)
    ranked = sorted(range(len(spread)), key=lambda axis: (spread[axis], axis + lead in displayed))
    return sorted(ranked[-2:])


def _pixels(points: np.ndarray, kind: str, width: float, size: list[int]) -> tuple[np.ndarray, np.ndarray]:
    if kind == "ellipse":
        angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
        across, along = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
        points = points.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along
    if kind not in ("line", "path"):
        return draw.polygon(points[:, 0], points[:, 1], shape=size)
    ends = points.round().astype(int)
    centres = np.hstack([draw.line(*start, *end) for start, end in pairwise(ends)])
    nib = np.array(draw.disk((0, 0), max(width / 2, 0.5)))
    pixels = (centres[:, :, None] + nib[:, None]).reshape(2, -1)
    rows, columns = pixels[:, ((pixels.T >= 0) & (size > pixels.T)).all(axis=1)]
    return rows, columns
