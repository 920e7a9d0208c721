"""Where layers lie: their shapes, their transforms, and the part in view."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.transforms import CompositeAffine

from ..._arrays.boxes import Box

# Slices on each side of the one in view that a preview draws on.
_PREVIEW_REACH = 12


def full_resolution(layer: Image | Labels) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def spatial_shape(layer: Image | Labels) -> tuple[int, ...]:
    """Without the colour axis."""
    return tuple(int(length) for length in full_resolution(layer).shape[: layer.ndim])


def placement(layer: Layer, window: Box | None = None) -> dict[str, Any]:
    """The attributes that put another layer on top of this one, or on top of a window of it."""
    place = {name: np.array(getattr(layer, name)) for name in ("scale", "translate", "rotate", "shear")}
    if window is not None:
        place["translate"] = CompositeAffine(**place)([part.start for part in window[: layer.ndim]])
    return place | {"affine": layer.affine.affine_matrix.copy(), "units": layer.units}


def to_world(viewer: ViewerModel, layer: Layer, index: Any) -> np.ndarray:
    """Where an index of the layer lies in the viewer: one coordinate for each axis of the layer."""
    return np.array(layer.data_to_world(list(index))) * _unit_factors(layer, viewer.layers.units)


def to_index(viewer: ViewerModel, layer: Layer, point: Any) -> np.ndarray:
    """The layer's index, not rounded, of a point in the viewer."""
    own = np.array([*[0.0] * layer.ndim, *point])[-layer.ndim :]
    return np.array(layer.world_to_data(own / _unit_factors(layer, viewer.layers.units)))


def _unit_factors(layer: Layer, units: Any) -> np.ndarray:
    """From the layer's units to these. Like napari, this ignores units that do not all fit."""
    pairs = list(zip(layer.units[::-1], (units or ())[::-1], strict=False))[::-1]
    if all(own == other for own, other in pairs):
        return np.ones(layer.ndim)  # pint takes a millisecond to find that out
    if len(pairs) < layer.ndim or any(own.dimensionality != other.dimensionality for own, other in pairs):
        return np.ones(layer.ndim)
    return np.array([(1 * own).to(str(other)).magnitude for own, other in pairs], float)


def voxel_steps(layer: Layer) -> np.ndarray:
    """Column i is the way through the world from one voxel to the next along axis i."""
    corners = np.array([layer.data_to_world(list(at)) for at in np.eye(layer.ndim + 1, layer.ndim)])
    return np.transpose(corners[:-1] - corners[-1])


def lies_on(mask: Image | Labels, image: Image) -> bool:
    """Whether each voxel of `mask` lies on the voxel of `image` with the same last indices."""
    own, lead = spatial_shape(mask), np.zeros(image.ndim - mask.ndim)
    for corner in np.vstack([np.zeros(len(own)), np.diag(own)]):
        world = np.array(image.data_to_world([*lead, *corner]))[len(lead) :]
        if np.abs(mask.world_to_data(world / _unit_factors(mask, image.units)) - corner).max() > 0.25:
            return False
    return True


def hidden_axes(viewer: ViewerModel, layer: Layer) -> list[int]:
    """The layer's axes that have a slider, the one nearest the displayed plane last."""
    offset = viewer.dims.ndim - layer.ndim
    return [axis - offset for axis in viewer.dims.order if axis >= offset][:-2]


def window_in_view(viewer: ViewerModel, image: Image, reach: int = _PREVIEW_REACH) -> Box:
    """The rectangle in sight, through the slices nearby. In a 3-D view, all that the displayed axes hold."""
    shape, offset = spatial_shape(image), viewer.dims.ndim - image.ndim
    displayed = [axis - offset for axis in viewer.dims.displayed]
    camera = viewer.scene.camera
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
    half = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
    signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    corners[:, list(viewer.dims.displayed[-2:])] = np.array(camera.center[-2:]) + signs * half
    seen = np.array([to_index(viewer, image, corner) for corner in corners])
    window = []
    for axis, length in enumerate(shape):
        if axis not in displayed:
            count = min(length, 2 * reach + 1)
            start = int(np.clip(round(seen[:, axis].mean()) - reach, 0, length - count))
            stop = start + count
        elif viewer.dims.ndisplay == 3:
            start, stop = 0, length
        else:
            start, stop = max(round(seen[:, axis].min()), 0), min(round(seen[:, axis].max()) + 1, length)
        if start >= stop:
            raise ValueError(f"No part of “{image.name}” is in view.")
        window.append(slice(start, stop))
    return (*window, *(slice(0, length) for length in full_resolution(image).shape[image.ndim :]))
