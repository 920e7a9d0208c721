"""Labels layers as masks: making one, painting through several slices, growing, and taking a snapshot."""

import copy
import math
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.colormaps import CyclicLabelColormap
from scipy import ndimage

from ..._arrays.boxes import Box, offset
from ..._arrays.morphology import bounding_box, dilate
from . import io
from .geometry import full_resolution, placement, spatial_shape

# A larger mask is kept in compressed chunks, so that painting on a huge lazy image costs little memory.
_LARGEST_PLAIN_MASK = 2**27


def blank_labels(image: Image) -> Any:
    shape = spatial_shape(image)
    if not is_huge(image):
        return np.zeros(shape, np.uint8)
    import zarr

    return zarr.zeros(shape, chunks=(*(1,) * (len(shape) - 2), 512, 512), dtype="uint8")


def new_mask(viewer: ViewerModel, image: Image, labels: Any = None) -> Labels:
    """A mask on top of `image`, selected and ready to paint."""
    # napari's first label is a brown that is hard to see on grey.
    colours = CyclicLabelColormap(colors=["transparent", "#ff5030", "#ffd000", "#40d060", "#e050ff"])
    mask = Labels(
        blank_labels(image) if labels is None else labels,
        name=f"{image.name} mask",
        opacity=0.6,
        colormap=colours,
        axis_labels=image.axis_labels,
        metadata=io.carried(image),
        **placement(image),
    )
    mask.brush_size = int(np.clip(min(spatial_shape(image)[-2:]) // 14, 3, 40))
    viewer.layers.append(mask)
    mask.mode = "paint"
    return mask


def is_huge(image: Image) -> bool:
    """Too large to go through the whole mask after each stroke, or to keep the whole result in memory."""
    return math.prod(spatial_shape(image)) > _LARGEST_PLAIN_MASK


def see_through(viewer: ViewerModel, mask: Layer) -> None:
    """Draw only the outline, so that the fill shows. Labels have no outlines in 3-D."""
    if isinstance(mask, Shapes):
        # Colours that the user chose may mean something, so only napari's own white is taken away.
        if (white := (mask.face_color == 1).all(axis=1)).any():
            mask.face_color = np.where(white[:, None], 0, mask.face_color)
    elif isinstance(mask, Labels) and viewer.dims.ndisplay == 2 and not mask.contour:
        mask.contour, mask.opacity = 1, min(mask.opacity, 0.4)


def snapshot(mask: Labels) -> Any:
    """The labels as they are now, whatever is painted later."""
    labels = full_resolution(mask)
    # A deep copy of a zarr array in memory copies only its compressed chunks.
    return labels.copy() if hasattr(labels, "copy") else copy.deepcopy(labels)


def is_blank(mask: Labels) -> bool:
    """False where finding out would take too long."""
    labels = full_resolution(mask)
    return isinstance(labels, np.ndarray) and labels.nbytes <= _LARGEST_PLAIN_MASK and not labels.any()


def extend_stroke(mask: Labels, stroke: list[Any], depth: dict[int, slice]) -> None:
    """Repeat a stroke along the axes in `depth`, through those slices.

    `stroke` is the value of the layer's paint event, which is also its entry in the undo history.
    What is added to it here is undone and redone together with it.
    """
    dabs = [dab for dab in stroke if hasattr(dab, "slice_key")]
    if not dabs or not depth:
        return
    label = dabs[0].new_value
    box = tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*(dab.slice_key for dab in dabs), strict=True)
    )
    drawn = np.zeros([part.stop - part.start for part in box], bool)
    for dab in dabs:
        drawn[offset(dab.slice_key, box, inward=True)] |= True if dab.mask is None else dab.mask
    if label != 0:
        # napari records only the voxels that changed, which leaves a gap where the brush crossed older paint.
        drawn = ndimage.binary_propagation(drawn, mask=np.asarray(mask.data[box]) == label)
    column = tuple(depth.get(axis, part) for axis, part in enumerate(box))
    region = np.array(mask.data[column])
    changed = drawn.any(axis=tuple(depth), keepdims=True) & (region != label)
    stroke.append(dabs[0]._replace(slice_key=column, mask=changed, old_values=region[changed]))
    region[changed] = label
    mask.data[column] = region
    mask.refresh()


def paint_voxels(mask: Labels, box: Box, voxels: np.ndarray) -> None:
    """Paint these voxels of a box, as one step that can be undone."""
    found = np.nonzero(voxels & (np.asarray(mask.data[box]) == 0))
    mask.data_setitem(tuple(at + part.start for at, part in zip(found, box, strict=True)), 1, refresh=False)
    mask.refresh()


def grow(mask: Labels, axes: list[int]) -> None:
    """By one voxel along each of `axes`."""
    painted = np.asarray(mask.data) != 0
    if painted.any():
        grown = dilate(painted, [int(axis in axes) for axis in range(painted.ndim)])
        box = bounding_box(grown)
        paint_voxels(mask, box, grown[box])
