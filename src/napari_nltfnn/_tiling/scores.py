"""Scores against a reference, for volumes that are read a block at a time."""

import math
from typing import Any

import numpy as np

from .._arrays.boxes import blocks
from .._completion.result import Result
from .._inputs import Inputs
from .._metrics import decibels, scores


def scores_of(result: Result, inputs: Inputs) -> dict[str, Any] | None:
    """A tiled result has no SSIM, whose window would reach across the blocks."""
    if inputs.reference is None:
        return None
    if isinstance(result.data, np.ndarray):
        return scores(result.data, np.asarray(inputs.read().reference), result.filled)
    squares, counts = np.zeros(2), np.zeros(2)
    energy = low = high = 0.0
    for box in blocks(inputs.shape):
        values = np.asarray(inputs.read(box).reference)
        known = np.isfinite(values)
        values = values[known].astype(np.float64)
        errors = (np.asarray(result.data[box])[known] - values) ** 2
        parts = errors, errors[np.asarray(result.filled[box])[known]]
        squares += [part.sum() for part in parts]
        counts += [part.size for part in parts]
        energy += float(np.sum(values**2))
        low, high = values.min(initial=low), values.max(initial=high)
    with np.errstate(divide="ignore", invalid="ignore"):
        psnr, psnr_filled = (decibels(high - low, mean) for mean in squares / counts)
        return {"psnr": psnr, "psnr_filled": psnr_filled, "ssim": None, "rse": math.sqrt(squares[0] / energy)}
