"""The orthogonal L_i of the fast presets, and products along one axis."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import fft

from ..._algebra.threads import Workers

_PIXELS = 1024
_CACHED = 100_000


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
        self._spans = [[slice(*pair) for pair in pairwise(own)] for own in edges]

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
        rows, columns = (
            [(span, _dct(span.stop - span.start, inverse)) for span in own] for own in self._spans
        )
        # Neighbouring bands go together, as many as the cache holds.
        breaks = (np.diff(bands) > 1) | (bands[1:] % max(_CACHED // stack[0].size, 1) == 0)
        runs = [slice(run[0], run[-1] + 1) for run in np.split(bands, np.flatnonzero(breaks) + 1)]

        def work(part: slice) -> None:
            space = np.empty((max(run.stop - run.start for run in runs), *stack.shape[1:]), np.float32)
            for run in runs[part]:
                half = space[: run.stop - run.start]
                for span, matrix in rows:
                    np.matmul(matrix, stack[run, span], out=half[:, span])
                lines, target = (each.reshape(-1, stack.shape[2]) for each in (half, out[run]))
                for span, matrix in columns:
                    np.matmul(lines[:, span], matrix.T, out=target[:, span])

        workers.split(work, len(runs), len(bands) * stack[0].size * (len(rows[0][1]) + len(columns[0][1])))


def add_band_product(matrix: np.ndarray, x: np.ndarray, axis: int, out: np.ndarray, workers: Workers) -> None:
    """Add `matrix` times x along `axis` to `out`."""
    shape = (math.prod(x.shape[:axis]), len(matrix), -1)
    x, out = x.reshape(shape), out.reshape(shape)
    starts = range(0, x.shape[2], _PIXELS)

    def work(part: slice) -> None:
        for pixels in (slice(start, start + _PIXELS) for start in starts[part]):
            out[..., pixels] += matrix @ x[..., pixels]

    workers.split(work, len(starts), x.size * len(matrix))
