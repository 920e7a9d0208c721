"""The sites of a gap: its own pixels, and rings of pixels around them, each within one run of bands."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays.zeros import sparse_zeros
from ..region import distinct

# Steps in depth, rows and columns to the neighbours that come before a pixel. The others mirror them.
_BEFORE = np.array([(0, 0, -1), (0, -1, 0), (0, -1, -1), (0, -1, 1), (0, 0, -2), (0, -2, 0), (-1, 0, 0)])
_MOST_RINGS = 12


@dataclass(frozen=True)
class Sites:
    pixel: np.ndarray
    run: np.ndarray  # the number of its run of bands
    ring: np.ndarray  # 0 in the gap, 1 for its neighbours, and so on
    # Sites × steps: its neighbours' numbers, those before it first. A site stands in for one that it lacks.
    around: np.ndarray
    of_voxel: np.ndarray  # the site of each voxel of the gap

    @property
    def before(self) -> np.ndarray:
        return self.around[:, : self.around.shape[1] // 2]

    @property
    def weights(self) -> np.ndarray:
        """How much each site tells of the gap."""
        return np.asarray(1 / (1 + np.square(self.ring / np.float32(2))))


def sites_around(pixel: np.ndarray, run: np.ndarray, shape: tuple[int, ...], wanted: int) -> Sites:
    """These pixels of a grid, and rings until about `wanted` sites lie in them: at least three, or two
    of a long rim.
    """
    before = _BEFORE if shape[0] > 1 else _BEFORE[:-1]
    # A margin keeps a step from wrapping round to the next row.
    padded = (int(run.max()) + 1, *(length + 4 for length in shape[:3]))
    steps = np.r_[before, -before] @ [padded[2] * padded[3], padded[3], 1]
    inside = np.pad(np.ones(shape[:3], bool), 2).reshape(-1)
    new = (np.diff(pixel, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0)
    own = np.ravel_multi_index(
        (run[new], *(place + 2 for place in np.unravel_index(pixel[new], shape[:3]))), padded
    )
    numbers, rings = sparse_zeros((math.prod(padded),), np.int32), [distinct(own)]
    numbers[own] = 1
    while (
        len(rings) <= _MOST_RINGS
        and len(rings[-1])
        and (len(rings) < 3 or sum(map(len, rings[1:])) < wanted * (8 if len(rings) == 3 else 1))
    ):
        front = (rings[-1] + steps[:, None]).ravel()
        front = distinct(front[numbers[front] == 0])
        rings.append(front[inside[front % len(inside)]])
        numbers[rings[-1]] = 1
    keys, ring = np.concatenate(rings), np.repeat(np.arange(len(rings)), list(map(len, rings)))
    order = np.argsort(keys, kind="stable")
    keys, ring = keys[order], ring[order]
    numbers[keys] = own_numbers = np.arange(1, len(keys) + 1, dtype=np.int32)
    around = numbers[keys[:, None] + steps]
    around = np.where(around > 0, around, own_numbers[:, None]) - 1
    runs, *places = np.unravel_index(keys, padded)
    pixels = np.ravel_multi_index(tuple(place - 2 for place in places), shape[:3])
    return Sites(pixels, runs, ring, around, (numbers[own] - 1)[np.cumsum(new) - 1])
