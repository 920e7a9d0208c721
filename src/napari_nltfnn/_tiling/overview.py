"""A guess for tiles in which nothing is observed: a coarse copy of the volume, filled and enlarged."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._arrays.boxes import Box, blocks, compact_block
from .._arrays.lazy import LazyArray
from .._completion.run import Run
from .._inputs import Inputs
from .._settings import Settings

_COARSE_VOXELS = 2**16


def overview(inputs: Inputs, report: Callable[[], None], threads: int | None) -> LazyArray:
    shape = inputs.shape
    coarse_shape = compact_block(shape, _COARSE_VOXELS)
    totals, counts = np.zeros((2, math.prod(coarse_shape)))
    for box in blocks(shape):
        voxels = inputs.read(box, report)
        cells = [
            np.arange(part.start, part.stop) * coarse // length
            for part, coarse, length in zip(box, coarse_shape, shape, strict=True)
        ]
        observed = np.asarray(np.ravel_multi_index(np.ix_(*cells), coarse_shape))[~voxels.unknown]
        totals += np.bincount(observed, voxels.values[~voxels.unknown], len(totals))
        counts += np.bincount(observed, minlength=len(totals))
    means = (totals / np.maximum(counts, 1)).reshape(coarse_shape)
    run = Run(Inputs.of(means, counts.reshape(coarse_shape) == 0), Settings(holdout=False), threads)
    for _ in run:
        report()
    # So far from any data, an extrapolation must not run away.
    known = means.ravel()[counts > 0]
    return LazyArray(
        shape, np.float64, partial(_enlarge, run.result().data.clip(known.min(), known.max()), shape)
    )


def _enlarge(coarse: np.ndarray, shape: tuple[int, ...], box: Box) -> np.ndarray:
    for axis, (part, length) in enumerate(zip(box, shape, strict=True)):
        cells = coarse.shape[axis]
        place = np.clip((np.arange(part.start, part.stop) + 0.5) * cells / length - 0.5, 0, cells - 1)
        below, above = (coarse.take(edge(place).astype(int), axis) for edge in (np.floor, np.ceil))
        coarse = below + (above - below) * (place % 1).reshape(-1, *[1] * (len(shape) - axis - 1))
    return coarse
