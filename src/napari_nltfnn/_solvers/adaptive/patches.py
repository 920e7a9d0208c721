"""Refill a volume from its own patches: cluster them, fit a Gaussian to each cluster, and condition."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..._algebra.conditioning import conditional_means, gather, scatter
from ..._algebra.threads import Workers

_PATCHES_A_TILE = 9000
_SHIFT = 0.35  # of a tile, from one pass to the next
_FEATURES = 32
_LARGEST_PATCH = 400
_NOISE = 0.17  # of the fill's error
_LEVEL_WEIGHT = 0.3


@dataclass(frozen=True)
class PatchShape:
    name: str
    sides: tuple[int, ...]
    strides: tuple[int, ...]


def patch_shapes(shape: tuple[int, ...], observed_share: float) -> list[PatchShape]:
    """Cubes suit structure that changes from slice to slice; columns suit spectra and still scenes."""
    channels = min(shape[0], 4)
    # With more observed, a smaller patch knows as much, and its system stays small.
    side = 6 if observed_share < 0.25 else 5
    depth = min(shape[1], side if channels == 1 else side - 2)
    width = max(side - (channels > 1), min(10, math.isqrt(side**3 // (channels * depth))))
    shapes = {"cubes": (channels, depth, width, width)}
    if shape[1] > 2 * depth:
        shapes["columns"] = (channels, min(shape[1], _LARGEST_PATCH // 9 // channels), 3, 3)
    found = []
    for name, wanted in shapes.items():
        sides = tuple(map(min, wanted, shape))
        band_stride = 2 if name == "cubes" else sides[1] // 2
        plane_stride = 1 if name == "columns" or shape[1] <= depth else 2
        strides = (max(1, channels // 2), band_stride, plane_stride, plane_stride)
        found.append(PatchShape(name, sides, tuple(map(min, strides, sides))))
    return found


def refill(
    x: np.ndarray, free: np.ndarray, patch: PatchShape, error: float, seed: list[int], workers: Workers
) -> np.ndarray:
    """A new fill of the free voxels. `error` is the size of x's own; another seed shifts all the cuts."""
    generator = np.random.default_rng(seed)
    starts = [
        np.unique(
            np.r_[0, np.arange((seed[-1] >> (axis % 2)) % stride, length - side, stride), length - side]
        )
        for axis, (length, side, stride) in enumerate(zip(x.shape, patch.sides, patch.strides, strict=True))
    ]
    tiles = list(product(*_cut(starts, generator)))
    boxes = [
        tuple(slice(part[0], part[-1] + side) for part, side in zip(tile, patch.sides, strict=True))
        for tile in tiles
    ]

    def work(number: int) -> np.ndarray | None:
        box, own = boxes[number], [part - part[0] for part in tiles[number]]
        if not free[box].any():
            return None
        own_generator = np.random.default_rng([*seed, number])
        return _tile_sums(x[box].copy(), free[box].copy(), own, patch, error, own_generator, workers.alone())

    sums = np.zeros((*x.shape, 2), np.float32)
    for box, part in zip(boxes, workers.map(work, range(len(tiles))), strict=True):
        if part is not None:
            sums[box] += part
    return np.divide(sums[..., 0], sums[..., 1], out=x.copy(), where=free)


def _cut(starts: list[np.ndarray], generator: np.random.Generator) -> list[list[np.ndarray]]:
    """Patches are clustered tile by tile: near ones are more alike, and the time stays linear."""
    pieces = [1] * len(starts)
    total = math.prod(map(len, starts))
    while total / math.prod(pieces) > _PATCHES_A_TILE:
        pieces[int(np.argmax([len(part) / count for part, count in zip(starts, pieces, strict=True)]))] += 1
    cut = []
    for part, count in zip(starts, pieces, strict=True):
        edges = (np.arange(1, count) + generator.uniform(-_SHIFT, _SHIFT)) * len(part) / count
        cut.append([piece for piece in np.split(part, edges.astype(int)) if piece.size])
    return cut


def _tile_sums(
    x: np.ndarray,
    free: np.ndarray,
    starts: list[np.ndarray],
    patch: PatchShape,
    error: float,
    generator: np.random.Generator,
    workers: Workers,
) -> np.ndarray:
    corners = np.ravel_multi_index(np.ix_(*starts), x.shape).ravel()
    offsets = np.ravel_multi_index(tuple(np.indices(patch.sides)), x.shape).ravel()
    # A patch predicts its middle better than its rim.
    taper = np.ones((), np.float32)
    for side, length in zip(patch.sides, x.shape, strict=True):
        window = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** (1.5 if side < length else 0)
        taper = np.multiply.outer(taper, window.astype(np.float32))
    values, unknown, sums = x.ravel(), free.ravel(), np.zeros((x.size, 2), np.float32)
    # Small clusters follow the detail, but where much is observed they only repeat their members.
    members = len(offsets) * (5 - 4 * free.mean())
    labels = _cluster(values, corners, offsets, max(1, int(len(corners) / members)), generator)

    def condition(cluster: np.ndarray) -> None:
        gaps = gather(unknown, cluster, offsets)
        wanted = gaps.any(axis=1)
        if not wanted.any():
            return
        rows = gather(values, cluster, offsets)
        mean = np.full(len(rows), 1 / len(rows), np.float32) @ rows
        rows -= mean
        covariance = rows.T @ rows
        covariance /= len(rows)
        # The second part keeps the systems within what float32 can solve.
        noise = (_NOISE * error) ** 2 + 2e-7 * float(covariance.trace()) + 1e-12
        if not wanted.all():
            rows, gaps, cluster = rows[wanted], gaps[wanted], cluster[wanted]
        filled = conditional_means(rows, gaps, covariance, noise)
        filled += mean
        scatter(filled, cluster, offsets, taper.ravel(), sums)

    workers.map(
        condition, np.split(corners[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    )
    return sums.reshape(*x.shape, 2)


def _cluster(
    values: np.ndarray, corners: np.ndarray, offsets: np.ndarray, count: int, generator: np.random.Generator
) -> np.ndarray:
    """k-means on the patches' leading components, more by their pattern than by brightness or contrast."""
    sample = gather(values, generator.choice(corners, min(len(corners), 1500), replace=False), offsets)
    sample -= sample.mean(axis=1, keepdims=True)
    basis = sample[:_FEATURES].T
    for _ in range(2):
        basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    basis = np.c_[np.full(len(offsets), len(offsets) ** -0.5, np.float32), basis - basis.mean(axis=0)]
    parts = np.array_split(corners, len(corners) // 1000 + 1)
    features = np.concatenate([gather(values, part, offsets) @ basis for part in parts])
    level, pattern = features[:, 0], features[:, 1:]
    pattern /= np.sqrt(np.linalg.norm(pattern, axis=1, keepdims=True)) + np.float32(1e-6)
    level -= level.mean()
    level *= _LEVEL_WEIGHT * math.sqrt(pattern.shape[1]) * pattern.std() / (level.std() + 1e-12)
    training = features[generator.choice(len(features), min(len(features), 40 * count), replace=False)]
    centres = training[:count]
    for _ in range(5):
        belongs = np.equal.outer(np.arange(len(centres)), _nearest(training, centres)).astype(np.float32)
        sizes = belongs.sum(axis=1, keepdims=True)
        centres = (belongs @ training / np.maximum(sizes, 1))[sizes[:, 0] > 0]
    return np.concatenate([_nearest(part, centres) for part in np.array_split(features, len(parts))])


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    closeness = points @ centres.T
    closeness -= np.square(centres).sum(axis=1) / 2
    return closeness.argmax(axis=1)
