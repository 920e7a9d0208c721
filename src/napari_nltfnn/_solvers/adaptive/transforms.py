"""The orthogonal L_i of the fast presets, and products along one axis."""

import math
from itertools import pairwise

import numpy as np
from scipy import fft

from ..._algebra.threads import Workers

_PIXELS = 1024


def block_dct(edges: np.ndarray) -> np.ndarray:
    """The DCT of each span between two edges, on the diagonal."""
    matrix = np.zeros((edges[-1], edges[-1]), np.float32)
    for start, stop in pairwise(edges):
        matrix[start:stop, start:stop] = fft.dct(np.eye(stop - start, dtype=np.float32), axis=0, norm="ortho")
    return matrix


def transform_plane(
    left: np.ndarray,
    stack: np.ndarray,
    right: np.ndarray,
    bands: np.ndarray,
    out: np.ndarray,
    workers: Workers,
) -> None:
    """out[b] = left·stack[b]·right for these bands. `out` may be `stack`."""

    def work(part: slice) -> None:
        half = np.empty(stack.shape[1:], np.float32)
        for band in bands[part]:
            np.matmul(np.matmul(left, stack[band], out=half), right, out=out[band])

    workers.split(work, len(bands), len(bands) * stack[0].size * sum(stack.shape[1:]))


def add_band_product(matrix: np.ndarray, x: np.ndarray, axis: int, out: np.ndarray, workers: Workers) -> None:
    """Add `matrix` times x along `axis` to `out`."""
    shape = (math.prod(x.shape[:axis]), len(matrix), -1)
    x, out = x.reshape(shape), out.reshape(shape)
    starts = range(0, x.shape[2], _PIXELS)

    def work(part: slice) -> None:
        for pixels in (slice(start, start + _PIXELS) for start in starts[part]):
            out[..., pixels] += matrix @ x[..., pixels]

    workers.split(work, len(starts), x.size * len(matrix))
