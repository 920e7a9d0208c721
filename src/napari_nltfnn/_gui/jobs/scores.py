"""What is measured once a run has ended: the scores, and the arrays to inspect."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..state import Fill
from .control import Control
from .pictures import Picture, sample_of, value_range


@dataclass(frozen=True, eq=False)
class Scores:
    whole: dict[str, float] = field(default_factory=dict)
    per_slice: dict[str, np.ndarray] = field(default_factory=dict)


def score(fill: Fill, control: Control) -> Scores:
    """Against the truth if there is one; otherwise what hold-out expects of each slice."""
    from ... import _metrics

    result, truth, axis = fill.result, fill.truth, fill.request.slider_axis

    def slices(array: np.ndarray) -> np.ndarray:
        return array[None] if axis is None else np.moveaxis(array, axis, 0)

    if truth is not None:
        psnr, ssim = _metrics.per_slice(slices(result.data), slices(truth), 0)
        control.checkpoint()
        return Scores(_metrics.scores(result.data, truth, result.filled), {"PSNR (dB)": psnr, "SSIM": ssim})
    counts = np.array([np.count_nonzero(part) for part in slices(result.filled)])
    curves = {}
    if result.uncertainty is not None:
        totals = np.array([part.sum(dtype=np.float64) for part in slices(result.uncertainty)])
        curves["Error"] = np.divide(totals, counts, out=np.full(len(counts), np.nan), where=counts > 0)
    return Scores(per_slice=curves | {"Voxels": counts})


def inspect(fill: Fill, role: str) -> Picture:
    """The array behind the layer "filled voxels", "observed", "uncertainty" or "error"."""
    result, rgb = fill.result, fill.request.rgb
    # A tiled result is lazy and stays so: np.where and the operators pass on to dask.
    if role == "filled voxels":
        return Picture((result.filled.any(axis=-1) if rgb else result.filled).astype(np.uint8), (0, 1))
    if role == "observed":
        limits = value_range(sample_of(result.data))
        dark = np.array(min(limits[0], 0)).astype(result.data.dtype)
        return Picture(np.where(result.filled, dark, result.data), limits)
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
