"""Tell densely scattered gaps from holes."""

import math
from itertools import combinations

import numpy as np

from .._arrays.boxes import grown
from .._arrays.morphology import block_counts, bounding_box, opening

# The share of voxels that differ from all their neighbours, from which on gaps count as dense.
_DENSE = 0.008
_PROBES = 30_000


def is_scattered(fill: np.ndarray, bands_are_spectra: bool) -> bool:
    """For the axes depth, rows, columns and bands."""
    if not fill.any():
        return False
    fill = fill[grown(bounding_box(fill), 8, fill.shape)[:3]]
    count = max(_PROBES // fill.shape[3], 500)
    pixels = np.random.default_rng(0).integers(fill.shape[:3], size=(count, 3)).T
    own, lone = fill[tuple(pixels)], np.ones((count, fill.shape[3]), bool)
    for axis in (1, 2):
        for step in (1, -1) if fill.shape[axis] > 1 else ():
            lone &= (
                own != fill[(*pixels[:axis], (pixels[axis] + step) % fill.shape[axis], *pixels[axis + 1 :])]
            )
    # A pixel that is dead in all bands is a line, not a speck.
    if fill.shape[3] > 1 and bands_are_spectra:
        lone &= own.any(axis=1, keepdims=True) != own.all(axis=1, keepdims=True)
    shares = lone.mean(axis=0)
    # Gaps in a few bands of a cube leave every pixel most of its spectrum, however dense they are.
    if bands_are_spectra and np.count_nonzero(shares > _DENSE / 2) <= len(shares) / 4 and own.mean() < 0.5:
        return False
    return bool(shares.mean() >= _DENSE or np.count_nonzero(lone & ~own) > np.count_nonzero(~own) / 2)


def structured_part(missing: np.ndarray) -> np.ndarray:
    """The missing voxels in lines, patches and blocks too large for scattered gaps to make by chance."""
    holes = np.zeros_like(missing)
    rest = missing
    # Stripes raise the first guess at the rate of scattered gaps, so guess again without them.
    for _ in range(2):
        rate = np.median(block_counts(rest, 8) / np.maximum(block_counts(~holes, 8), 1))
        volume = max(4, math.ceil(math.log(100 * missing.size) / -math.log(np.clip(rate, 1e-6, 0.999))))
        for box in _boxes_of(volume, missing.shape):
            if (found := opening(missing, box)) is not None:
                holes |= found
        if not holes.any():
            break
        rest = missing & ~holes
    return holes


def _boxes_of(volume: int, shape: tuple[int, ...]) -> set[tuple[int, ...]]:
    """Lines, squares and cubes of at least this volume that fit in the shape."""
    boxes = set()
    for count in range(1, len(shape) + 1):
        for axes in combinations(np.argsort(shape, kind="stable"), count):
            box = [1] * len(shape)
            for done, axis in enumerate(axes):
                box[axis] = min(shape[axis], math.ceil((volume / math.prod(box)) ** (1 / (count - done))))
            if math.prod(box) >= volume:
                boxes.add(tuple(box))
    return boxes
