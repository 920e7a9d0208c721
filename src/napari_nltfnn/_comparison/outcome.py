"""How one method did."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._settings import Settings


@dataclass(frozen=True)
class Outcome:
    label: str
    settings: Settings
    data: np.ndarray = field(repr=False)  # the fill, with every observed voxel as it was
    status: str  # as `Result.status`
    seconds: float
    # With a reference: psnr, psnr_filled, ssim and rse. Without: holdout_psnr.
    scores: dict[str, float]
    # Seconds and PSNR after each iteration, in two columns.
    curve: np.ndarray = field(repr=False)

    @property
    def psnr(self) -> float:
        """What the methods are ranked by."""
        return self.scores.get("psnr", self.scores.get("holdout_psnr", math.nan))
