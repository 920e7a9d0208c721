"""The sites of some damage: its own pixels, and rings of pixels around it in the same bands."""

from dataclasses import dataclass

import numpy as np

_MOST_RINGS = 12
_LONG_RIM, _SEEDS = 40_000, 400


@dataclass(frozen=True)
class Steps:
    """How to get from a site to its neighbours: a column of `around`, and a move from layer to layer."""

    around: np.ndarray  # pixels × steps
    layers: int
    moves: np.ndarray | None = None  # one a step

    def beside(self, keys: np.ndarray) -> np.ndarray:
        """A site's key is pixel × layers + layer."""
        pixel, layer = np.divmod(keys, self.layers)
        layer = (
            layer[:, None] if self.moves is None else (layer[:, None] + self.moves).clip(0, self.layers - 1)
        )
        return np.asarray(self.around[pixel].astype(keys.dtype) * self.layers + layer)


@dataclass(frozen=True)
class Sites:
    pixel: np.ndarray
    layer: np.ndarray  # a piece of a batch, or a band
    ring: np.ndarray  # 0 in the damage, 1 for its neighbours, and so on
    around: np.ndarray  # as `Pixels.around`
    of_voxel: np.ndarray  # the site of each voxel of the damage

    @property
    def weights(self) -> np.ndarray:
        """How much each site tells of the damage."""
        return np.asarray(1 / (1 + np.square(self.ring / np.float32(2))))


def sites_around(
    pixel: np.ndarray, layer: np.ndarray, steps: Steps, wanted: int, generator: np.random.Generator
) -> Sites:
    """The damage, its neighbours, and further rings until about `wanted` sites lie outside it."""
    unreached = np.uint8(255)
    rings = np.full(len(steps.around) * steps.layers, unreached)
    voxels = (pixel * steps.layers + layer).astype(np.int32 if rings.size < 2**31 else np.int64)
    rings[voxels] = 0
    front, count = _distinct(voxels), 0
    for ring in range(1, _MOST_RINGS + 1):
        keys = steps.beside(front).ravel()
        keys = keys[rings[keys] == unreached]
        rings[keys] = ring
        # Past the first ring, some spots of a long rim are enough to learn from.
        front = _distinct(generator.choice(keys, _SEEDS) if ring == 1 and len(keys) > _LONG_RIM else keys)
        count += len(front)
        if not len(front) or (count > wanted and ring >= 2 + (steps.moves is None)):
            break
    keys = np.flatnonzero(rings != unreached).astype(voxels.dtype)
    own = np.arange(len(keys), dtype=np.int32)
    numbers = np.zeros(rings.size, np.int32)
    numbers[keys] = own + 1
    near = numbers[steps.beside(keys)] - 1
    pixel, layer = np.divmod(keys, steps.layers)
    return Sites(pixel, layer, rings[keys], np.where(near < 0, own[:, None], near), numbers[voxels] - 1)


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]
