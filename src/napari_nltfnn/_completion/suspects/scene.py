"""The voxels as depth × rows × columns × bands, and what is usual in them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._algebra.quantiles import quantiles
from ..._arrays.boxes import Box, box_shape, offset, slab_boxes, whole_box
from ..._arrays.morphology import bounding_box

Index = tuple[np.ndarray, ...]

BANDS = 3
NOWHERE: Index = (np.zeros(0, np.intp),) * 4
_SAMPLED_PIXELS = 1200
_CACHED_VOXELS = 2**19
# No measurement lies this many times the range of the bulk outside it.
_WILD = 8


@dataclass(frozen=True, eq=False)
class Scene:
    values: np.ndarray
    fill: np.ndarray
    unknown: np.ndarray
    space: tuple[int, ...]  # the axes that are directions in space

    def observed(self, where: Box | Index) -> np.ndarray:
        """As floats, with NaN where there is no evidence."""
        precision = np.result_type(self.values.dtype, np.float32)
        return np.where(self.unknown[where], precision.type(np.nan), self.values[where])

    def spectra(self, among: np.ndarray | None = None) -> np.ndarray:
        """A sample of the observed values as pixels × bands, from all pixels or those flagged."""
        shape = self.values.shape[:BANDS]
        pool = math.prod(shape) if among is None else np.flatnonzero(among)
        count = min(pool if isinstance(pool, int) else len(pool), _SAMPLED_PIXELS)
        pixels = np.sort(np.random.default_rng(0).choice(pool, count, replace=False))
        return self.observed(np.unravel_index(pixels, shape))

    @cached_property
    def bulk(self) -> np.ndarray:
        """The low end, the middle and the high end of each band. The slices of a scan share theirs."""
        spectra = self.spectra()
        pooled = spectra.reshape(-1, 1) if BANDS in self.space else spectra
        # However few voxels are observed, a handful of them must not set the range.
        tail = np.clip(5 * pooled.shape[1] / max(np.count_nonzero(~np.isnan(pooled)), 1), 0.02, 0.1)
        ends = quantiles(pooled, [tail, 0.5, 1 - tail], 0)
        return np.broadcast_to(ends[:, 0], (3, spectra.shape[1])).astype(float)

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """For each band, the values beyond which a voxel is wild."""
        low, _, high = self.bulk
        ranges = np.nan_to_num(high - low)
        reach = _WILD * np.maximum(ranges, np.median(ranges))
        reach[reach == 0] = np.inf
        return low - reach, high + reach


def joined(*indices: Index) -> Index:
    return tuple(np.concatenate(parts) for parts in zip(NOWHERE, *indices, strict=True))


def index_in(marks: np.ndarray, box: Box) -> Index:
    """Where the marks of a box lie in the whole."""
    places = np.unravel_index(np.flatnonzero(marks), marks.shape)
    return tuple(place + part.start for place, part in zip(places, box, strict=True))


def beyond(scene: Scene, low: np.ndarray, high: np.ndarray, pixels: np.ndarray | None = None) -> Index:
    """The observed voxels outside their band's limits, in all pixels or in those flagged."""
    values = scene.values
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    if values.dtype.kind in "iu" and values.itemsize < 8:
        # Comparing in the data's own type is several times faster.
        kind = np.iinfo(values.dtype)
        low, high = (
            end.clip(kind.min, kind.max).astype(values.dtype) for end in (np.ceil(low), np.floor(high))
        )
    elif values.dtype == np.float32:
        with np.errstate(over="ignore"):
            low, high = low.astype(np.float32), high.astype(np.float32)
    outer = whole_box(values.shape) if pixels is None else (*bounding_box(pixels), slice(0, len(low)))
    # Slabs follow the order in memory.
    order = np.argsort([-abs(stride) for stride in values.strides], kind="stable")
    found = []
    for slab in slab_boxes([box_shape(outer)[axis] for axis in order], voxels=_CACHED_VOXELS):
        box = offset(tuple(slab[place] for place in np.argsort(order)), outer)
        if pixels is not None and not pixels[box[:BANDS]].any():
            continue
        marks = values[box] < low[box[BANDS]]
        marks |= values[box] > high[box[BANDS]]
        if marks.any():
            marks &= ~scene.unknown[box]
            stored = index_in(marks.transpose(order), tuple(box[axis] for axis in order))
            found.append(tuple(stored[place] for place in np.argsort(order)))
    index = joined(*found)
    return index if pixels is None else tuple(place[pixels[index[:BANDS]]] for place in index)
