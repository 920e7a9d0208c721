"""The separate places that a run filled, for Previous and Next."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._arrays.boxes import Box, offset, whole_box
from ..._arrays.morphology import bounding_box
from .request import Fill, RandomMask

_MOST_PLACES = 999


@dataclass(frozen=True)
class Place:
    """In the image's indices, without a colour axis."""

    box: Box
    voxel: tuple[int, ...]  # a filled one, in the middle of the slice that has most


def places_of(fill: Fill) -> tuple[Place, ...]:
    """Largest first. Under a random mask no place differs from another."""
    request = fill.request
    if fill.tiled or not fill.count or isinstance(request.mask, RandomMask):
        return ()
    filled = np.asarray(fill.result.filled.any(axis=-1)) if request.rgb else fill.result.filled
    outer = bounding_box(filled)
    labels, _ = ndimage.label(filled[outer], np.ones((3,) * filled.ndim))
    sizes, boxes = np.bincount(labels[filled[outer]])[1:], ndimage.find_objects(labels)
    places = []
    for number in np.argsort(-sizes, kind="stable")[:_MOST_PLACES]:
        box = offset(offset(boxes[number], outer), request.window[: filled.ndim])
        middle = _middle(labels[boxes[number]] == number + 1, request.plane)
        places.append(Place(box, tuple(int(at + part.start) for at, part in zip(middle, box, strict=True))))
    return tuple(places)


def _middle(voxels: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    counts = np.count_nonzero(voxels, axis=plane, keepdims=True)
    corner = _most_central(counts == counts.max())
    one_slice = tuple(
        whole if axis in plane else slice(at, at + 1)
        for axis, (whole, at) in enumerate(zip(whole_box(voxels.shape), corner, strict=True))
    )
    return np.asarray(corner + _most_central(voxels[one_slice]))


def _most_central(voxels: np.ndarray) -> np.ndarray:
    found = np.argwhere(voxels)
    return np.asarray(found[np.abs(found - found.mean(axis=0)).sum(axis=1).argmin()])
