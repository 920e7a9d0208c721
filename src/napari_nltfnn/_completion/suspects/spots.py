"""The rest of a bright or dark spot that the mask covers only in part.

A spot lies far outside the values of its surroundings, and ends within them, unlike a vessel or a ventricle.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._algebra.quantiles import quantiles
from ..._arrays.morphology import dilate
from ..._arrays.profiles import profiles
from .holes import MARGIN, Hole
from .scene import BANDS, Scene

# Heights count from the surroundings' median, in units of the distance to their outer decile.
_OUTLYING, _GLARING = 1.6, 3
# Of the spot's height, this share is lost in the one step across its edge.
_ABRUPT = 0.65
_LEAST_CONTACT, _FEWEST_FACES = 0.05, 9
_FEWEST_AROUND = 20


def rest_of_spots(scene: Scene, hole: Hole) -> tuple[np.ndarray, np.ndarray]:
    """The observed voxels that their surroundings show to be damage, and those like what the mask covers."""
    inside, known = hole.inside, ~scene.unknown[hole.box]
    evident, alike = np.zeros((2, *inside.shape), bool)
    rim = known & np.any([dilate(inside, reach) for reach in np.eye(4, dtype=int).tolist()], axis=0)
    least = max(_LEAST_CONTACT * np.count_nonzero(rim), _FEWEST_FACES)
    for heights in _heights(hole, known):
        outlying = heights > _OUTLYING
        if np.count_nonzero(contact := rim & outlying) >= least:
            seen = np.where(known, heights, np.nan)
            # At half its height a spot may still be joined to anatomy.
            for share in (0.5, 0.8):
                spot = _enclosed(scene, hole, contact, seen, share)
                if np.count_nonzero(spot & rim) >= least and _is_damage(scene, hole, spot, seen):
                    evident |= spot
                    break
        covered = inside & (heights > _GLARING)
        if contact.any() and np.count_nonzero(covered) >= np.count_nonzero(inside) / 4:
            rest = _enclosed(scene, hole, covered, heights, 0.5) & known & (heights > _GLARING)
            # A real object stands out in its other bands too, whether it is brighter or darker there.
            elsewhere = heights[rest.any(axis=BANDS, keepdims=True) & known & ~rest]
            if BANDS in hole.space or np.count_nonzero(abs(elsewhere) > 1) <= 0.7 * elsewhere.size:
                alike |= rest
    return evident, alike


def _heights(hole: Hole, known: np.ndarray) -> Iterator[np.ndarray]:
    """How far each voxel lies above its band's surroundings, and then how far below."""
    others = tuple(axis for axis in range(4) if axis not in hole.space)
    far = ~hole.grown(np.asarray(hole.inside.any(axis=others, keepdims=True)), MARGIN // 2).squeeze(others)
    if len(places := np.flatnonzero(far)) < _FEWEST_AROUND:
        return
    some = np.unravel_index(places[:: len(places) // 500 | 1], far.shape)
    around, seen = (np.moveaxis(each, hole.space, range(far.ndim))[some] for each in (hole.values, known))
    ends = quantiles(np.where(seen, around, np.nan), [0.1, 0.5, 0.9], 0)[:, 0]
    low, middle, high = (np.expand_dims(end, hole.space) for end in ends)
    # A blank background has no spread, and is no measure of anything.
    least = np.where(high > low, (high - low) / 8, np.nan)
    for unit in (np.maximum(high - middle, least), np.minimum(low - middle, -least)):
        yield (hole.values - middle) / unit


def _enclosed(scene: Scene, hole: Hole, seeds: np.ndarray, heights: np.ndarray, share: float) -> np.ndarray:
    """What joins the seeds above this share of their height, and does not run out of the window."""
    labels, count = ndimage.label((heights > share * np.median(heights[seeds])).squeeze())
    labels, kept = labels.reshape(heights.shape), np.zeros(count + 1, bool)
    kept[labels[seeds]] = True
    kept[0] = False
    for axis, (part, length) in enumerate(zip(hole.box, scene.values.shape, strict=True)):
        for side in [0] * (part.start > 0) + [-1] * (part.stop < length):
            kept[labels.take(side, axis)] = False
    return np.asarray(kept[labels])


def _is_damage(scene: Scene, hole: Hole, spot: np.ndarray, heights: np.ndarray) -> bool:
    """Damage ends abruptly along every axis. A real object fades out, or shows in many bands."""
    if BANDS not in hole.space and spot.shape[BANDS] > 1:
        low, high = (end[hole.box[BANDS]] for end in scene.limits)
        spectra = heights[spot.any(axis=BANDS)]
        wild = ((hole.values < low) | (hole.values > high))[spot].mean() > 0.5
        if not wild and 2 * np.count_nonzero(spectra > 1) > np.count_nonzero(spectra <= 1):
            return False
    least = _ABRUPT * np.median(heights[spot])
    for axis in range(4):
        last, first = profiles(spot, heights, [axis], (-1, 0))
        # A step into something darker still, such as the background, says nothing.
        if (steps := (last - first)[first > -_GLARING]).size and np.quantile(steps, 1 / 3) < least:
            return False
    return True
