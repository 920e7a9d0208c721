"""What is measured once a run has ended."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .control import Control
from .request import Fill

if TYPE_CHECKING:
    from ..._plain_error import PlainError


@dataclass(frozen=True, eq=False)
class Scores:
    whole: dict[str, float] = field(default_factory=dict)
    per_slice: dict[str, np.ndarray] = field(default_factory=dict)
    plain: PlainError | None = None


def score(fill: Fill, control: Control) -> Scores:
    """Against the truth if there is one; otherwise what hold-out expects of each slice."""
    from ... import _metrics
    from ..._plain_error import PlainError, plain_error

    result, truth, axis = fill.result, fill.truth, fill.request.slider_axis

    plain = plain_error(result)
    if fill.tiled:
        return Scores(plain=plain)

    def slices(array: np.ndarray) -> np.ndarray:
        return array[None] if axis is None else np.moveaxis(array, axis, 0)

    if truth is not None:
        psnr, ssim = _metrics.per_slice(slices(result.data), slices(truth), 0)
        control.checkpoint()
        errors = np.abs(np.subtract(result.data[result.filled], truth[result.filled], dtype=np.float64))
        if (errors := errors[np.isfinite(errors)]).size:
            plain = PlainError(float(errors.mean()), plain.noise if plain else None)
        whole = _metrics.scores(result.data, truth, result.filled)
        return Scores(whole, {"PSNR (dB)": psnr, "SSIM": ssim}, plain)
    counts = np.array([np.count_nonzero(part) for part in slices(result.filled)])
    curves = {}
    if result.uncertainty is not None:
        totals = np.array([part.sum(dtype=np.float64) for part in slices(result.uncertainty)])
        curves["Error"] = np.divide(totals, counts, out=np.full(len(counts), np.nan), where=counts > 0)
    return Scores(per_slice=curves | {"Voxels": counts}, plain=plain)
