"""Stacks of images cut into blocks: matrices with a row for each band and a column for each pixel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .compiling import inlined, kernel
from .stencils import STENCIL_COST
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

    @cached_property
    def _row_starts(self) -> np.ndarray:
        """Where each row of blocks begins in `corners`, and where the last one ends."""
        return np.flatnonzero(np.diff(self.corners[:, 0], prepend=-1, append=-1))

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

        def work(rows: np.ndarray) -> None:
            for part in (slice(*starts[row : row + 2]) for row in rows):
                _multiply(stack, self.bands, self.corners[part], *self.step, matrices[part], out)

        # Differences down the rows reach into the next row of blocks, so even and odd rows take turns.
        starts, turns = self._row_starts, 1 + self.step[0]
        for rows in (np.arange(first, len(starts) - 1, turns) for first in range(turns)):
            workers.map(work, [rows[part] for part in workers.parts(len(rows), self._cost / turns)])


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


@inlined
def _copy_rows(
    flat: np.ndarray, starts: np.ndarray, shift: int, width: int, space: np.ndarray, back: bool
) -> None:
    """Rows of `flat`, or its differences at `shift`, into `space`. `back` is the adjoint; differences add."""
    if not back:
        for row, start in enumerate(starts):
            for j in range(width):
                value = flat[_index(start + j)]
                space[_index(row * width + j)] = flat[_index(start + shift + j)] - value if shift else value
    elif shift:
        for row, start in enumerate(starts):
            for j in range(width):
                value = space[_index(row * width + j)]
                flat[_index(start + j)] -= value
                flat[_index(start + shift + j)] += value
    else:
        for row, start in enumerate(starts):
            for j in range(width):
                flat[_index(start + j)] = space[_index(row * width + j)]


@kernel
def _copy_block(
    stack: np.ndarray, bands: np.ndarray, corner: np.ndarray, shift: int, space: np.ndarray, back: bool
) -> np.ndarray:
    """Returns the used part of `space`, as the block's matrix."""
    top, bottom, left, right = corner
    flat, starts, width = stack.reshape(-1), np.empty(len(bands) * (bottom - top), np.int64), right - left
    for number, band in enumerate(bands):
        for row in range(bottom - top):
            starts[number * (bottom - top) + row] = (band * stack.shape[1] + top + row) * stack.shape[
                2
            ] + left
    # The usual widths as constants let the compiler unroll the short loops, which saves a third.
    if width == 7:
        _copy_rows(flat, starts, shift, 7, space, back)
    elif width == 12:
        _copy_rows(flat, starts, shift, 12, space, back)
    else:
        _copy_rows(flat, starts, shift, width, space, back)
    return space[: len(starts) * width].reshape(len(bands), -1)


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
        block = _copy_block(stack, bands, corners[number], down * stack.shape[2] + right, space, False)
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
    space, product = _space(bands, corners), _space(bands, corners)
    shift = down * stack.shape[2] + right
    for number in range(len(corners)):
        block = _copy_block(stack, bands, corners[number], shift, space, False)
        np.dot(matrices[number], block, product[: block.size].reshape(block.shape))
        _copy_block(out, bands, corners[number], shift, product, True)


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
