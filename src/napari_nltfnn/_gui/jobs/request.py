"""What a job is asked for, and the fill that comes of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays.boxes import Box, box_shape, whole_box
from ..._arrays.lazy import LazyArray
from ..._formats import Volume
from ..._inputs import Inputs
from ..._settings import Settings
from .pictures import AxisTransform

if TYPE_CHECKING:
    from ..._completion.result import Result
    from ..._solvers.base import Method


@dataclass(frozen=True, eq=False)
class PaintedMask:
    """A snapshot of a mask layer. As in the viewer, fewer axes than the image's are its last ones."""

    labels: Any
    rgb: bool = False

    def missing(self, window: Box) -> np.ndarray:
        spatial = window[:-1] if self.rgb else window
        painted = np.asarray(self.labels[spatial[-self.labels.ndim :]]) != 0
        return np.broadcast_to(painted[..., None] if self.rgb else painted, box_shape(window))

    def over(self, data: Any) -> LazyArray:
        return LazyArray(data.shape, bool, self.missing)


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
    plane: tuple[int, ...] = ()  # the two axes on the screen
    preview: Box | None = None
    origin: Volume | None = None  # for the voxels that the image's file marks
    fill_no_data: bool = True
    leave: PaintedMask | None = None
    axis_names: tuple[str | None, ...] | None = None
    labels: dict[str, Any] = field(default_factory=dict)  # voxel size, wavelengths and so on, for `Inputs.of`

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

    @property
    def method(self) -> Method:
        from ..._solvers import method_for

        return method_for(self.settings)

    def with_estimate(self) -> Request:
        """Without a truth, even a published method holds out, unless the user said otherwise."""
        if self.truth or self.settings.holdout is not None or self.method.uses_holdout(self.settings):
            return self
        return replace(self, settings=replace(self.settings, holdout=True))

    @property
    def has_marks(self) -> bool:
        """Whether the image's file says of some voxels that they are no data."""
        return self.origin is not None and bool(self.origin.no_data_description() or self.origin.padding)

    def whole_inputs(self) -> Inputs:
        """Of the whole image, unread."""
        mask, origin = self.mask, self.origin
        inputs = Inputs.of(
            self.data,
            mask.over(self.data) if isinstance(mask, PaintedMask) else None,
            nodata=[mask.value] if isinstance(mask, ValueMask) and mask.value is not None else [],
            marks=origin and origin.no_data_mask(),
            fill_marks=self.fill_no_data,
            leave=self.leave and self.leave.over(self.data),
            reference=self.reference,
            axes=self.axis_names,
            **self.labels,
        ).with_mask("unusable", origin and origin.padding_mask())
        return inputs.sampled(mask.rate, mask.seed) if isinstance(mask, RandomMask) else inputs

    def inputs(self) -> Inputs:
        """Of the part that is to be filled."""
        inputs = self.whole_inputs().under(self.settings)
        return inputs if self.preview is None else inputs.crop(self.preview)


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
    transforms: tuple[AxisTransform, ...] = ()
    part: Box | None = None  # all that the method was given, if that was less than the request's window
    # The indices, one to a row, of the voxels beside the mask that look damaged too.
    missed: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), int))
    left: Any = None  # the voxels that were neither filled nor used, if there were any
