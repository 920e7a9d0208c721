"""A blank background: which missing voxels belong to it, and where it is no evidence for the tissue
beside it.
"""

import numpy as np
from scipy import ndimage

from .._algebra.threads import Workers
from .._arrays.boxes import grown
from .._arrays.morphology import dilate
from .._fills.smooth import spline
from .footprint import Footprint

WITHIN, ACROSS, BLANK = range(3)
# A mask that was drawn within the tissue sticks out no more than this, beside the tissue's own outline.
_AS_ROUND = 0.75
_SURELY_BLANK = 0.85


def standing(footprint: Footprint, blank: float, workers: Workers) -> tuple[np.ndarray, float]:
    """For each cell: whether its hole lies WITHIN the tissue or ACROSS its outline, or it is BLANK itself.

    Also the largest share of its rim that a hole within the tissue has on the background.
    """
    places, long = np.unravel_index(footprint.index, footprint.shape), [int(n > 1) for n in footprint.shape]
    box = grown(tuple(slice(int(place.min()), int(place.max()) + 1) for place in places), 8, footprint.shape)
    at = tuple(place - part.start for place, part in zip(places, box, strict=True))
    known, found = ~footprint.unknown[box], np.full(len(footprint.index), WITHIN)
    empty, holes = known & (footprint.values[box] == blank), np.zeros(known.shape, bool)
    holes[at] = True
    if not (touching := dilate(empty, long)[at]).any():
        return found, 0.0
    labels = ndimage.label(holes)[0]
    label, boxes, cut = labels[at], ndimage.find_objects(labels), 0.0
    # A hole with no inside, such as a spike or a lost slice, was not drawn around anything.
    found[np.isin(label, label[touching])] = ACROSS
    for number in np.intersect1d(label[touching], label[~dilate(~holes, long)[at]]):
        near = grown(boxes[number - 1], 8, known.shape)
        hole = labels[near] == number
        if not _sticks_out(hole, empty[near], known[near], long):
            found[label == number] = WITHIN
            rim = dilate(hole, long) & known[near]
            cut = max(cut, np.count_nonzero(rim & empty[near]) / np.count_nonzero(rim))
    if (across := np.flatnonzero(found == ACROSS)).size:

        def is_blank(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, known = footprint.read(np.unravel_index(index, footprint.shape))
            return (values == blank).astype(np.float32), known

        share = spline(
            footprint.index[across], footprint.shape, np.array(long) / sum(long), is_blank, workers
        )[0]
        found[across[share[:, 0] > _SURELY_BLANK]] = BLANK
    return found, float(cut)


def _sticks_out(hole: np.ndarray, empty: np.ndarray, known: np.ndarray, long: list[int]) -> bool:
    """Whether the tissue, with the hole added to it, would have a bump or a fin there."""
    edge = dilate(empty, long)
    outline = edge & known & ~empty
    if not (outline & dilate(hole, long)).any():
        return True
    solid = ndimage.uniform_filter((~empty).astype(np.float32), [1 + 14 * each for each in long])
    return bool(np.quantile(solid[edge & hole], 0.1) < _AS_ROUND * np.quantile(solid[outline], 0.1))
