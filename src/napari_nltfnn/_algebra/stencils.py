"""Compiled neighbourhood operations on float32 arrays of four axes. Borders reflect."""

import numpy as np

from .compiling import inlined, kernel
from .threads import Workers

# A stencil waits for memory, so a voxel takes as long as this many multiply-adds of a matrix product.
STENCIL_COST = 25


@inlined
def _laplacian_line(
    line: np.ndarray, c0: np.ndarray, c1: np.ndarray, s0: np.ndarray, s1: np.ndarray,
    r0: np.ndarray, r1: np.ndarray, weights: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    wc, ws, wr, wk = weights[0], weights[1], weights[2], weights[3]
    centre, last, one = np.float32(2) * (wc + ws + wr + wk), len(line) - 1, np.uint64(1)
    for j in range(one, np.uint64(max(last, 1))):
        across = wc * (c0[j] + c1[j]) + ws * (s0[j] + s1[j]) + wr * (r0[j] + r1[j])
        out[j] = centre * line[j] - across - wk * (line[j - one] + line[j + one])
    for k in (0, last):
        across = wc * (c0[k] + c1[k]) + ws * (s0[k] + s1[k]) + wr * (r0[k] + r1[k])
        out[k] = centre * line[k] - across - wk * (line[max(k - 1, 0)] + line[min(k + 1, last)])


@inlined
def _laplacian_at(x: np.ndarray, c: int, s: int, i: int, weights: np.ndarray, out: np.ndarray) -> None:
    channels, slices, rows, _ = x.shape
    _laplacian_line(
        x[c, s, i], x[max(c - 1, 0), s, i], x[min(c + 1, channels - 1), s, i],
        x[c, max(s - 1, 0), i], x[c, min(s + 1, slices - 1), i],
        x[c, s, max(i - 1, 0)], x[c, s, min(i + 1, rows - 1)], weights, out,
    )  # fmt: skip


@kernel
def _laplacian_rows(x: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    for c in range(x.shape[0]):
        for s in range(x.shape[1]):
            for i in range(start, stop):
                _laplacian_at(x, c, s, i, weights, out[c, s, i])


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
            both = 1.0 if seen_here[j] & seen_there[j] else 0.0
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


@kernel
def _edge_rows(
    x: np.ndarray,
    v: np.ndarray,
    tau: np.float32,
    softness: np.float32,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    channels, slices, rows, columns = x.shape
    for i in range(start, stop):
        for c in range(channels):
            for s in range(slices):
                here, moved, target = x[c, s, i], v[c, s, i], out[c, s, i]
                for step in (-1, 1):
                    for c2, s2, i2 in ((c + step, s, i), (c, s + step, i), (c, s, i + step)):
                        if 0 <= c2 < channels and 0 <= s2 < slices and 0 <= i2 < rows:
                            _add_edges(here, x[c2, s2, i2], moved, v[c2, s2, i2], tau, softness, target)
                if columns > 1:
                    _add_edges(here[1:], here[:-1], moved[1:], moved[:-1], tau, softness, target[1:])
                    _add_edges(here[:-1], here[1:], moved[:-1], moved[1:], tau, softness, target[:-1])


@kernel
def _add_edges(
    x: np.ndarray,
    x_beside: np.ndarray,
    v: np.ndarray,
    v_beside: np.ndarray,
    tau: np.float32,
    softness: np.float32,
    out: np.ndarray,
) -> None:
    for j in range(len(out)):
        gap = x[j] - x_beside[j]
        out[j] += tau * (v[j] - v_beside[j]) / np.sqrt(gap * gap + softness * softness)


def add_total_variation(
    x: np.ndarray, v: np.ndarray, tau: float, softness: float, out: np.ndarray, workers: Workers
) -> None:
    """Add tau·Σ_k D_kᵀ(D_k·v / √((D_k·x)² + softness²)): the quadratic that touches TV from above at x."""
    workers.split(
        lambda rows: _edge_rows(x, v, np.float32(tau), np.float32(softness), out, rows.start, rows.stop),
        x.shape[2],
        4 * STENCIL_COST * x.size,
    )


@kernel
def _biharmonic_rows(
    x: np.ndarray, weights: np.ndarray, wanted: np.ndarray, out: np.ndarray, add: bool, start: int, stop: int
) -> None:
    channels, slices, rows, columns = x.shape
    # The Laplacian of three rows at a time stays in the cache; each line is worked out when first needed.
    ring = np.empty((3, channels, slices, columns), np.float32)
    holds, line = np.full((3, channels, slices), -1), np.empty(columns, np.float32)
    for i in range(start, stop):
        above, below = max(i - 1, 0), min(i + 1, rows - 1)
        for c in range(channels):
            c0, c1 = max(c - 1, 0), min(c + 1, channels - 1)
            for s in range(slices):
                if not wanted[c, s, i]:
                    continue
                s0, s1 = max(s - 1, 0), min(s + 1, slices - 1)
                for c2, s2, i2 in (
                    (c, s, i),
                    (c0, s, i),
                    (c1, s, i),
                    (c, s0, i),
                    (c, s1, i),
                    (c, s, above),
                    (c, s, below),
                ):
                    if holds[i2 % 3, c2, s2] != i2:
                        holds[i2 % 3, c2, s2] = i2
                        _laplacian_at(x, c2, s2, i2, weights, ring[i2 % 3, c2, s2])
                level = ring[i % 3]
                _laplacian_line(
                    level[c, s], level[c0, s], level[c1, s], level[c, s0], level[c, s1],
                    ring[above % 3, c, s], ring[below % 3, c, s], weights, line if add else out[c, s, i],
                )  # fmt: skip
                if add:
                    for j in range(columns):
                        out[c, s, i, j] += line[j]


def biharmonic(
    x: np.ndarray,
    weights: np.ndarray,
    wanted: np.ndarray,
    out: np.ndarray,
    workers: Workers,
    add: bool = False,
) -> None:
    """The Laplacian twice, on the lines (channel, slice, row) that are `wanted`, and no others."""
    weights = weights.astype(np.float32)
    workers.split(
        lambda rows: _biharmonic_rows(x, weights, wanted, out, add, rows.start, rows.stop),
        x.shape[2],
        2 * STENCIL_COST * np.count_nonzero(wanted) * x.shape[3],
    )
