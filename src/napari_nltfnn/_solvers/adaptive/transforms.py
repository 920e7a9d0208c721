"""The orthogonal L_i of the fast presets, and products along one axis."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from ..._algebra.compiling import kernel
from ..._algebra.small_products import product
from ..._algebra.threads import Workers

_PIXELS = 1024


@lru_cache(16)
def _dct(length: int, inverse: bool) -> np.ndarray:
    matrix = fft.dct(np.eye(length, dtype=np.float32), axis=0, norm="ortho")
    return np.ascontiguousarray(matrix.T if inverse else matrix)


def block_dct(edges: np.ndarray) -> np.ndarray:
    """The DCT of each span between two edges, on the diagonal."""
    matrix = np.zeros((edges[-1], edges[-1]), np.float32)
    for start, stop in pairwise(edges):
        matrix[start:stop, start:stop] = _dct(stop - start, False)
    return matrix


class PlaneTransform:
    """The DCT of each tile of the plane, between these edges along the rows and along the columns."""

    def __init__(self, edges: list[np.ndarray]) -> None:
        self.edges = edges
        self._matrices = [
            [
                np.concatenate([_dct(length, inverse).ravel() for length in np.diff(own)])
                for inverse in (False, True)
            ]
            for own in edges
        ]

    def apply(
        self,
        stack: np.ndarray,
        bands: np.ndarray,
        out: np.ndarray,
        workers: Workers,
        *,
        inverse: bool = False,
    ) -> None:
        """For these bands alone. `out` may be `stack`."""
        # Multiplying from the right takes the transpose, which is the inverse.
        rows, columns = self._matrices[0][inverse], self._matrices[1][not inverse]
        cost = len(bands) * stack[0].size * sum(int(own[1]) for own in self.edges)
        workers.split(
            lambda part: _transform(stack, bands[part], *self.edges, rows, columns, out), len(bands), cost
        )


@kernel
def _transform(
    stack: np.ndarray,
    bands: np.ndarray,
    row_edges: np.ndarray,
    column_edges: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    out: np.ndarray,
) -> None:
    """`down` and `across` hold the matrices of the spans, flat and one after another."""
    width = stack.shape[2]
    half = np.empty(np.diff(row_edges).max() * width, np.float32)
    for band in bands:
        source, target, first = stack[band].reshape(-1), out[band].reshape(-1), 0
        for row in range(len(row_edges) - 1):
            top, height, second = row_edges[row] * width, row_edges[row + 1] - row_edges[row], 0
            product(down[first:], height, source[top:], width, half, width, height, width, height)
            first += height * height
            for column in range(len(column_edges) - 1):
                left, side = column_edges[column], column_edges[column + 1] - column_edges[column]
                product(
                    half[left:], width, across[second:], side, target[top + left :], width, height, side, side
                )
                second += side * side


def add_band_product(matrix: np.ndarray, x: np.ndarray, axis: int, out: np.ndarray, workers: Workers) -> None:
    """Add `matrix` times x along `axis` to `out`."""
    shape = (math.prod(x.shape[:axis]), len(matrix), -1)
    x, out = x.reshape(shape), out.reshape(shape)
    starts = range(0, x.shape[2], _PIXELS)

    def work(part: slice) -> None:
        for pixels in (slice(start, start + _PIXELS) for start in starts[part]):
            out[..., pixels] += matrix @ x[..., pixels]

    workers.split(work, len(starts), x.size * len(matrix))
