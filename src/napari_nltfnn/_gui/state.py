"""What the user asked for and what came of it, with no widget in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from .._completion.result import Result, Window
from .._completion.windows import extent, whole
from .._masks import random_mask, value_mask
from .._settings import Settings


class RunState(Enum):
    IDLE = auto()
    RUNNING = auto()
    PAUSED = auto()
    STOPPING = auto()


@dataclass(frozen=True, eq=False)
class PaintedMask:
    """A snapshot of a Labels layer. As in the viewer, fewer axes than the image's are its last ones."""

    labels: Any
    rgb: bool = False

    def missing(self, data: Any, window: Window) -> np.ndarray:
        spatial = window[:-1] if self.rgb else window
        painted = np.asarray(self.labels[spatial[-self.labels.ndim :]]) != 0
        return np.broadcast_to(painted[..., None] if self.rgb else painted, extent(window))


@dataclass(frozen=True)
class RandomMask:
    rate: float
    seed: int

    def missing(self, data: Any, window: Window) -> np.ndarray:
        return random_mask(extent(window), self.rate, self.seed)


@dataclass(frozen=True)
class ValueMask:
    value: float | None

    def missing(self, data: Any, window: Window) -> np.ndarray:
        return value_mask(data[window], self.value)


Mask = PaintedMask | RandomMask | ValueMask


@dataclass(frozen=True, eq=False)
class Request:
    """Everything that a run reads, taken from the dock at one moment."""

    data: Any  # at full resolution, and perhaps lazy
    mask: Mask
    settings: Settings
    reference: Any = None
    rgb: bool = False
    slider_axis: int | None = None  # the axis that scores per slice go along
    preview: Window | None = None
    no_data: Callable[[], Any] | None = None  # gives the voxels that the image's file marks as missing

    @property
    def window(self) -> Window:
        return self.preview or whole(self.data.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return extent(self.window)

    @property
    def truth(self) -> str | None:
        """What the scores are measured against. Under any but a random mask lies damage, not truth."""
        if self.reference is not None:
            return "the reference"
        return "the hidden voxels" if isinstance(self.mask, RandomMask) else None

    def with_estimate(self) -> "Request":
        """Without a truth, even a published method holds out, unless the user said otherwise."""
        tunes_itself = self.settings.method == "nltfnn" and self.settings.preset != "paper"
        if self.truth or tunes_itself or self.settings.holdout is not None:
            return self
        return replace(self, settings=replace(self.settings, holdout=True))

    def load(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The data, the mask and the truth, in memory."""
        part = self.data[self.window]
        data = np.asarray(part)
        mask = self.mask
        # Read lazy data only once.
        missing = (
            value_mask(data, mask.value) if isinstance(mask, ValueMask) else mask.missing(data, self.window)
        )
        absent = np.ma.getmask(part)
        if self.no_data is not None:
            absent = absent | np.asarray(self.no_data()[self.window])
        truth = data if self.truth else None
        if np.any(absent):
            missing = missing | absent
            truth = None if truth is None else np.where(absent, np.float32(np.nan), truth)
        return data, missing, truth if self.reference is None else np.asarray(self.reference[self.window])


@dataclass(eq=False)
class Fill:
    """A result as the dock shows it. The arrays of a tiled one are lazy."""

    request: Request
    source: Any
    truth: np.ndarray | None
    result: Result
    count: int | None  # of the voxels filled; not taken of a tiled result
    # Set when the holes were filled stroke by stroke, so that no one call repeats the result.
    by_strokes: bool = False
    tiled: bool = False
