"""A mask that ends halfway down the soft edge of a lesion. Only the values under the mask can show this."""

import numpy as np

from ..._arrays.profiles import profiles
from .holes import Hole
from .scene import Scene

_CLEAR = 4  # steps from the mask to where the lesion has ended
_NEARLY_ALL = 0.8
# Of the lesion's contrast at the edge of the mask, a voxel outside may keep this share.
_HARMLESS = 0.2


def width_of_edge(scene: Scene, hole: Hole, inside: np.ndarray) -> int:
    """By how many voxels the lesion reaches beyond `inside`; 0 if it does not stand out all round."""
    values = np.where(inside | ~scene.unknown[hole.box], hole.values, np.nan)
    others = tuple(axis for axis in range(4) if axis not in hole.space)
    used = np.argwhere(inside.any(axis=hole.space))
    widths = []
    # A lesion may be dark in one contrast and bright in the next, so a few bands are judged one by one.
    for band in used[:: len(used) // 4 + 1]:
        own, part = (np.moveaxis(each, others, range(len(others)))[tuple(band)] for each in (inside, values))
        lines = profiles(own, part, range(own.ndim), [*range(-1, _CLEAR), 2 * _CLEAR - 1])
        widths.append(_width(lines[:, ~np.isnan(lines[:-1]).any(axis=0)].astype(float)))
    return sorted(widths)[(len(widths) - 1) // 3]


def _width(lines: np.ndarray) -> int:
    known = ~np.isnan(lines[-1])
    if np.count_nonzero(known) < 8:
        return 0
    usual = np.median(np.abs(lines[-1] - lines[-2])[known])
    contrasts = lines[:-2] - lines[-2]
    contrasts *= np.sign(np.median(contrasts[0]))
    under, *beside = np.median(contrasts, axis=1)
    if under <= 1.5 * usual or (contrasts[:2] > 0).mean(axis=1).min() < _NEARLY_ALL:
        return 0
    return int(np.cumprod(np.array(beside) > _HARMLESS * under).sum())
