"""Click a spot: seeded region growing, against the level of the spot's own surroundings in each slice."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from ..._arrays.boxes import Box, offset
from ..._arrays.morphology import bounding_box, dilate

# In pixels. The spot's size is not known, so ever wider squares are tried for one that encloses it.
_RADII = (4, 6, 9, 14, 21, 32, 48, 72, 108)
# By how many of its surroundings' standard deviations a spot stands out. The second serves if none does more.
_CLEAR = (3.0, 2.0)
# The share of the clicked area that has to stand out in another slice, for that to have its own contrast.
_WHOLE = 0.95
# More of a plane than this is the subject, such as a head against the air.
_LARGEST_SHARE = 0.15
_MOST_VOXELS = 2**23


@dataclass(frozen=True, eq=False)
class Spot:
    box: Box
    voxels: np.ndarray


def spot_at(data: Any, seed: tuple[int, ...], plane: tuple[int, ...], tolerance: float) -> Spot | None:
    """What is joined to `seed`, and lacks at most the share `tolerance` of the spot's contrast.

    It takes in one more pixel in the plane, for a soft edge. A colour axis beyond the seed's is averaged.
    """
    shape = data.shape[: len(seed)]

    def read(reach: list[int]) -> tuple[Box, np.ndarray, tuple[int, ...]]:
        """The values with the plane's axes last, and the seed's index in them."""
        box = tuple(
            slice(max(s - r, 0), min(s + r + 1, n)) for s, r, n in zip(seed, reach, shape, strict=True)
        )
        values = np.asarray(data[box], np.float32)
        values = values.mean(axis=-1) if values.ndim > len(seed) else values
        values = np.where(np.isfinite(values), values, np.nan)
        return box, values.transpose(order), tuple(seed[axis] - box[axis].start for axis in order)

    order = [*(axis for axis in range(len(seed)) if axis not in plane), *plane]
    _, values, at = read([_RADII[-1] * (axis in plane) for axis in range(len(seed))])
    largest = _LARGEST_SHARE * math.prod(shape[axis] for axis in plane)
    if (found := _in_plane(values[at[:-2]], at[-2:], largest)) is None:
        return None
    area, sign = found
    side = max(int(np.abs(each - centre).max()) for each, centre in zip(area.nonzero(), at[-2:], strict=True))
    side = 2 * side + 8
    # As deep as memory allows.
    depth = int((_MOST_VOXELS / (2 * side + 1) ** 2) ** (1 / max(len(seed) - 2, 1)))
    box, values, inner = read([side if axis in plane else depth for axis in range(len(seed))])
    footprint = np.zeros(values.shape[-2:], bool)
    footprint[tuple(i - a + b for i, a, b in zip(area.nonzero(), at[-2:], inner[-2:], strict=True))] = True
    voxels = _through_slices(sign * values, inner, footprint, tolerance)
    voxels = dilate(voxels, [0] * (len(seed) - 2) + [1, 1]).transpose(np.argsort(order))
    tight = bounding_box(voxels)
    return Spot(offset(tight, box), voxels[tight])


def _level(values: np.ndarray, where: np.ndarray) -> tuple[Any, Any]:
    """The median of these pixels in each slice, and their standard deviation by the median deviation."""
    chosen = np.ma.masked_invalid(values[..., where].reshape(-1, np.count_nonzero(where)))
    level = np.ma.median(chosen, axis=1, keepdims=True)
    spread = 1.4826 * np.ma.median(abs(chosen - level), axis=1)
    shape = (*values.shape[:-2], 1, 1)
    return np.ma.filled(level, np.nan).reshape(shape), np.ma.filled(spread, np.nan).reshape(shape)


def _joined(allowed: np.ndarray, at: tuple[int, ...]) -> np.ndarray:
    allowed[at] = True
    labels, _ = ndimage.label(allowed)
    return np.asarray(labels == labels[at])


def _ring(area: np.ndarray) -> np.ndarray:
    """Clear of the area's soft edge, which is wider for a larger area."""
    gap = 1 + round(math.sqrt(np.count_nonzero(area)) / 6)
    ring = dilate(area, [gap + 3] * 2) & ~dilate(area, [gap] * 2)
    return ring if ring.any() else ~area


