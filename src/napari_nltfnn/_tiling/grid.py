"""Where the tiles lie, how large they may be, and what each weighs where they overlap."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.boxes import Box
from .._completion import limits
from .._completion.learning import Learned
from .._formats.errors import size_text
from .._settings import Settings

Index = tuple[int, ...]

_OVERLAP = 16
_SHORTEST_CUT = 16
_MOST_TILES = 100_000
# Dates and slices help to fill one another too, so their axis may be four times as long as the others.
_WEIGHT_OF_SLICES = 0.25
# The rest of the budget is for reading, and for what the allocator does not hand back.
_SOLVER_SHARE = 0.85
# The fills of holes take less memory a voxel than rounds do, but a large amount to begin with.
_DIRECT_BYTES, _DIRECT_BYTES_A_VOXEL = 170_000_000, 60
# Below this, smaller tiles would cost quality and still not fit.
_LEAST_DIRECT_BUDGET = 230_000_000


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    spans: tuple[tuple[tuple[int, int], ...], ...]  # along each axis, the start and stop of each tile
    budget: int  # the bytes that the tiles were planned for

    @cached_property
    def indices(self) -> list[Index]:
        return list(itertools.product(*(range(len(spans)) for spans in self.spans)))

    @property
    def largest(self) -> tuple[int, ...]:
        return tuple(max(stop - start for start, stop in spans) for spans in self.spans)

    def box(self, index: Index) -> Box:
        return tuple(slice(*spans[place]) for spans, place in zip(self.spans, index, strict=True))

    def meeting(self, box: Box) -> Iterator[tuple[Index, Box]]:
        """The tiles that reach into `box`, and the part that each shares with it."""
        along = [
            [
                (place, slice(max(start, part.start), min(stop, part.stop)))
                for place, (start, stop) in enumerate(spans)
                if start < part.stop and part.start < stop
            ]
            for spans, part in zip(self.spans, box, strict=True)
        ]
        for choice in itertools.product(*along):
            yield tuple(place for place, _ in choice), tuple(part for _, part in choice)

    def weight(self, index: Index, box: Box) -> np.ndarray:
        """Falls smoothly across each overlap, so that a tile's edge, its weakest part, counts least."""
        weight = np.ones(())
        for spans, place, part in zip(self.spans, index, box, strict=True):
            start, stop = spans[place]
            centres = np.arange(part.start, part.stop) + 0.5
            ramp = np.ones(len(centres))
            if place > 0:
                ramp *= _rise((centres - start) / (spans[place - 1][1] - start))
            if place + 1 < len(spans):
                ramp *= _rise((stop - centres) / (stop - spans[place + 1][0]))
            weight = np.multiply.outer(weight, ramp)
        return weight


def fits(shape: tuple[int, ...], dtype: Any, settings: Settings, memory: float) -> bool:
    needed = limits.memory_needed(shape, dtype, settings)
    return needed <= _SOLVER_SHARE * memory and max(shape) <= limits.LONGEST_AXIS


def needs_tiles(shape: tuple[int, ...], dtype: Any, settings: Settings, memory: int | None = None) -> bool:
    return not fits(tuple(shape), dtype, settings, min(memory or math.inf, limits.available_memory()))


def plan_grid(
    shape: tuple[int, ...], dtype: Any, settings: Settings, memory: int, learned: Learned | None = None
) -> Grid:
    """The largest tiles that fit. The longest side is cut first, but a spectrum only if no other can be."""
    weights, most_voxels = np.ones(len(shape)), math.inf
    if learned is not None and learned.model is not None:
        weights[learned.axes.bands] = 0 if learned.whole_axes else _WEIGHT_OF_SLICES
        if memory >= _LEAST_DIRECT_BUDGET:
            most_voxels = (memory - _DIRECT_BYTES) / _DIRECT_BYTES_A_VOXEL

    def allowed(tile: list[int]) -> bool:
        return math.prod(tile) <= most_voxels and fits(tuple(tile), dtype, settings, memory)

    counts, tile = [1] * len(shape), list(shape)
    while not allowed(tile):
        sides = weights * tile
        axis = int(np.argmax(sides if sides.max() > _SHORTEST_CUT else tile))
        if tile[axis] <= _SHORTEST_CUT:
            least = limits.memory_needed(tuple(tile), dtype, settings) / _SOLVER_SHARE
            raise ValueError(
                f"A memory budget of {size_text(memory)} is too small: a tile needs {size_text(least)}."
            )
        counts[axis] += 1
        tile[axis] = _length(shape[axis], counts[axis])
        if math.prod(counts) > _MOST_TILES:
            raise limits.TooLargeError(
                f"A volume of shape {shape} takes more than {_MOST_TILES:,} tiles of {size_text(memory)}. "
                f"Whole, it needs {size_text(limits.memory_needed(shape, dtype, settings))} of memory."
            )
    # What the budget has to spare widens the overlaps, so that a hole at a tile's edge keeps more of its rim.
    for spare in range(_OVERLAP + 1):
        wider = [_length(length, count, spare) for length, count in zip(shape, counts, strict=True)]
        if allowed(wider):
            tile = wider
    return Grid(shape, tuple(map(_spans, shape, counts, tile)), memory)


def _rise(share: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.minimum(share, 1)) ** 2


def _length(length: int, count: int, spare: int = 0) -> int:
    overlap = max(2, min(_OVERLAP, length // count // 3))
    # No voxel may lie in three tiles of one row.
    overlap = max(overlap, min(overlap + spare, length // (count + 1) - 2))
    return math.ceil((length + (count - 1) * overlap) / count)


def _spans(length: int, count: int, tile: int) -> tuple[tuple[int, int], ...]:
    starts = ((length - tile) * place // max(1, count - 1) for place in range(count))
    return tuple((start, start + tile) for start in starts)
