"""Labels layers as masks: making one, painting through every slice, and taking a snapshot."""

import copy
import math
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from napari.utils.colormaps import CyclicLabelColormap
from scipy import ndimage

from .viewer.geometry import full_resolution, placement, spatial_shape

BRUSHES = ("This slice", "Ball", "All slices")
# A larger mask is kept in compressed chunks, so that painting on a huge lazy image costs little memory.
_LARGEST_PLAIN_MASK = 2**27


def new_mask(viewer: ViewerModel, image: Image, labels: Any = None, role: str = "mask") -> Labels:
    """A mask on top of `image`, selected and ready to paint."""
    shape = spatial_shape(image)
    if labels is None and math.prod(shape) <= _LARGEST_PLAIN_MASK:
        labels = np.zeros(shape, np.uint8)
    elif labels is None:
        import zarr

        labels = zarr.zeros(shape, chunks=(*(1,) * (len(shape) - 2), 512, 512), dtype="uint8")
    # napari's first label is a brown that is hard to see on grey.
    colours = CyclicLabelColormap(colors=["transparent", "#ff5030", "#ffd000", "#40d060", "#e050ff"])
    mask = Labels(
        labels,
        name=f"{image.name} {role}",
        opacity=0.6,
        colormap=colours,
        axis_labels=image.axis_labels,
        **placement(image),
    )
    mask.brush_size = int(np.clip(min(shape[-2:]) // 14, 3, 40))
    viewer.layers.append(mask)
    mask.mode = "paint"
    return mask


def can_follow_strokes(image: Image) -> bool:
    """Fill as I paint compares the whole mask after each stroke, and keeps the whole result in memory."""
    return math.prod(spatial_shape(image)) <= _LARGEST_PLAIN_MASK


def see_through(viewer: ViewerModel, mask: Labels) -> None:
    """Draw only the outline, so that the fill shows. napari has no outlines in 3-D."""
    if viewer.dims.ndisplay == 2 and not mask.contour:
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


def extend_stroke(mask: Labels, stroke: list[Any], axes: list[int]) -> None:
    """Repeat a stroke along `axes`.

    `stroke` is the value of the layer's paint event, which is also its entry in the undo history.
    What is added to it here is undone and redone together with it.
    """
    dabs = [dab for dab in stroke if hasattr(dab, "slice_key")]
    if not dabs or not axes:
        return
    shape, label = mask.data.shape, dabs[0].new_value
    box = tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*(dab.slice_key for dab in dabs), strict=True)
    )
    drawn = np.zeros([part.stop - part.start for part in box], bool)
    for dab in dabs:
        inner = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(dab.slice_key, box, strict=True))
        drawn[tuple(inner)] |= True if dab.mask is None else dab.mask
    if label != 0:
        # napari records only the voxels that changed, which leaves a gap where the brush crossed older paint.
        drawn = ndimage.binary_propagation(drawn, mask=np.asarray(mask.data[box]) == label)
    column = tuple(slice(0, shape[axis]) if axis in axes else part for axis, part in enumerate(box))
    region = np.array(mask.data[column])
    changed = drawn.any(axis=tuple(axes), keepdims=True) & (region != label)
    stroke.append(dabs[0]._replace(slice_key=column, mask=changed, old_values=region[changed]))
    region[changed] = label
    mask.data[column] = region
    mask.refresh()
