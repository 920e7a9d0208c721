"""The orthogonal L_i of the fast presets: applying them, and learning them."""

from itertools import pairwise

import numpy as np
from scipy import fft

from ..._algebra.threads import Workers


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


def rotate(transform: np.ndarray, pull: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """One descent step on the orthogonal group, retracted by the Cayley map.

    With y = L·x and W·y the objective's gradient in y, `pull` is (W·y)·yᵀ. `curvature[i]` bounds the
    objective's second derivative as row i turns, so the step is no longer than a Procrustes step.
    """
    half_turn = (pull.T - pull).astype(np.float64) / (2 * (curvature[:, None] + curvature) + 1e-30)
    turned = np.linalg.solve(np.eye(len(pull)) - half_turn, transform + half_turn @ transform)
    return turned.astype(np.float32)
