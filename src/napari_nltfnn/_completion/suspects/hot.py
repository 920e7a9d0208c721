"""Hot voxels: far outside the range of the data, while most of their neighbours are not."""

from itertools import product

import numpy as np

from .scene import BANDS, NOWHERE, Index, Scene, beyond

# A neighbour shares in a peak if it has a twentieth of its height.
_SHARE = 0.05


def hot_voxels(scene: Scene) -> Index:
    wild = beyond(scene, *scene.limits)
    if not wild[0].size:
        return NOWHERE
    low, middle, high = scene.bulk
    shape, height = scene.values.shape, np.abs(scene.values[wild] - middle[wild[BANDS]])
    raised, ordinary = np.zeros((2, len(height)), int)
    for step in product(*[(-1, 0, 1) if length > 1 else (0,) for length in shape]):
        moved = tuple((place + by).clip(0, n - 1) for place, by, n in zip(wild, step, shape, strict=True))
        other = np.any([new != old for new, old in zip(moved, wild, strict=True)], axis=0)
        value, band = np.where(other, scene.observed(moved), np.nan), moved[BANDS]
        alike = (np.abs(value - middle[band]) > _SHARE * height) & (
            (value < low[band]) | (value > high[band])
        )
        raised += alike
        ordinary += ~alike & ~np.isnan(value)
    return tuple(place[ordinary >= 2 * raised] for place in wild)
