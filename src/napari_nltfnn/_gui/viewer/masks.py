"""Labels layers as masks: making one, painting through several slices, growing, and taking a snapshot."""

import copy
import math
import warnings
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.colormaps import CyclicLabelColormap
from scipy import ndimage

from ..._arrays.boxes import Box, offset
from ..._arrays.morphology import bounding_box, dilate
from ..._inputs.masks import as_flags
from . import io
from .geometry import full_resolution, placement, spatial_shape, voxel_steps

MaskLayer = Labels | Shapes | Image
# napari's first label is a brown that is hard to see on grey.
PAINT_COLOUR, NEW_PAINT_COLOUR, ERASED_COLOUR = "#ff5030", "#ffd000", "#3090ff"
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
    mask = Labels(
        blank_labels(image) if labels is None else labels,
        name=f"{image.name} mask",
        axis_labels=image.axis_labels,
        metadata=io.carried(image),
        **placement(image),
    )
    mask.brush_size = int(np.clip(min(spatial_shape(image)[-2:]) // 14, 3, 40))
    dress(mask)
    viewer.layers.append(mask)
    return mask


def dress(mask: Labels | Image) -> None:
    """In red over the image. In the 3-D view it shows through the tissue around it."""
    if isinstance(mask, Image):
        mask.colormap, mask.blending = "red", "additive"
        return
    mask.opacity, mask.blending = 0.6, "translucent_no_depth"
    # A segmentation keeps the colours that tell its labels apart.
    if not isinstance(mask.data, np.ndarray) or _has_one_mark(mask.data):
        mask.colormap = CyclicLabelColormap(colors=["transparent", PAINT_COLOUR, "#40d060"])


def _has_one_mark(values: np.ndarray) -> bool:
    marks = values[values != 0]
    return bool((marks == marks[:1]).all())


def looks_like_a_mask(layer: Image, image: Image) -> bool:
    """It has the image's shape, and holds 0 and one other value."""
    data = layer.data
    if layer is image or not isinstance(data, np.ndarray) or data.shape != spatial_shape(image):
        return False
    return bool(0 < np.count_nonzero(data) < data.size) and _has_one_mark(data)


def is_huge(image: Image | Labels) -> bool:
    """Too large to go through the whole mask after each stroke, or to keep the whole result in memory."""
    return math.prod(spatial_shape(image)) > _LARGEST_PLAIN_MASK


def see_through(viewer: ViewerModel, mask: Layer) -> None:
    """Draw only the outline, so that the fill shows. Labels have no outlines in 3-D."""
    if isinstance(mask, Shapes):
        # Colours that the user chose may mean something, so only napari's own white is taken away.
        if (white := (mask.face_color == 1).all(axis=1)).any():
            mask.face_color = np.where(white[:, None], 0, mask.face_color)
    elif isinstance(mask, Image):
        mask.visible = False
    elif isinstance(mask, Labels) and viewer.dims.ndisplay == 2 and not mask.contour:
        # In 3-D a solid mask is what is wanted, so napari need not say that it draws one.
        warnings.filterwarnings("ignore", "Contours are not displayed during 3D", module="napari")
        mask.contour, mask.opacity = 1, min(mask.opacity, 0.4)


def snapshot(mask: Labels | Image, frozen: bool = True) -> Any:
    """The labels as they are now and, if `frozen`, whatever is painted later."""
    labels = full_resolution(mask)
    if isinstance(mask, Image):
        flags = as_flags(labels, "mask", [])
        return np.array(flags) if isinstance(labels, np.ndarray) else flags
    if not frozen:
        return labels
    # A deep copy of a zarr array in memory copies only its compressed chunks.
    return labels.copy() if hasattr(labels, "copy") else copy.deepcopy(labels)


def is_writable(mask: Labels) -> bool:
    """A file's mask may be lazy, or mapped read-only."""
    labels = mask.data
    writable = labels.flags.writeable if isinstance(labels, np.ndarray) else not hasattr(labels, "dask")
    return bool(writable and not mask.multiscale)


def is_blank(mask: Labels | Image) -> bool:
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


def paint_voxels(mask: Labels, box: Box, voxels: np.ndarray, label: int = 1) -> tuple[np.ndarray, ...]:
    """Paint these voxels of a box, or erase them, as one step that can be undone. Returns what changed."""
    found = np.nonzero(voxels & ((np.asarray(mask.data[box]) == 0) == bool(label)))
    changed = tuple(at + part.start for at, part in zip(found, box, strict=True))
    set_voxels(mask, changed, label)
    return changed


def set_voxels(mask: Labels, index: tuple[np.ndarray, ...], label: int) -> None:
    if hidden := not mask.visible:
        mask.visible = True  # napari fails to edit a layer whose slice it has not made
    mask.data_setitem(index, label, refresh=False)
    mask.refresh()
    if hidden:
        mask.visible = False


def paint_line(
    mask: Labels, start: tuple[int, ...], end: tuple[int, ...], axes: tuple[int, ...], depth: dict[int, slice]
) -> None:
    """With the layer's brush or eraser, which is round along `axes`. It is repeated through `depth`."""
    sizes = np.linalg.norm(voxel_steps(mask), axis=0)
    sizes, radius = sizes / sizes[list(axes)].min(), mask.brush_size // 2 + 0.5
    reach = [int(radius / size) * (axis in axes) for axis, size in enumerate(sizes)]
    box = tuple(
        slice(max(min(ends) - far, 0), min(max(ends) + far + 1, length))
        for *ends, far, length in zip(start, end, reach, mask.data.shape, strict=True)
    )
    points, line = (np.moveaxis(np.mgrid[box], 0, -1) - start) * sizes, np.subtract(end, start) * sizes
    along = (points @ line / (line @ line or 1)).clip(0, 1)
    near = np.linalg.norm(points - along[..., None] * line, axis=-1) <= radius
    box = tuple(depth.get(axis, part) for axis, part in enumerate(box))
    paint_voxels(mask, box, near, 0 if mask.mode == "erase" else mask.selected_label)


def grow(mask: Labels, axes: list[int]) -> None:
    """By one voxel along each of `axes`."""
    painted = np.asarray(mask.data) != 0
    if painted.any():
        grown = dilate(painted, [int(axis in axes) for axis in range(painted.ndim)])
        box = bounding_box(grown)
        paint_voxels(mask, box, grown[box])
