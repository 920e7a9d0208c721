"""What a run reports while it goes, and at its end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inputs import Labels
from .._transforms import Transforms
from .trust.estimate import Assessment


@dataclass(frozen=True)
class Record:
    """One iteration. PSNR is in dB, and None where nothing was there to measure it."""

    iteration: int  # from 1
    stage: str
    seconds: float  # spent computing so far
    psnr: float | None = None  # against the reference, over the whole volume
    psnr_filled: float | None = None  # against the reference, over the filled voxels
    estimated_psnr: float | None = None  # against the held-out voxels
    change: float | None = None
    residuals: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Progress:
    """What a callback gets after each iteration."""

    record: Record
    fraction: float  # of the whole run, a guess from 0 to 1
    transforms: Transforms
    # The latest fill as a new array like `Result.data`. It costs a copy, so ask only to show it.
    estimate: Callable[[], np.ndarray] = field(repr=False)


@dataclass(frozen=True)
class Result:
    """A completed volume, and how far to trust it. docs/library.md describes each field."""

    data: np.ndarray = field(repr=False)
    filled: np.ndarray = field(repr=False)  # true where a voxel was filled
    status: str  # "converged", "iteration limit", "stopped" or "nothing missing"
    seconds: float
    settings: dict[str, Any]  # the keywords that repeat this run
    parameters: dict[str, Any] = field(default_factory=dict)  # as in force at the end, chosen or given
    windows: tuple[Transforms, ...] = field(default=(), repr=False)  # largest first
    history: tuple[Record, ...] = field(default=(), repr=False)
    estimated_psnr: float | None = None
    # Set where one number would mislead, as for a single hole.
    estimated_psnr_range: tuple[float, float] | None = None
    uncertainty: np.ndarray | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    _labels: Labels = field(default=Labels(), repr=False)  # a plain default, which old pickles need
    _assessment: Assessment | None = field(default=None, repr=False)

    def to_xarray(self) -> Any:
        """`data` as a DataArray, with the dimensions, coordinates and attributes of the input."""
        return self._labels.data_array(self.data)

    @property
    def transforms(self) -> Transforms:
        """The learned L_i of the largest part of the damage."""
        return self.windows[0] if self.windows else Transforms()
