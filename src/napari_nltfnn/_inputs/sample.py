"""A small stand-in for an image of any size, for the checks of whether it suits a smooth fill."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from .._arrays.axes import ranked_axes
from .._arrays.boxes import compact_block
from .._arrays.morphology import dilate
from .inputs import Inputs
from .labels import Labels

_VOXELS = 2**17
_RUNS = 3
_MOST_CODES = 4


@dataclass(frozen=True, eq=False)
class Sample:
    """Boxes from the corners, the edges and the middle, joined into one array."""

    values: np.ndarray  # as float64
    fill: np.ndarray
    unknown: np.ndarray
    observed: np.ndarray  # values from all over the image where it is in memory, or else those above
    share: float  # of the voxels that are to be filled
    dtype: np.dtype
    labels: Labels

    @classmethod
    def of(cls, inputs: Inputs) -> "Sample | None":
        """None if there is nothing to fill, or nothing in the sample is observed."""
        places: list[tuple[np.intp, ...]] = []
        if (voxels := inputs.in_memory) is not None:
            # A small hole, or the little that an inverted mask spares, must not be missed.
            if not (count := np.count_nonzero(voxels.fill)):
                return None
            order: Literal["C", "F"] = (
                "F" if voxels.fill.flags.f_contiguous else "C"
            )  # so that none is copied
            few = 2 * count < voxels.fill.size
            first = voxels.fill.ravel(order).argmax() if few else voxels.unknown.ravel(order).argmin()
            places = [np.unravel_index(first, inputs.shape, order)]
        room = compact_block(inputs.shape, _VOXELS)
        runs = [
            _runs(n, room[axis], [int(place[axis]) for place in places])
            for axis, n in enumerate(inputs.shape)
        ]
        shape = [along[-1][1].stop for along in runs]
        values, (fill, unknown) = np.empty(shape), np.empty((2, *shape), bool)
        unscored = replace(inputs, reference=None)
        for choice in product(*runs):
            source, target = zip(*choice, strict=True)
            piece = unscored.read(source, lambda: None)
            values[target], fill[target], unknown[target] = (
                _as_floats(piece.values),
                piece.fill,
                piece.unknown,
            )
        if unknown.all():
            return None
        observed, share = values[~unknown], float(fill.mean())
        if voxels is not None and values.size < voxels.fill.size:
            picks = np.random.default_rng(0).integers(voxels.fill.size, size=_VOXELS // 4)
            share, picks = float(voxels.fill.flat[picks].mean()), picks[~voxels.unknown.flat[picks]]
            observed = _as_floats(voxels.values.flat[picks]) if picks.size >= 1000 else observed
        return cls(values, fill, unknown, observed, share, inputs.dtype, inputs.labels)

    @property
    def is_integer(self) -> bool:
        return self.dtype.kind != "f"

    @property
    def largest_of_type(self) -> float:
        return float(np.iinfo(self.dtype).max) if self.dtype.kind in "iu" else np.inf

    @cached_property
    def hidden(self) -> np.ndarray:
        """The numbers that lie under the mask."""
        return self.values[self.fill & np.isfinite(self.values)]

    @cached_property
    def hidden_picture(self) -> np.ndarray:
        """`hidden` without its codes: the few values that a good part of it holds, such as -9999."""
        levels, counts = np.unique(self.hidden, return_counts=True)
        commonest = np.argsort(counts)[-_MOST_CODES:]
        return self.hidden[~np.isin(self.hidden, levels[commonest[counts[commonest] > 0.05 * counts.sum()]])]

    @cached_property
    def rim(self) -> np.ndarray:
        """The observed values next to a gap."""
        return self.values[dilate(self.fill, [min(1, n - 1) for n in self.fill.shape]) & ~self.unknown]

    @cached_property
    def levels(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct observed values in rising order, and how often each occurs."""
        return np.unique(self.values[~self.unknown], return_counts=True)

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The two values of each observed pair, along the two longest axes."""
        pairs = [self._pairs(axis, 1, ~self.unknown) for axis in ranked_axes(self.values.shape)[-2:] or [0]]
        return np.concatenate([one for one, _ in pairs]), np.concatenate([other for _, other in pairs])

    def roughness(self, axis: int, step: int = 1, *, hidden: bool = False) -> float:
        """The mean difference between observed, or hidden, voxels `step` apart. NaN if there are few."""
        one, other = self._pairs(
            axis, step, self.fill & np.isfinite(self.values) if hidden else ~self.unknown
        )
        return float(abs(one - other).mean()) if one.size >= 100 else np.nan

    def _pairs(self, axis: int, step: int, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before = (slice(None),) * axis
        first, second = (*before, slice(None, -step)), (*before, slice(step, None))
        both = among[first] & among[second]
        return self.values[first][both], self.values[second][both]


def _as_floats(values: np.ndarray) -> np.ndarray:
    """With NaN for what is not finite, and clipped, since sums of the largest floats would overflow."""
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(values), values.astype(np.float64).clip(-1e150, 1e150), np.nan)


def _runs(length: int, room: int, places: list[int]) -> list[tuple[slice, slice]]:
    """Stretches of an axis that together are about `room` long, and where each goes in the sample."""
    taken, run = np.full(length, room == length), -(-room // _RUNS)
    for start in (*np.linspace(0, length - run, _RUNS).astype(int), *(max(0, place - 2) for place in places)):
        taken[start : start + run] = True
    edges = np.flatnonzero(np.diff(taken, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(slice(a, b), slice(int(taken[:a].sum()), int(taken[:b].sum()))) for a, b in edges]
