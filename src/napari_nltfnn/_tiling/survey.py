"""One pass over the whole input, before any tile is filled."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._arrays.boxes import Box, box_size, offset
from .._inputs import Inputs, Voxels, nothing_observed
from .grid import Grid, Index

# A tile with fewer observed voxels has nothing to learn from.
_FEWEST_OBSERVED = 32


@dataclass(frozen=True)
class Survey:
    fingerprint: tuple[str, str] = ("", "")
    to_solve: dict[Index, int] = field(default_factory=dict)  # the number of voxels to fill in each
    to_guess: dict[Index, int] = field(default_factory=dict)
    with_left: frozenset[Index] = frozenset()  # the tiles with voxels that are neither filled nor used
    lowest: float = 0.0  # of the observed values
    peak: float = 0.0  # their range
    deviation: float = 0.0  # their standard deviation


def survey(inputs: Inputs, grid: Grid, report: Callable[[float], None]) -> Survey:
    counts: Counter[Index] = Counter()
    unknown: Counter[Index] = Counter()
    moments, done = [], 0

    def visit(box: Box, voxels: Voxels) -> None:
        nonlocal done
        report((done := done + box_size(box)) / box_size(inputs.box))
        for index, shared in grid.meeting(box):
            inner = offset(shared, box, inward=True)
            counts[index] += int(np.count_nonzero(voxels.fill[inner]))
            unknown[index] += int(np.count_nonzero(voxels.unknown[inner]))
        if (observed := voxels.values[~voxels.unknown].astype(np.float64)).size:
            moments.append((observed.size, observed.min(), observed.max(), observed.mean(), observed.var()))

    fingerprint = inputs.fingerprint(visit)
    if not moments:
        raise nothing_observed(box_size(inputs.box))
    sizes, lows, highs, means, variances = np.array(moments).T
    variance = np.average(variances + (means - np.average(means, weights=sizes)) ** 2, weights=sizes)
    damaged = {index: counts[index] for index in grid.indices if counts[index]}
    bare = {
        index: count
        for index, count in damaged.items()
        if box_size(grid.box(index)) - unknown[index] < _FEWEST_OBSERVED
    }
    solvable = {index: count for index, count in damaged.items() if index not in bare}
    with_left = frozenset(index for index in solvable if unknown[index] > counts[index])
    lowest, peak = float(lows.min()), float(highs.max() - lows.min())
    return Survey(fingerprint, solvable, bare, with_left, lowest, peak, math.sqrt(variance))
