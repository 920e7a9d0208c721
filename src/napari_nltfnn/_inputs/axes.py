"""Which axis holds the bands: the user's word, then the axes' names, and only then the data."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.axes import letter_of, ranked_axes
from .._arrays.lazy import reordered

if TYPE_CHECKING:
    from .inputs import Inputs

_SIDE, _GROUPS = 64, 8
# Far slices of a band axis share this much of their fine detail, and this many times what others do.
_LEAST_SHARED, _LEAD = 0.04, 1.6
COLOURS = 4


@dataclass(frozen=True)
class Axes:
    """The part that each axis plays. None stands for a part that no axis longer than 1 is left for."""

    depth: int | None
    rows: int | None
    columns: int | None
    bands: int | None
    source: str  # of the choice of `bands`, in words that follow "taken from"
    spatial: bool = False  # whether `bands` is just another direction in space, as a scan's slices are

    @property
    def space(self) -> tuple[int, ...]:
        """The axes that are directions in space."""
        return tuple(sorted(axis for axis in self.order[: 3 + self.spatial] if axis is not None))

    @property
    def order(self) -> tuple[int | None, ...]:
        return self.depth, self.rows, self.columns, self.bands

    def lengths(self, shape: tuple[int, ...]) -> list[int]:
        """Of the depth, the rows, the columns and the bands."""
        return [1 if axis is None else shape[axis] for axis in self.order]

    def arranged(self, array: np.ndarray) -> np.ndarray:
        """A view with the axes depth, rows, columns and bands."""
        return np.asarray(reordered(array, self.order))


def axes_by_shape(shape: tuple[int, ...], given: int | None) -> Axes:
    """As the published methods take them."""
    ranked = ranked_axes(shape)
    if given is not None and given % len(shape) in ranked:
        return _cast(ranked, given % len(shape), "the setting")
    return _cast(ranked, ranked[-3] if len(ranked) > 2 else None, "the shape")


def choose_axes(inputs: "Inputs", given: int | None) -> Axes:
    """The choice does not depend on the order in which the axes are stored."""
    shape, ranked = inputs.shape, ranked_axes(inputs.shape)
    values, seen = _middle(inputs)
    if len({shape[axis] for axis in ranked}) < len(ranked):
        ranked.sort(key=lambda axis: (shape[axis], _roughness(values, seen, axis)))
    letters = [letter_of(name) for name in inputs.axes]
    ranked.sort(key=lambda axis: letters[axis] in ("X", "Y"))
    if given is not None and given % len(shape) in ranked:
        return _cast(ranked, given % len(shape), "the setting")
    for letter in "CT" if len(ranked) > 2 else "C":
        if named := [axis for axis in ranked if letters[axis] == letter]:
            return _cast(ranked, named[-1], f"its name, {inputs.axes[named[-1]]}")
    if len(ranked) < 3:
        return _cast(ranked, None, "the shape")
    # The few colours of a video go along with its frames.
    candidates = ranked[1:] if len(ranked) == 4 and shape[ranked[0]] <= COLOURS else ranked
    shared = {axis: _shared_detail(values, seen, axis) for axis in candidates}
    # Many files call any third axis z, so that name gives way to clear evidence.
    usual = next((axis for axis in candidates if letters[axis] == "Z"), candidates[0])
    best = max(candidates, key=shared.__getitem__)
    others = max(shared[axis] for axis in candidates if axis != best)
    evident = shared[best] > max(_LEAST_SHARED, _LEAD * shared[usual])
    if evident and (shared[best] > _LEAD * others or shared[usual] < _LEAST_SHARED):
        return _cast(ranked, best, "the data")
    if letters[usual] not in (None, "X", "Y"):
        return _cast(ranked, usual, f"its name, {inputs.axes[usual]}")
    if "X" in letters and "Y" in letters:
        return _cast(ranked, usual, "the other axes' names")
    return _cast(ranked, usual, "the data" if best == usual and shared[best] > _LEAST_SHARED else "the shape")


def _cast(ranked: list[int], bands: int | None, source: str) -> Axes:
    depth, rows, columns = [None, None, None, *(axis for axis in ranked if axis != bands)][-3:]
    return Axes(depth, rows, columns, bands, source)


def _middle(inputs: "Inputs") -> tuple[np.ndarray, np.ndarray]:
    """A box of scaled values, and where they are observed: the central one, unless others have far more."""
    side = _SIDE if len(ranked_axes(inputs.shape)) < 4 else _SIDE * 3 // 8
    found = []
    for place in (0.5, 0.1, 0.9):
        starts = [int(place * max(length - side, 0)) for length in inputs.shape]
        box = tuple(slice(start, min(start + side, n)) for start, n in zip(starts, inputs.shape, strict=True))
        voxels = inputs.read(box, lambda: None)
        found.append((voxels.unknown.size - np.count_nonzero(voxels.unknown), voxels))
        if found[0][0] > 0.6 * voxels.unknown.size:
            break
    voxels = next(voxels for count, voxels in found if count >= 0.8 * max(count for count, _ in found))
    seen = np.ascontiguousarray(~voxels.unknown)
    values = np.where(seen, voxels.values, 0).astype(np.float64) / 2
    known = values[seen]
    low, high = np.quantile(known[:: known.size // 4000 | 1], [0.005, 0.995]) if known.size else (0, 0)
    values = (values.clip(low, high, out=values) - low) / ((high - low) or 1)
    return np.multiply(values, seen, dtype=np.float32, order="C"), seen


def _roughness(values: np.ndarray, seen: np.ndarray, axis: int) -> float:
    values, seen = np.moveaxis(values, axis, 0), np.moveaxis(seen, axis, 0)
    return float(np.abs((values[1:] - values[:-1]) * (seen[1:] & seen[:-1])).sum(dtype=np.float64))


def _shared_detail(values: np.ndarray, seen: np.ndarray, axis: int) -> float:
    """The mean squared correlation of the fine detail in slices that lie far apart along `axis`."""
    values, weights = (np.moveaxis(each, axis, 0) for each in (values, seen.astype(np.float32)))
    values, weights = (each.reshape([n for n in each.shape if n > 1]) for each in (values, weights))
    if (share := float(weights.mean())) < 0.01:
        return 0.0
    if share < 0.9:
        # Gaps would turn the steps between the slices' means, along any axis, into noise.
        for kept in range(values.ndim):
            others = tuple(other for other in range(values.ndim) if other != kept)
            sums, counts = (each.sum(others, keepdims=True) for each in (values, weights))
            values = values - weights * (sums / (counts + 1e-9))
    thickness = max(len(values) // _GROUPS, 1)
    side = math.ceil((6 / share / thickness) ** (1 / (values.ndim - 1)))
    sides = [thickness, *(max(min(side, length // 3), 1) for length in values.shape[1:])]
    sums, counts = (_block_sums(each, sides) for each in (values, weights))
    detail = np.where(counts > 0, sums, np.nan) / np.maximum(counts, 1)
    for other in range(1, detail.ndim):
        detail = np.diff(detail, axis=other)
    detail = np.nan_to_num(detail.reshape(len(detail), -1)).astype(np.float64)
    # One bright edge must not decide it.
    detail = np.sign(detail) * np.sqrt(np.abs(detail))
    sizes = np.sqrt(np.square(detail).sum(axis=1))
    first, second = np.triu_indices(len(detail), max(len(detail) // 3, 1))
    used = sizes[first] * sizes[second] > 0
    if detail.shape[1] < 9 or not used.any():
        return 0.0
    correlations = (detail @ detail.T)[first, second][used] / (sizes[first] * sizes[second])[used]
    return float(np.square(correlations).mean() - 2 / detail.shape[1])


def _block_sums(array: np.ndarray, sides: list[int]) -> np.ndarray:
    for axis, side in enumerate(sides):
        before, end = (slice(None),) * axis, array.shape[axis] // side * side
        array = np.add.reduce([array[(*before, slice(start, end, side))] for start in range(side)])
    return array
