"""How alike far slices are: bands, dates and contrasts show one scene, and the slices of a scan do not."""

import math
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.boxes import Box

if TYPE_CHECKING:
    from .inputs import Inputs

# An axis this short may hold colours or contrasts, and has no fine detail of its own.
COLOURS = 4
_VOXELS = 2**18
_GROUPS = 8
_SEEN_IN_A_BLOCK = 9


class Likeness:
    """It looks at one box of the data: the central one, unless another has far more observed voxels."""

    def __init__(self, inputs: "Inputs") -> None:
        found = []
        for box in _boxes(inputs.shape):
            voxels = inputs.read(box, lambda: None)
            found.append((1 - np.count_nonzero(voxels.unknown) / voxels.unknown.size, voxels))
            if found[0][0] > 0.6:
                break
        self._share, voxels = next(each for each in found if each[0] >= 0.8 * max(n for n, _ in found))
        seen = np.ascontiguousarray(~voxels.unknown)
        values = np.where(seen, voxels.values, 0).astype(np.float64) / 2  # so that no range overflows
        known = values[seen]
        low, high = np.quantile(known[:: known.size // 4000 | 1], [0.005, 0.995]) if known.size else (0, 0)
        values = (values.clip(low, high, out=values) - low) / ((high - low) or 1)
        self._values, self._weights = np.multiply(values, seen, dtype="f4", order="C"), seen.astype("f4")
        self._raw = self._values
        # Gaps would turn the steps between the slices' means, along any axis, into noise.
        for kept in range(seen.ndim) if self._share < 0.9 else ():
            others = tuple(other for other in range(seen.ndim) if other != kept)
            sums, counts = (each.sum(others, keepdims=True) for each in (self._values, self._weights))
            self._values = self._values - self._weights * (sums / (counts + 1e-9))

    def roughness(self, axis: int) -> float:
        values, weights = np.moveaxis(self._values, axis, 0), np.moveaxis(self._weights, axis, 0)
        return float(np.abs(np.diff(values, axis=0) * weights[1:] * weights[:-1]).sum(dtype=np.float64))

    def in_profile(self, axis: int) -> float:
        """The share of the variance that the slices' means hold. One spectrum in every pixel holds most."""
        others = tuple(other for other in range(self._raw.ndim) if other != axis)
        sums, counts = (each.sum(others, np.float64) for each in (self._raw, self._weights))
        level = sums.sum() ** 2 / max(counts.sum(), 1)
        spread = np.square(self._raw).sum(dtype=np.float64) - level
        return float((np.sum(sums**2 / np.maximum(counts, 1)) - level) / spread) if spread > 1e-6 else 0.0

    def shared(self, axis: int) -> float:
        """The mean squared correlation of the fine detail in far slices along `axis`, beyond chance."""
        if self._share < 0.01:
            return 0.0
        detail = np.sign(self._detail(self._values, axis))  # so that one bright edge cannot decide it
        if self._values is not self._raw:
            # Taking off the means leaves one and the same pattern on every slice of a blank background.
            detail *= self._detail(self._raw, axis) != 0
        detail = detail[np.count_nonzero(detail, axis=1) >= 9]
        if len(detail) < 2:
            return 0.0
        detail /= np.linalg.norm(detail, axis=1, keepdims=True)
        far = np.triu_indices(len(detail), max(len(detail) // 3, 1))
        return float(np.square(detail @ detail.T)[far].mean() - 2 / detail.shape[1])

    def _detail(self, array: np.ndarray, axis: int) -> np.ndarray:
        """A row for each group of slices: its mixed differences along the long axes."""
        values, weights = (np.moveaxis(each, axis, 0) for each in (array, self._weights))
        long = [other for other in range(1, values.ndim) if values.shape[other] > COLOURS]
        # Blocks are larger where voxels are few, and where a third difference would leave only noise.
        sides = [max(len(values) // _GROUPS, 1), *[1] * (values.ndim - 1)]
        area = _SEEN_IN_A_BLOCK * (1 - self._share) / self._share / sides[0]
        for other in long:
            side = math.ceil(area ** (1 / len(long)))
            sides[other] = max(min(max(side, len(long) - 1), values.shape[other] // 3), 1)
        sums, counts = _block_sums(values, sides), _block_sums(weights, sides)
        detail = np.where(counts > 0, sums, np.nan) / np.maximum(counts, 1)
        for other in long:
            detail = np.diff(detail, axis=other)
        return np.nan_to_num(detail.reshape(len(detail), -1))


def _boxes(shape: tuple[int, ...]) -> list[Box]:
    """Of at most `_VOXELS` voxels, as near to a cube as `shape` allows."""
    side, room = 0, float(_VOXELS)
    for done, length in enumerate(sorted(shape)):
        side = min(length, int(room ** (1 / (len(shape) - done)) + 1e-6))
        room /= side
    starts = ([int(place * max(length - side, 0)) for length in shape] for place in (0.5, 0.1, 0.9))
    return [tuple(slice(a, min(a + side, n)) for a, n in zip(each, shape, strict=True)) for each in starts]


def _block_sums(array: np.ndarray, sides: list[int]) -> np.ndarray:
    for axis, side in enumerate(sides):
        before, end = (slice(None),) * axis, array.shape[axis] // side * side
        array = reduce(np.add, (array[(*before, slice(start, end, side))] for start in range(side)))
    return array
