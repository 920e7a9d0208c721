"""Share out the voxels of part spectra by the run of bands that they lack, since each run has its own
regression.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._fills.region import positions

# Each group has a trial of its own, which takes a while.
_SMALL, _LEAST_SHARE, _MOST_ALONE = 64, 0.03, 24


def by_runs(
    pixel: np.ndarray, band: np.ndarray, columns: int, noise: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
    """For each group: its voxels' positions, the first band of each one's run, and the runs' depth.

    Voxels that touch have one run, which spans them all. A large piece is a group of its own, and small ones
    share one if they are about as deep and their bands have about as much `noise`.
    """
    width = len(noise)
    flat = pixel * width + band
    begins = (np.diff(flat, prepend=-2) > 1) | (band == 0)
    starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
    # Two runs that lie side by side do so where one of them begins.
    beside = positions(flat, flat[starts] + width * np.array([[1], [-1], [columns], [-columns]]))
    here, there = np.nonzero(beside >= 0)[1], run[beside[beside >= 0]]
    graph = sparse.coo_array((np.ones(len(here), bool), (here, there)), (len(starts),) * 2)
    count, piece = connected_components(graph, directed=False)
    lengths, first, last = np.diff(starts, append=len(flat)), np.full(count, width), np.zeros(count, int)
    np.minimum.at(first, piece, band[starts])
    np.maximum.at(last, piece, band[starts] + lengths - 1)
    spans, span = np.unique(first * width + last, return_inverse=True)
    span, (first, last) = span[piece][run], np.divmod(spans, width)
    sizes, depths = np.bincount(span), last - first + 1
    fewest = max(_SMALL, _LEAST_SHARE * len(flat))
    alone = sizes >= max(_SMALL, len(flat) / _MOST_ALONE)
    shared = np.minimum(2 ** np.ceil(np.log2(depths)).astype(int), width)
    for depth, deeper in pairwise(np.unique(shared[~alone])):
        if sizes[own := ~alone & (shared == depth)].sum() < fewest:
            shared[own] = deeper
    depths = np.where(alone, depths, shared)
    noisy = noise[(first + last) // 2] > 5 * np.median(noise)
    noisy &= np.bincount(depths, sizes * noisy * ~alone)[depths] >= fewest
    groups, group = np.unique(
        np.where(alone, -1 - np.arange(len(spans)), 2 * depths + noisy), return_inverse=True
    )
    group = group.astype(np.uint8)[span]
    for number in range(len(groups)):
        own = np.flatnonzero(group == number)
        depth = int(depths[span[own[0]]])
        yield own, np.minimum(first[span[own]], width - depth), depth
