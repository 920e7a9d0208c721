"""Compiled neighbourhood operations on float32 arrays of four axes. Borders reflect."""

import numba
import numpy as np

from .threads import Workers

kernel = numba.njit(
    cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz", "arcp"}, error_model="numpy"
)
# A stencil waits for memory, so a voxel takes as long as this many multiply-adds of a matrix product.
STENCIL_COST = 25


@kernel
def _laplacian_rows(x: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    channels, slices, rows, columns = x.shape
    wc, ws, wr, wk = weights[0], weights[1], weights[2], weights[3]
    centre = np.float32(2) * (wc + ws + wr)
    for i in range(start, stop):
        for c in range(channels):
            for s in range(slices):
                line, target = x[c, s, i], out[c, s, i]
                c0, c1 = x[max(c - 1, 0), s, i], x[min(c + 1, channels - 1), s, i]
                s0, s1 = x[c, max(s - 1, 0), i], x[c, min(s + 1, slices - 1), i]
                r0, r1 = x[c, s, max(i - 1, 0)], x[c, s, min(i + 1, rows - 1)]
                for j in range(columns):
                    target[j] = (
                        centre * line[j] - wc * (c0[j] + c1[j]) - ws * (s0[j] + s1[j]) - wr * (r0[j] + r1[j])
                    )
                left, middle, right, inner = line[:-2], line[1:-1], line[2:], target[1:-1]
                for j in range(columns - 2):
                    inner[j] += wk * (middle[j] + middle[j] - left[j] - right[j])
                if columns > 1:
                    target[0] += wk * (line[0] - line[1])
                    target[-1] += wk * (line[-1] - line[-2])


def laplacian(
    x: np.ndarray, weights: np.ndarray, workers: Workers, out: np.ndarray | None = None
) -> np.ndarray:
    """Σ_k weights[k]·D_kᵀ·D_k·x, where D_k takes the differences of neighbours along axis k."""
    result = np.empty_like(x) if out is None else out
    weights = weights.astype(np.float32)
    workers.split(
        lambda rows: _laplacian_rows(x, weights, result, rows.start, rows.stop),
        x.shape[2],
        STENCIL_COST * x.size,
    )
    return result


@kernel
def _blur_middle(x: np.ndarray, decay: np.float32, start: int, stop: int) -> None:
    rest = np.float32(1) - decay
    for a in range(x.shape[0]):
        for step in range(2 * x.shape[1] - 2):
            forward = step < x.shape[1] - 1
            b = step + 1 if forward else 2 * x.shape[1] - 3 - step
            line, before = x[a, b, start:stop], x[a, b - 1 if forward else b + 1, start:stop]
            for j in range(stop - start):
                # The floor keeps a fading tail out of the slow subnormal numbers.
                line[j] = rest * line[j] + decay * before[j] + np.float32(1e-30)


def blur(x: np.ndarray, decays: np.ndarray, workers: Workers) -> np.ndarray:
    """Blur in place with a two-sided exponential that falls by decays[k] a voxel along axis k."""
    for axis, (length, decay) in enumerate(zip(x.shape, decays, strict=True)):
        if length == 1 or decay == 0:
            continue
        if axis == x.ndim - 1:
            _blur_last(x.reshape(-1, length), np.float32(decay), workers)
        else:
            _blur_across(x.reshape(int(np.prod(x.shape[:axis])), length, -1), np.float32(decay), workers)
    return x


def _blur_across(x: np.ndarray, decay: np.float32, workers: Workers) -> None:
    workers.split(
        lambda part: _blur_middle(x, decay, part.start, part.stop), x.shape[2], STENCIL_COST * x.size
    )


@kernel
def _blur_lines(x: np.ndarray, decay: np.float32) -> None:
    # Sixteen lines side by side, so that the recursion along them runs in vector registers.
    block = np.zeros((1, x.shape[1], 16), np.float32)
    for first in range(0, len(x), 16):
        count = min(16, len(x) - first)
        for k in range(count):
            for j in range(x.shape[1]):
                block[0, j, k] = x[first + k, j]
        _blur_middle(block, decay, 0, 16)
        for k in range(count):
            for j in range(x.shape[1]):
                x[first + k, j] = block[0, j, k]


def _blur_last(x: np.ndarray, decay: np.float32, workers: Workers) -> None:
    workers.split(lambda part: _blur_lines(x[part], decay), len(x), 4 * STENCIL_COST * x.size)


@kernel
def _neighbour_gaps(x: np.ndarray, seen: np.ndarray, distance: int) -> tuple[float, float]:
    total, count = 0.0, 0.0
    for a in range(len(x)):
        here, there, seen_here, seen_there = (
            x[a, :-distance],
            x[a, distance:],
            seen[a, :-distance],
            seen[a, distance:],
        )
        for j in range(len(here)):
            both = np.float32(seen_here[j] & seen_there[j])
            total += both * (here[j] - there[j]) ** 2
            count += both
    return total, count


def neighbour_gaps(x: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Mean squared difference of seen neighbours along each axis; infinite along an axis of length 1."""
    gaps = np.full(x.ndim, np.inf)
    for axis, length in enumerate(x.shape):
        stride = int(np.prod(x.shape[axis + 1 :]))
        flat = (-1, length * stride)
        if length > 1:
            gaps[axis] = np.nan
        # Where hardly any seen voxels touch, as on a grid, pairs further apart stand in.
        for distance in range(1, min(length, 9)):
            total, count = _neighbour_gaps(x.reshape(flat), seen.reshape(flat), distance * stride)
            if count >= 12:
                gaps[axis] = total / count / distance
                break
    known = gaps[np.isfinite(gaps)]
    gaps[np.isnan(gaps)] = known.mean() if known.size else 1.0
    return np.maximum(gaps, 1e-4 * known.max(initial=0) + 1e-12)


def axis_weights(x: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """An axis counts by how alike its seen neighbours are. The weights sum to 1."""
    likeness = 1 / neighbour_gaps(x, seen)
    return likeness / likeness.sum()
