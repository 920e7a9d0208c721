"""One pass over the whole input, before any tile is filled."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays.boxes import box_shape, boxes, compact_block
from .grid import Grid, Index, within
from .source import Source

# A tile with fewer observed voxels has nothing to learn from.
_FEWEST_OBSERVED = 32
# The fingerprint is taken block by block, so with another size no earlier run would resume.
_BLOCK_VOXELS = 2**21


@dataclass(frozen=True)
class Survey:
    fingerprint: str  # of every value and the mask
    to_solve: dict[Index, int]  # the number of missing voxels in each
    to_guess: dict[Index, int]
    peak: float  # the range of the observed values
    deviation: float  # their standard deviation


def survey(source: Source, grid: Grid, report: Callable[[float], None]) -> Survey:
    digest = hashlib.sha256(repr((grid.shape, source.data.dtype.name)).encode())
    counts: Counter[Index] = Counter()
    moments = []
    parts = list(boxes(grid.shape, compact_block(grid.shape, _BLOCK_VOXELS)))
    for number, box in enumerate(parts):
        report(number / len(parts))
        values, missing = source.read(box)
        digest.update(values.reshape(-1).view(np.uint8).data)
        digest.update(np.packbits(missing).data)
        for index, shared in grid.meeting(box):
            counts[index] += int(np.count_nonzero(missing[within(shared, box)]))
        if (observed := values[~missing].astype(np.float64)).size:
            moments.append((observed.size, observed.min(), observed.max(), observed.mean(), observed.var()))
    if not moments:
        raise ValueError(
            f"All {math.prod(grid.shape):,} voxels are missing, so there is nothing observed to fill from. "
            "In a mask, non-zero means missing."
        )
    sizes, lows, highs, means, variances = np.array(moments).T
    variance = np.average(variances + (means - np.average(means, weights=sizes)) ** 2, weights=sizes)
    damaged = {index: counts[index] for index in grid.indices if counts[index]}
    bare = {
        index: count
        for index, count in damaged.items()
        if math.prod(box_shape(grid.box(index))) - count < _FEWEST_OBSERVED
    }
    solvable = {index: count for index, count in damaged.items() if index not in bare}
    return Survey(digest.hexdigest(), solvable, bare, float(highs.max() - lows.min()), math.sqrt(variance))
