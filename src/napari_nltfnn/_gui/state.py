"""What the user asked for and what came of it, with no widget in it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape, whole_box
from .._arrays.lazy import LazyArray
from .._completion.result import Result
from .._inputs import Inputs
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

    def missing(self, window: Box) -> np.ndarray:
        spatial = window[:-1] if self.rgb else window
        painted = np.asarray(self.labels[spatial[-self.labels.ndim :]]) != 0
        return np.broadcast_to(painted[..., None] if self.rgb else painted, box_shape(window))


@dataclass(frozen=True)
class RandomMask:
    rate: float
    seed: int


@dataclass(frozen=True)
class ValueMask:
    value: float | None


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
    preview: Box | None = None
    no_data: Callable[[], Any] | None = None  # gives the voxels that the image's file marks as missing

    @property
    def window(self) -> Box:
        return self.preview or whole_box(self.data.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return box_shape(self.window)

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

    def inputs(self) -> Inputs:
        """Of the whole image they may be lazy. A preview is read, and stands as an image of its own."""
        mask = self.mask
        inputs = Inputs.of(
            self.data,
            LazyArray(self.data.shape, bool, mask.missing) if isinstance(mask, PaintedMask) else None,
            self.no_data and self.no_data(),
            nodata=[mask.value] if isinstance(mask, ValueMask) and mask.value is not None else [],
            reference=self.reference,
        )
        if self.preview is not None:
            inputs = inputs.crop(self.preview).loaded()
        return inputs.sampled(mask.rate, mask.seed) if isinstance(mask, RandomMask) else inputs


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
