"""From the rim inwards, the voxels of the patches nearby that match best, which carries tissue borders on.

After Prados et al. (NeuroImage 139, 2016) and Guizard et al. (Frontiers in Neuroscience 9, 2015).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._algebra.compiling import kernel
from ..._algebra.threads import Workers
from ..base import Fill, Guess, one_step
from ..region import Gap, Kind, Region, distinct
from .blocks import FREE, KNOWN, ORDER, Block, over_blocks

_HALF_SIDE, _REACH = 2, 8
# A candidate whose cost is the best one's and this share more counts 1/e as much.
_SLACK = np.float32(0.15)
# No voxel costs more than this share of the block's variance, so one vessel does not spoil a match.
_CAP = 0.7
_ABSENT = np.float32(1e9)


def _suits(region: Region) -> bool:
    return region.kind is Kind.HOLES and region.thickness >= 3


def _predict(gap: Gap, workers: Workers) -> Guess:
    size, shape = gap.region.voxel_size, np.array(gap.scene.shape)
    dimensions = np.count_nonzero(shape > 1)
    half = np.minimum(
        np.ceil((_HALF_SIDE if dimensions < 4 else 1) / np.sqrt(size) - 0.3), (shape - 1) // 2
    ).astype(int)
    reach = np.minimum(np.ceil((_REACH if dimensions < 4 else 4) / size), shape - 1).astype(int)
    solve = partial(_solve, half[ORDER], reach[ORDER], workers)
    return Guess(over_blocks(gap, solve, half + reach, np.inf, workers))


def _offsets(reach: np.ndarray) -> np.ndarray:
    return np.indices(2 * reach + 1).reshape(4, -1).T - reach


def _solve(half: np.ndarray, reach: np.ndarray, workers: Workers, block: Block) -> np.ndarray:
    block = block.padded(half + reach)
    start, strides = block.values.reshape(-1), block.strides
    image = np.where(block.state == KNOWN, block.values, _ABSENT).reshape(-1)
    window = 2 * (half + reach) + 1
    inner = np.r_[np.cumprod(window[:0:-1])[::-1], 1]
    lines = (np.indices([*window[:3], 1]).reshape(4, -1).T - half - reach) @ strides
    taps, search, votes = _offsets(half), _offsets(reach), _offsets(np.minimum(half, 1))
    searched = np.zeros(2 * (reach @ inner) + 1, bool)
    searched[search @ inner + reach @ inner] = True
    shifts = np.zeros(len(searched), np.int64)
    shifts[search @ inner + reach @ inner] = search @ strides
    cap = (
        np.float32(_CAP * block.values[block.state == KNOWN][::7].var() + 1e-20)
        if (block.state == KNOWN).any()
        else np.float32(1)
    )
    steps = np.r_[strides[half > 0], -strides[half > 0]]
    left = block.state.reshape(-1) == FREE
    front = block.at
    number = np.full(len(image), -1, np.int32)
    while len(layer := front[(image.take(front + steps[:, None]) < _ABSENT).any(axis=0)]):
        number[layer] = np.arange(len(layer))
        centres = _spaced(layer, number, votes @ strides)
        found = np.empty((len(centres), len(votes)), np.float32)
        geometry = lines, window[3], (taps + half) @ inner, taps @ strides, searched, shifts, votes @ strides
        match = partial(_match, image, centres, *geometry, cap, found)
        workers.split(
            partial(_over, match),
            len(centres),
            len(centres) * len(taps) * len(searched),
        )
        voted = number[centres[:, None] + votes @ strides]
        counts = (voted >= 0) & (found < _ABSENT)
        weight = np.broadcast_to(0.4 ** np.square(votes).sum(axis=1), voted.shape)[counts]
        total = np.bincount(voted[counts], weight * found[counts], len(layer)) + 1e-9 * start[layer]
        image[layer] = total / (np.bincount(voted[counts], weight, len(layer)) + 1e-9)
        number[layer], left[layer] = -1, False
        front = distinct(layer + steps[:, None])
        front = front[left[front]]
    return np.where(left[block.at], start[block.at], image[block.at])


def _over(match: Callable[[int, int], None], part: slice) -> None:
    match(part.start, part.stop)


@kernel
def _spaced(layer: np.ndarray, number: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Enough of a layer's voxels for each to lie beside one, since a match serves its neighbours too."""
    covered, chosen = np.zeros(len(layer), np.bool_), np.zeros(len(layer), np.bool_)
    for own in range(len(layer)):
        if not covered[own]:
            chosen[own] = True
            for step in around:
                if number[layer[own] + step] >= 0:
                    covered[number[layer[own] + step]] = True
    return layer[chosen]


@kernel
def _match(
    image: np.ndarray,
    centres: np.ndarray,
    lines: np.ndarray,
    width: int,
    window_taps: np.ndarray,
    image_taps: np.ndarray,
    searched: np.ndarray,
    shifts: np.ndarray,
    votes: np.ndarray,
    cap: np.float32,
    found: np.ndarray,
    first: int,
    last: int,
) -> None:
    """For each centre, the mean of the patches that match nearly as well as the best.

    The search window is copied to one flat array, in which a tap is compared with all candidates in one
    sweep.
    """
    count = len(searched)
    window, cost = np.empty(len(lines) * width, np.float32), np.empty(count, np.float32)
    weights = np.empty(len(votes), np.float32)
    middle = window_taps[len(window_taps) // 2]
    for number in range(first, last):
        centre = centres[number]
        for line in range(len(lines)):
            source, target = image[centre + lines[line] :], window[line * width :]
            for k in range(width):
                target[k] = source[k]
        cost[:] = 1e-6 * cap
        for tap in range(len(window_taps)):
            value = image[centre + image_taps[tap]]
            if value < _ABSENT:
                shifted = window[window_taps[tap] :]
                for k in range(count):
                    step = (shifted[k] - value) * (shifted[k] - value)
                    cost[k] += step if step < cap else cap
        shifted, best = window[middle:], np.float32(1e30)
        for k in range(count):
            cost[k] = cost[k] if shifted[k] < _ABSENT and searched[k] else np.float32(1e35)
            best = min(best, cost[k])
        found[number], weights[:] = 0, 0
        for k in range(count):
            if cost[k] <= best * (1 + 5 * _SLACK):
                weight = np.exp((1 - cost[k] / best) / _SLACK)
                for vote in range(len(votes)):
                    value = image[centre + shifts[k] + votes[vote]]
                    if value < _ABSENT:
                        found[number, vote] += weight * value
                        weights[vote] += weight
        for vote in range(len(votes)):
            found[number, vote] = found[number, vote] / weights[vote] if weights[vote] > 0 else _ABSENT


PATCHES = Fill("matching patches", _suits, one_step(_predict), share=0.8, cost=10, compiled=True)
