"""Stacks of images cut into blocks: matrices with a row for each band and a column for each pixel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import lanes
from .compiling import inlined, kernel
from .small_products import product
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
def _combine(
    out: np.ndarray, at: int, a: np.ndarray, i: int, sign: int, b: np.ndarray, j: int, width: int
) -> None:
    """`out[at:] = a[i:] + sign · b[j:]` over `width` entries, for a sign of −1, 0 or 1."""
    if 4 <= width < 8:
        if sign == 0:
            lanes.copy_4(out, at, a, i, b, j, width)
        elif sign > 0:
            lanes.add_4(out, at, a, i, b, j, width)
        else:
            lanes.subtract_4(out, at, a, i, b, j, width)
    elif 8 <= width <= 16:
        if sign == 0:
            lanes.copy_8(out, at, a, i, b, j, width)
        elif sign > 0:
            lanes.add_8(out, at, a, i, b, j, width)
        else:
            lanes.subtract_8(out, at, a, i, b, j, width)
    else:
        for k in range(width):
            out[at + k] = a[i + k] + np.float32(sign) * b[j + k] if sign else a[i + k]


@kernel
def _copy_block(
    stack: np.ndarray, bands: np.ndarray, corner: np.ndarray, shift: int, space: np.ndarray, back: bool
) -> np.ndarray:
    """A block, or its differences at `shift`, into `space`; returns that as the block's matrix.

    `back` is the adjoint, in which differences are added to the stack.
    """
    top, bottom, left, right = corner
    flat, width, at = stack.reshape(-1), right - left, 0
    for band in bands:
        first = (band * stack.shape[1] + top) * stack.shape[2] + left
        starts = range(first, first + (bottom - top) * stack.shape[2], stack.shape[2])
        if not back and shift:
            for row, start in enumerate(starts):
                _combine(space, at + row * width, flat, start + shift, -1, flat, start, width)
        elif not back:
            for row, start in enumerate(starts):
                _combine(space, at + row * width, flat, start, 0, flat, start, width)
        elif shift:
            for row, start in enumerate(starts):
                _combine(flat, start, flat, start, -1, space, at + row * width, width)
            for row, start in enumerate(starts):
                _combine(flat, start + shift, flat, start + shift, 1, space, at + row * width, width)
        else:
            for row, start in enumerate(starts):
                _combine(flat, start, space, at + row * width, 0, flat, start, width)
        at += (bottom - top) * width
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
    space, turned = _space(bands, corners), _space(bands, corners)
    shift = down * stack.shape[2] + right
    for number in range(len(corners)):
        block = _copy_block(stack, bands, corners[number], shift, space, False)
        size, pixels = block.shape
        product(matrices[number].reshape(-1), size, space, pixels, turned, pixels, size, pixels, size)
        _copy_block(out, bands, corners[number], shift, turned, True)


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
