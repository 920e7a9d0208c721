"""Fine detail, borrowed from like tissue nearby. It makes a fill look like its surroundings, and it is
invented.

The likeliest fill is an average over all that could be there, so it is smoother than any of them. Each small
cell takes the detail of the observed place that is most like it once both are blurred (after Efros and
Freeman, Image quilting, SIGGRAPH 2001).
"""

from functools import partial

import numpy as np
from scipy import ndimage

from ..._algebra.threads import Workers
from ..base import Fill, Guess, one_step
from ..region import Gap, Kind, Region
from .blocks import KNOWN, ORDER, VOID, Block, over_blocks

_BLUR, _CELL = 1.1, 3
_SHIFTS = 150
# Of the energy of the source's detail. All of it would look no better, and would double the error.
_ENERGY = 0.85
_MOST_VOXELS = 200_000


def _suits(region: Region) -> bool:
    return region.scene.settings.texture and region.kind not in (Kind.CONSTANT, Kind.SCATTERED)


def _predict(gap: Gap, workers: Workers) -> Guess:
    region = gap.region
    in_space = (np.array(gap.scene.shape) > 1) & ((np.arange(4) < 3) | (region.kind is Kind.HOLES))
    size = np.where(in_space, region.voxel_size, np.inf)
    spread = (4 + min(region.thickness, 40) / 2) / (size / size.min())
    spread[3] += 2 * (region.kind is Kind.BANDS)
    shifts = np.rint(gap.scene.generator(8).normal(0, spread, (_SHIFTS, 4))).astype(int)
    solve = partial(_solve, (_BLUR / (size / size.min()))[ORDER], shifts[:, ORDER])
    return Guess(over_blocks(gap, solve, np.ceil(2 * spread).astype(int), _MOST_VOXELS, workers))


def _solve(blur: np.ndarray, shifts: np.ndarray, block: Block) -> np.ndarray:
    held = (block.state != VOID).astype(np.float32)
    coarse = ndimage.gaussian_filter(block.values, blur) / (
        ndimage.gaussian_filter(held, blur) + np.float32(1e-9)
    )
    coarse, detail, known = coarse.ravel(), (block.values - coarse).ravel(), (block.state == KNOWN).ravel()
    places = np.array(np.unravel_index(block.at, block.values.shape))
    # A cell spans all bands, so that a spectrum is borrowed whole.
    corners = places // _CELL * (blur > 0)[:, None]
    cell = np.unique(np.ravel_multi_index(tuple(corners), block.values.shape), return_inverse=True)[1]
    least, sources = np.full(cell.max() + 1, np.inf), block.at.copy()
    own, penalty = coarse[block.at], 10 * coarse[block.at].var() + detail[known].var() if known.any() else 1
    for shift in shifts:
        moved = places + shift[:, None]
        source = np.ravel_multi_index(tuple(moved), block.values.shape, mode="clip")
        found = known[source] & ((moved >= 0) & (moved < np.array(block.values.shape)[:, None])).all(axis=0)
        misfit = np.bincount(cell, np.where(found, np.square(coarse[source] - own), 10 * penalty))
        better, least = (misfit < least)[cell], np.minimum(misfit, least)
        sources[better] = np.where(found, source, block.at)[better]
    borrowed = detail[sources] * known[sources]
    theirs, ours = (np.bincount(cell, np.square(each)) for each in (borrowed, detail[block.at]))
    gain = np.sqrt((_ENERGY - ours / (theirs + 1e-30)).clip(0))
    fill, (low, high) = block.values.flat[block.at], np.full((2, len(least)), [[np.inf], [-np.inf]])
    # Detail from beside an edge would make a spot that is brighter than any tissue there.
    for ends, extreme in ((low, np.minimum), (high, np.maximum)):
        extreme.at(ends, cell, extreme(fill, block.values.flat[sources]))
    return np.asarray((fill + gain[cell] * borrowed).clip(low[cell], high[cell]), np.float32)


TEXTURE = Fill("texture", _suits, one_step(_predict, side_by_side=False), share=1.0, cost=5)
