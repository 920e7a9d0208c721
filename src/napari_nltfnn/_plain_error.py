"""How good a fill is, in the data's own units: its typical error beside the image's noise."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays.boxes import Box, blocks, compact_block
from ._completion.result import Result

# The percentiles of the uncertainty come from about this many voxels of each block.
_SAMPLE = 2**14
_QUICK_BLOCKS = 32
_NOISE_PLACES, _NOISE_VOXELS, _FEWEST_CELLS = 4, 2**16, 50
# The mean of a Gaussian's absolute values, over their median.
_MEAN_OVER_MEDIAN = 1.183


@dataclass(frozen=True)
class PlainError:
    """Both are mean absolute deviations. A perfect fill cannot foresee the noise, and so errs by as much."""

    typical: float
    noise: float | None  # None if too little is observed, or the image has none

    def sentence(self, unit: str = "") -> str:
        unit = f" {unit}" if unit else ""
        error = f"A filled value is typically off by {_figure(self.typical)}{unit}"
        if not self.noise:
            return f"{error}."
        ratio = self.typical / self.noise
        times = "no more than" if ratio < 1.05 else f"{_figure(ratio)} times"
        return f"{error}, which is {times} the image's noise of {_figure(self.noise)}{unit}."


@dataclass(frozen=True)
class Filled:
    """The filled voxels of a result, read a block at a time since it may be on disk."""

    count: int = 0
    uncertainty: dict[str, float] | None = None
    places: list[tuple[int, ...]] = field(default_factory=list)  # of a filled voxel in each block

    @classmethod
    def of(cls, result: Result, most_blocks: float = math.inf) -> "Filled":
        count, total, largest, places, sample, weights = 0, 0.0, 0.0, [], [], []
        boxes = blocks(result.filled.shape)
        for number in np.random.default_rng(0).permutation(len(boxes)):
            filled = np.asarray(result.filled[box := boxes[number]], bool)
            if not (index := np.flatnonzero(filled)).size:
                continue
            count += index.size
            middle = np.unravel_index(index[index.size // 2], filled.shape)
            places.append(tuple(part.start + int(at) for part, at in zip(box, middle, strict=True)))
            if result.uncertainty is not None:
                errors = np.asarray(result.uncertainty[box])[filled]
                total, largest = (
                    total + float(errors.sum(dtype=np.float64)),
                    max(largest, float(errors.max())),
                )
                sample.append(errors[:: errors.size // _SAMPLE + 1].astype(np.float64))
                weights.append(np.full(len(sample[-1]), errors.size / len(sample[-1])))
            if len(places) >= most_blocks:
                break
        if not sample:
            return cls(count, None, places)
        errors = np.concatenate(sample)
        order = np.argsort(errors)
        ranks = np.cumsum(np.concatenate(weights)[order])
        median, high = errors[order[np.searchsorted(ranks, ranks[-1] * np.array([0.5, 0.95]))]].tolist()
        return cls(
            count, {"mean": total / count, "median": median, "percentile_95": high, "max": largest}, places
        )


def plain_error(result: Result, filled: Filled | None = None) -> PlainError | None:
    """None if the run has no estimate of its error. Of a very large result, some blocks stand for all."""
    if result.uncertainty is None:
        return None
    filled = filled or Filled.of(result, _QUICK_BLOCKS)
    if filled.uncertainty is None or not math.isfinite(filled.uncertainty["mean"]):
        return None
    noises = (
        _noise(result, _box_around(place, result.data.shape)) for place in filled.places[:_NOISE_PLACES]
    )
    found = [noise for noise in noises if noise]
    return PlainError(filled.uncertainty["mean"], float(np.median(found)) if found else None)


def _box_around(place: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    sides = compact_block(shape, _NOISE_VOXELS)
    starts = np.clip(np.subtract(place, np.floor_divide(sides, 2)), 0, np.subtract(shape, sides)).tolist()
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def _noise(result: Result, box: Box) -> float | None:
    """From the median of the finest diagonal wavelet coefficients (Donoho and Johnstone, 1994)."""
    values = np.asarray(result.data[box], np.float64)
    with np.errstate(all="ignore"):
        detail = np.where(np.asarray(result.filled[box], bool) | _flat(values), np.nan, values)
        # Where few voxels are observed, only the smoothest axes have enough pairs of them.
        medians = {axis: _median(np.diff(detail, axis=axis)) for axis in range(detail.ndim)}
        median = None
        for axis in sorted(medians, key=lambda axis: medians[axis] or math.inf):
            finer = np.diff(detail, axis=axis) / math.sqrt(2)
            if (found := _median(finer)) is not None:
                detail, median = finer, found
    return median and median * _MEAN_OVER_MEDIAN


def _flat(values: np.ndarray) -> np.ndarray:
    """Inside a blank background or an area of no-data, neither of which has noise."""
    flat = np.zeros(values.shape, np.uint8)
    for axis in range(values.ndim):
        along, count = np.moveaxis(values, axis, 0), np.moveaxis(flat, axis, 0)
        same = np.pad(along[1:] == along[:-1], [(1, 1)] + [(0, 0)] * (values.ndim - 1), constant_values=True)
        count += same[1:] & same[:-1] & (len(along) > 1)
    return flat >= 2


def _median(detail: np.ndarray) -> float | None:
    sizes = np.abs(detail[np.isfinite(detail)])
    return float(np.median(sizes)) if sizes.size >= _FEWEST_CELLS else None


def _figure(value: Any) -> str:
    """Two significant digits, and an exponent only for the very large and the very small."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e9 else f"{rounded:g}"
