"""Stacks of images cut into blocks: matrices with a row for each band and a column for each pixel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .stencils import STENCIL_COST, kernel
from .threads import Workers

# Unsigned indices spare the compiled loops the check for negative ones.
_index = np.uint64


@dataclass(frozen=True)
class Blocks:
    """Some blocks of a stack of shape (bands, rows, columns), or of its differences along one axis."""

    bands: np.ndarray
    corners: np.ndarray  # first row, last row + 1, first column, last column + 1; sorted by row
    step: tuple[int, int] = (0, 0)  # (1, 0) or (0, 1) for differences

    @cached_property
    def pixels(self) -> np.ndarray:
        return (self.corners[:, 1] - self.corners[:, 0]) * (self.corners[:, 3] - self.corners[:, 2])

    @cached_property
    def _cost(self) -> float:
        return float(self.pixels.sum()) * len(self.bands) * (len(self.bands) + 3 * STENCIL_COST)

    def covariances(self, stack: np.ndarray, workers: Workers) -> np.ndarray:
        """A·Aᵀ / pixels for each block A."""
        out = np.empty((len(self.corners), len(self.bands), len(self.bands)), np.float32)
        workers.split(
            lambda part: _covariances(stack, self.bands, self.corners[part], *self.step, out[part]),
            len(out),
            self._cost,
        )
        return out

    def multiply(self, matrices: np.ndarray, stack: np.ndarray, out: np.ndarray, workers: Workers) -> None:
        """Each block times its matrix: stored in `out`, or, for differences D, Dᵀ of it added to `out`."""

        def work(part: slice) -> None:
            _multiply(stack, self.bands, self.corners[part], *self.step, matrices[part], out)

        def interior(part: slice) -> slice:
            # A difference reaches into the next block, so where two threads' shares meet has to wait.
            seam = part.stop
            if part.stop < len(self.corners):
                seam = max(part.start, int(np.searchsorted(self.corners[:, 1], self.corners[part.stop, 0])))
            work(slice(part.start, seam))
            return slice(seam, part.stop)

        for seam in workers.split(interior, len(self.corners), self._cost):
            if seam.start < seam.stop:
                work(seam)


def cuts(length: int, side: int, staggered: bool = False) -> np.ndarray:
    """Edges of pieces of about `side`; staggered, they fall in the middle of the plain ones."""
    edges = np.linspace(0, length, max(1, round(length / side)) + 1)
    if staggered and len(edges) > 4:
        edges = np.r_[0, (edges[1:-2] + edges[2:-1]) / 2, length]
    return np.rint(edges).astype(np.int64)


def grid(row_cuts: np.ndarray, column_cuts: np.ndarray) -> np.ndarray:
    corners = np.empty((len(row_cuts) - 1, len(column_cuts) - 1, 4), np.int64)
    corners[..., 0], corners[..., 1] = row_cuts[:-1, None], row_cuts[1:, None]
    corners[..., 2], corners[..., 3] = column_cuts[:-1], column_cuts[1:]
    return corners.reshape(-1, 4)


@kernel
def _gather(
    stack: np.ndarray, bands: np.ndarray, corner: np.ndarray, down: int, right: int, space: np.ndarray
) -> np.ndarray:
    flat, width = stack.reshape(-1), _index(corner[3] - corner[2])
    shift, at = _index(down * stack.shape[2] + right), _index(0)
    for band in bands:
        for row in range(corner[0], corner[1]):
            start = _index((band * stack.shape[1] + row) * stack.shape[2] + corner[2])
            if shift:
                for j in range(width):
                    space[at + j] = flat[start + shift + j] - flat[start + j]
            else:
                for j in range(width):
                    space[at + j] = flat[start + j]
            at += width
    return space[:at].reshape(len(bands), -1)


@kernel
def _space(bands: np.ndarray, corners: np.ndarray) -> np.ndarray:
    pixels = 0
    for corner in corners:
        pixels = max(pixels, (corner[1] - corner[0]) * (corner[3] - corner[2]))
    return np.empty(len(bands) * pixels, np.float32)


@kernel
def _covariances(
    stack: np.ndarray, bands: np.ndarray, corners: np.ndarray, down: int, right: int, out: np.ndarray
) -> None:
    space = _space(bands, corners)
    for number in range(len(corners)):
        block = _gather(stack, bands, corners[number], down, right, space)
        np.dot(block, block.T, out[number])
        entries, share = out[number].reshape(-1), np.float32(1 / block.shape[1])
        for j in range(len(entries)):
            entries[j] *= share


@kernel
def _multiply(
    stack: np.ndarray,
    bands: np.ndarray,
    corners: np.ndarray,
    down: int,
    right: int,
    matrices: np.ndarray,
    out: np.ndarray,
) -> None:
    space, product, flat = _space(bands, corners), _space(bands, corners), out.reshape(-1)
    shift = _index(down * stack.shape[2] + right)
    for number in range(len(corners)):
        corner = corners[number]
        block = _gather(stack, bands, corner, down, right, space)
        np.dot(matrices[number], block, product[: block.size].reshape(block.shape))
        width, at = _index(corner[3] - corner[2]), _index(0)
        for band in bands:
            for row in range(corner[0], corner[1]):
                start = _index((band * stack.shape[1] + row) * stack.shape[2] + corner[2])
                if right:
                    before = np.float32(0)
                    for j in range(width):
                        flat[start + j] += before - product[at + j]
                        before = product[at + j]
                    flat[start + width] += before
                elif down:
                    for j in range(width):
                        flat[start + j] -= product[at + j]
                        flat[start + shift + j] += product[at + j]
                else:
                    for j in range(width):
                        flat[start + j] = product[at + j]
                at += width


@kernel
def _invert(matrices: np.ndarray, floor: float, weight: float, out: np.ndarray) -> None:
    count, size = matrices.shape[:2]
    # Rows padded to whole vector registers.
    width = _index(-(-size // 16) * 16)
    work, pivot_row = np.zeros(size * int(width)), np.zeros(width)
    for number in range(count):
        # Rounding in float32 could make a large matrix indefinite, or its inverse.
        lift = floor + 2e-6 * np.trace(matrices[number])
        for i in range(size):
            for j in range(size):
                work[_index(i) * width + _index(j)] = matrices[number, i, j]
            work[_index(i) * width + _index(i)] += lift
        for k in range(_index(size)):
            reciprocal = 1 / work[k * width + k]
            work[k * width + k] = 1
            for j in range(width):
                pivot_row[j] = work[k * width + j] * reciprocal
                work[k * width + j] = pivot_row[j]
            # This makes the elimination leave −factor·reciprocal in column k.
            pivot_row[k] += 1
            for i in range(_index(size)):
                if i != k:
                    factor = work[i * width + k]
                    for j in range(width):
                        work[i * width + j] -= factor * pivot_row[j]
        for i in range(size):
            for j in range(size):
                out[number, i, j] = weight * work[_index(i) * width + _index(j)]


def floored_inverses(matrices: np.ndarray, floor: float, weight: float, workers: Workers) -> np.ndarray:
    """weight·(C + floor·I)⁻¹ of covariances C, worked out in float64. LAPACK is slower at these sizes."""
    out = np.empty_like(matrices)
    workers.split(
        lambda part: _invert(matrices[part], float(floor), float(weight), out[part]),
        len(out),
        8.0 * matrices.size * matrices.shape[-1],
    )
    return out
