"""Scores against a reference, for volumes that are read a block at a time."""

import math
from typing import Any

import numpy as np

from .._arrays.boxes import blocks


def blockwise_scores(estimate: Any, truth: Any, filled: Any) -> dict[str, float | None]:
    """As `_metrics.scores`, without SSIM, whose window would reach across the blocks."""
    squares, counts = np.zeros(2), np.zeros(2)
    energy = low = high = 0.0
    for box in blocks(truth.shape):
        values = np.asarray(truth[box])
        known = np.isfinite(values)
        values = values[known].astype(np.float64)
        errors = (np.asarray(estimate[box])[known] - values) ** 2
        parts = errors, errors[np.asarray(filled[box])[known]]
        squares += [part.sum() for part in parts]
        counts += [part.size for part in parts]
        energy += float(np.sum(values**2))
        low, high = values.min(initial=low), values.max(initial=high)
    with np.errstate(divide="ignore", invalid="ignore"):
        psnr, psnr_filled = (10 * np.log10((high - low or 1.0) ** 2 * counts / squares)).tolist()
        return {"psnr": psnr, "psnr_filled": psnr_filled, "ssim": None, "rse": math.sqrt(squares[0] / energy)}
