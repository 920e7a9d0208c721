"""The arrays behind the layers that help to judge a fill."""

from typing import Any

import numpy as np

from ..._arrays.boxes import Box, offset, whole_box
from ..._arrays.lazy import mapped
from ..._arrays.morphology import bounding_box
from ..._masks import lazy_random_mask
from ..viewer.io import as_layer_data
from .pictures import Picture, sample_of, value_range
from .request import Fill, RandomMask


def map_of(fill: Fill, role: str) -> Picture:
    """The array behind the layer "filled voxels", "uncertainty" or "error"."""
    result, rgb = fill.result, fill.request.rgb
    # A tiled result is lazy and stays so: np.where and the operators pass on to dask.
    if role == "filled voxels":
        return Picture((result.filled.any(axis=-1) if rgb else result.filled).astype(np.uint8), (0, 1))
    if role == "uncertainty":
        size: Any = result.uncertainty
    else:
        before = fill.source if fill.truth is None else fill.truth
        exact = np.result_type(result.data.dtype, before.dtype, np.float32)
        with np.errstate(invalid="ignore", over="ignore"):
            size = abs(result.data.astype(exact) - before.astype(exact))
        size = np.where(np.isfinite(size), size, 0).astype(np.float32)
    size = size.mean(axis=-1) if rgb else size
    sample = sample_of(size)
    positive = sample[sample > 0]
    top = np.quantile(positive[:: positive.size // 100_000 + 1], 0.99) if positive.size else 1
    return Picture(size, (0, float(top)))


def kept_by(mask: RandomMask, data: Any) -> Picture:
    """The image with all that a random mask hides in black."""
    limits = value_range(sample_of(data))
    dark = np.array(min(limits[0], 0)).astype(data.dtype)
    hidden = lazy_random_mask(tuple(data.shape), mask.rate, mask.seed)
    kept = mapped(lambda values, gone: np.where(gone, dark, values), data.dtype, data, hidden)
    return Picture(np.asarray(kept) if isinstance(data, np.ndarray) else as_layer_data(kept), limits)


def filled_box(fill: Fill, position: tuple[int, ...]) -> Box | None:
    """Around what was filled in the slice at `position` or, if nothing was, in the slice with most."""
    if fill.tiled or not fill.count:
        return None
    request, filled = fill.request, fill.result.filled
    filled = np.asarray(filled.any(axis=-1)) if request.rgb else filled
    window = request.window[: filled.ndim]
    counts = np.count_nonzero(filled, axis=request.plane, keepdims=True)
    here = tuple(
        0 if axis in request.plane else at - part.start
        for axis, (at, part) in enumerate(zip(position, window, strict=True))
    )
    if not (all(0 <= at < length for at, length in zip(here, counts.shape, strict=True)) and counts[here]):
        here = tuple(map(int, np.unravel_index(counts.argmax(), counts.shape)))
    one_slice = tuple(
        whole if axis in request.plane else slice(here[axis], here[axis] + 1)
        for axis, whole in enumerate(whole_box(filled.shape))
    )
    return offset(offset(bounding_box(filled[one_slice]), one_slice), window)
