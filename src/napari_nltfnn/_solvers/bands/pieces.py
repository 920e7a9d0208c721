"""Cut the damage into pieces that each span a run of bands, and batch the small ones."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_SMALL = 64
_MOST_ALONE = 24
_DEPTHS = np.unique(np.ceil(1.4 ** np.arange(24)).astype(int))


@dataclass(frozen=True)
class Batch:
    """Pieces that share one regression. A *site* is a pixel within one piece's bands."""

    starts: np.ndarray  # each piece's first band
    depth: int
    pixel: np.ndarray  # for each voxel to fill
    piece: np.ndarray
    band: np.ndarray

    def part(self, voxels: np.ndarray, pixel: np.ndarray) -> "Batch":
        """Some of the voxels, moved to other pixels."""
        return replace(self, pixel=pixel, piece=self.piece[voxels], band=self.band[voxels])


def batches(wanted: np.ndarray, around: np.ndarray, noise: np.ndarray) -> list[Batch]:
    """`wanted` is pixels × bands. Voxels that touch belong to one piece, and so do all with the same run.

    Small pieces share a batch if they are about as deep, and their bands have about as much `noise`.
    """
    width = wanted.shape[1]
    flat = np.flatnonzero(wanted)
    pixel, band = np.divmod(flat, width)
    begins = (np.diff(flat, prepend=-2) > 1) | (band == 0)
    run, links = np.cumsum(begins) - 1, []
    for step in (0, 1):
        beside = around[pixel, step].astype(np.int64) * width + band
        touching = np.flatnonzero(wanted.reshape(-1)[beside])
        other = np.searchsorted(flat, beside[touching])
        # Two runs that lie side by side do so where one of them begins.
        new = begins[touching] | begins[other]
        links.append((run[touching[new]], run[other[new]]))
    here, there = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(len(here), bool), (here, there)), (run[-1] + 1,) * 2)
    count, hole = connected_components(graph, directed=False)
    hole, first, last = hole[run], np.full(count, width), np.zeros(count, int)
    np.minimum.at(first, hole, band)
    np.maximum.at(last, hole, band)
    spans, span = np.unique(first * width + last, return_inverse=True)
    span, (first, last) = span[hole], np.divmod(spans, width)
    sizes = np.bincount(span)
    alone = sizes >= _SMALL
    if np.count_nonzero(alone) > _MOST_ALONE:
        alone &= sizes > sizes.sum() / _MOST_ALONE
    depths = last - first + 1
    depths = np.where(alone, depths, np.minimum(_DEPTHS[np.searchsorted(_DEPTHS, depths)], width))
    level = np.digitize(noise[(first + last) // 2], np.median(noise) * np.array([3.0, 15.0]))
    keys = np.where(alone, -1 - np.arange(len(spans)), 3 * depths + level)[span]
    found = []
    for key in np.unique(keys):
        own = np.flatnonzero(keys == key)
        depth = int(depths[span[own[0]]])
        starts, piece = np.unique(np.minimum(first[span[own]], width - depth), return_inverse=True)
        found.append(Batch(starts, depth, pixel[own], piece, band[own]))
    return found
