"""Damage that the paint missed. It stays in the result, and the fill beside it can take on its values.

A rim is made of unpainted voxels that are joined to the hole, look like what lies under the paint, and lie
far outside the values a little further off in their own slice.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..._arrays.boxes import Box, box_size, offset
from ..._arrays.morphology import bounding_box, dilate
from .control import Control
from .request import Fill, PaintedMask

# In voxels from the hole: the surroundings are sampled beyond the first, and up to the second.
_NEAR, _FAR = 4, 9
_SLICES_AROUND = 4
_MOST_HOLES = 20
# Of a hole's voxels, at least this share must stand out for it to be taken as covering such damage.
_LEAST_SHARE = 0.25
_FEWEST_VOXELS = 2
# A rim that touches no more than this share of a hole's voxels cannot tint its fill.
_LEAST_CONTACT = 0.005
# A smaller hole is a spike, which stands out no more than any small bright or dark object does.
_FEWEST_PIXELS = 4


@dataclass(frozen=True, eq=False)
class Rim:
    count: int
    box: Box  # in the image, without a colour axis
    cover: np.ndarray  # the voxels of that box to add to the mask

    @property
    def warning(self) -> str:
        return f"{self.count:,} voxels beside the mask look like the damage under it, and can tint the fill."


def find_rim(fill: Fill, control: Control) -> Rim | None:
    request, filled = fill.request, fill.result.filled
    if fill.tiled or not fill.count or not isinstance(request.mask, PaintedMask):
        return None
    plane = request.plane
    outer = bounding_box(filled)
    labels, _ = ndimage.label(filled[outer])
    holes = sorted(enumerate(ndimage.find_objects(labels), 1), key=lambda hole: -box_size(hole[1]))
    rim = np.zeros(filled.shape, bool)
    for label, tight in holes[:_MOST_HOLES]:
        control.checkpoint()
        inner = offset(tight, outer)
        reaches = [_FAR if axis in plane else _SLICES_AROUND for axis in range(filled.ndim)]
        box = tuple(slice(max(p.start - r, 0), p.stop + r) for p, r in zip(inner, reaches, strict=True))
        hole = np.zeros(filled[box].shape, bool)
        hole[offset(inner, box, inward=True)] = labels[tight] == label
        rim[box] |= _rim_of(np.asarray(fill.source[box], float), hole, filled[box], plane)
    rim = np.asarray(rim.any(axis=-1)) if request.rgb else rim
    if (count := int(np.count_nonzero(rim))) < _FEWEST_VOXELS:
        return None
    cover = dilate(rim, [int(axis in plane) for axis in range(rim.ndim)])
    box = bounding_box(cover)
    return Rim(count, offset(box, request.window[: rim.ndim]), cover[box])


def _rim_of(values: np.ndarray, hole: np.ndarray, filled: np.ndarray, plane: tuple[int, ...]) -> np.ndarray:
    def within(reach: int) -> np.ndarray:
        return dilate(shadow, [reach * (axis in plane) for axis in range(hole.ndim)])

    others = tuple(axis for axis in range(hole.ndim) if axis not in plane)
    shadow: Any = hole.any(axis=others, keepdims=True)
    if shadow.sum() < _FEWEST_PIXELS:
        return np.zeros(hole.shape, bool)
    around = np.where(within(_FAR) & ~within(_NEAR) & ~filled & np.isfinite(values), values, np.nan)
    rim = np.zeros(hole.shape, bool)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a slice with no surroundings gives NaN, and no rim
        low, high = np.nanpercentile(around, [5, 95], axis=plane, keepdims=True)
    for excess in (values - high, low - values):
        outlying = np.isfinite(excess) & (excess > (high - low) / 2)
        damage = outlying & hole
        if damage.sum() >= max(_LEAST_SHARE * hole.sum(), 1):
            alike = outlying & (excess > np.median(excess[damage]) / 2)
            rim |= ndimage.binary_propagation(damage, np.ones((3,) * hole.ndim), mask=alike | damage)
    rim &= ~filled
    # A stripe crosses all sorts of ground, so only a rim that runs along most of it means anything.
    contact = np.count_nonzero(dilate(rim, [1] * hole.ndim) & hole) / np.count_nonzero(hole)
    return rim & (contact > (0.5 if _is_line(np.squeeze(shadow, others)) else _LEAST_CONTACT))


def _is_line(shadow: np.ndarray) -> bool:
    return bool(shadow.sum() > 2 * _FAR and not ndimage.binary_erosion(shadow, np.ones((3, 3))).any())