def _body(allowed: np.ndarray, at: tuple[int, ...], waist: int) -> np.ndarray:
    """What is joined to `at`, cut off at necks that are no more than twice `waist` wide in the plane."""
    joined = _joined(allowed, at)
    reach = [0] * (allowed.ndim - 2) + [waist] * 2
    cores, _ = ndimage.label(~dilate(~joined, reach))
    near = cores[tuple(slice(max(i - 2 * r, 0), i + 2 * r + 1) for i, r in zip(at, reach, strict=True))]
    if not waist or not near.any():
        return joined
    core = cores == np.bincount(near[near > 0]).argmax()
    return np.asarray(ndimage.binary_dilation(core, np.ones((3,) * core.ndim), waist + 1, joined))


def _waist(area: np.ndarray, at: tuple[int, ...]) -> int:
    """Half the radius of the widest disc in the area that reaches `at`."""
    radii, (rows, columns) = ndimage.distance_transform_edt(area), np.indices(area.shape)
    return int(radii[np.hypot(rows - at[0], columns - at[1]) <= radii + 1].max() / 2)


def _in_plane(values: np.ndarray, at: tuple[int, ...], largest: float) -> tuple[np.ndarray, float] | None:
    """The spot's pixels at half its contrast, and whether it is bright (1) or dark (−1)."""
    if np.isnan(values[at]):
        return None
    rows, columns = np.indices(values.shape)
    distance = np.maximum(abs(rows - at[0]), abs(columns - at[1]))
    # The pixel's own value serves for a spot of a pixel or two.
    centres = np.nanmedian(values[distance <= 1]), values[at]
    radii = [radius for radius in _RADII if radius <= distance.max()]
    for clear, radius, centre in product(_CLEAR, radii, centres):
        area, ring = None, distance == radius
        for _ in range(4):
            level, spread = _level(values, ring)
            if not abs(contrast := (centre - level).item()) > (0 if area is None else clear) * spread:
                break
            allowed = _joined((values - level) / contrast > 0.5, at)
            area = _body(allowed, at, _waist(allowed, at))
            # A line leaves every square, but takes little of its rim.
            if np.count_nonzero(area) > largest or area[distance == radius].mean() > 0.2:
                break
            ring = _ring(area)
        else:
            assert area is not None
            return area, float(np.sign(contrast))
    return None


def _through_slices(values: np.ndarray, at: tuple[int, ...], area: np.ndarray, tolerance: float) -> Any:
    """Bands differ in brightness, so a slice in which all of the area stands out has its own contrast."""
    own, shadow, waist = at[:-2], area, _waist(area, at[-2:])
    for _ in range(3):
        level, spread = _level(values, _ring(shadow))
        excess = values - level
        contrast = _level(excess, area)[0]
        whole = (excess > contrast / 2)[..., area].mean(axis=-1)[..., None, None] > _WHOLE
        # Where the surroundings are flat, a trace would stand out.
        present = whole & (contrast > _CLEAR[-1] * spread) & (contrast > 0.1 * contrast[own])
        present[own] = True
        elsewhere = np.fmax((1 - tolerance) * contrast[own], _CLEAR[-1] * spread)
        allowed = excess > np.where(present, (1 - tolerance) * contrast, elsewhere)
        voxels = _body(allowed & dilate(shadow, [3, 3]), at, waist)
        wider = np.asarray(voxels.reshape(-1, *area.shape).any(axis=0))
        if np.array_equal(wider, shadow) or wider.all():
            break
        shadow = wider
    return voxels
