"""Fill as I paint: bring a result up to date with the mask, solving only the holes that changed."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ..._arrays.boxes import Box, offset
from ..._arrays.morphology import bounding_box, dilate
from ..._inputs import Inputs
from ..._settings import Settings
from .control import Control
from .learner import Learner
from .pictures import Picture, describe_transforms, value_range
from .request import Fill, PaintedMask, Request, ValueMask
from .solve import drive, published_window, refuse_if_too_large

if TYPE_CHECKING:
    from ..._completion.learning import Learned
    from ..._completion.result import Progress, Result

# More holes than this, as a proposed mask has, are solved in one run.
_MOST_RUNS = 8


class Strokes:
    """Only one job at a time may use this.

    The work is the difference between the mask and what is `_settled`, never a list of strokes.
    So a cancelled solve loses nothing, and erasing, undo and redo need no cases of their own.
    """

    def __init__(self, start: Fill | None = None) -> None:
        """`start` is a finished run on a painted mask, whose holes need no second solve."""
        self._start = start
        self._loaded = False
        self._transforms = start.transforms if start else ()

    def _load(self, request: Request) -> None:
        refuse_if_too_large(request, "Press Run, which works in tiles, or Preview.")
        # What is missing though nobody painted it must not be filled from.
        inputs = replace(request, mask=ValueMask(None), leave=None).whole_inputs().loaded()
        voxels = inputs.read()
        self._inputs = replace(inputs, signed=bool(((voxels.values < 0) & ~voxels.unknown).any()))
        self._source, self._truth = self._inputs.data, self._inputs.reference
        if (start := self._start) is None:
            self._data = np.array(self._source, order="C")
            self._filled = np.zeros(self._data.shape, bool)
            self._painted = self._filled.copy()
            uncertainty = None
        else:
            self._data, self._filled = start.result.data.copy(), start.result.filled.copy()
            self._painted = self._marked(start.request).copy()
            uncertainty = start.result.uncertainty
        self._settled = self._painted.copy()
        self._uncertainty = (
            np.zeros(self._data.shape, np.float32) if uncertainty is None else uncertainty.copy()
        )
        self._unassessed = self._painted & (uncertainty is None)
        self._limits = value_range(self._source)
        self._start, self._loaded = None, True

    def refill(self, request: Request, learner: Learner, control: Control) -> Fill:
        if not self._loaded:
            self._load(request)
        # The holes are grown here, since each is solved in a window with the others left out.
        painted, settings = self._marked(request), replace(request.settings, grow=0)
        erased = self._painted & ~painted
        holes = _holes_touching(painted, erased | (painted & ~self._settled))
        for box, hole in holes:
            self._settled[box][hole] = False
        if erased.any():
            self._restore(erased)
            control.send(Picture(self._data, self._limits))
        results: list[Result] = []
        self._missed = np.zeros((0, painted.ndim), int)
        whole = self._inputs.with_mask("missing", painted).within(request.settings.max_distance)
        whole, learned = whole.with_mask("leave", request.leave and request.leave.over(painted)), None
        for box, hole in holes:
            if not control.stopped.is_set():
                learned = learned or learner.learned_from(whole, settings, control)
                results.append(self._solve(whole, settings, learned, box, hole, control))
        control.send(Picture(self._data, self._limits))
        result, count = self._combined(request, results), int(np.count_nonzero(self._filled))
        left = request.leave and request.leave.missing(request.window)
        shown = self._source, self._truth, result, count
        return Fill(
            request, *shown, by_strokes=True, transforms=self._transforms, missed=self._missed, left=left
        )

    def _marked(self, request: Request) -> np.ndarray:
        assert isinstance(request.mask, PaintedMask)
        painted, settings = request.mask.missing(request.window), request.settings
        if not settings.grow:
            return painted
        return self._inputs.grown(settings.grow, settings.slice_axis).growth.of(painted)

    def _restore(self, erased: np.ndarray) -> None:
        box = bounding_box(erased)
        np.copyto(self._data[box], self._source[box], where=erased[box])
        for array in (self._painted, self._settled, self._filled, self._unassessed, self._uncertainty):
            array[box][erased[box]] = 0

    def _solve(
        self,
        whole: Inputs,
        settings: Settings,
        learned: Learned,
        box: Box,
        hole: np.ndarray,
        control: Control,
    ) -> Result:
        from ..._completion.regions import context_of

        shape = whole.shape
        window = context_of(box, shape, learned) if learned.sample else published_window(box, shape)
        inputs, inner = whole.crop(window).loaded(), offset(box, window, inward=True)
        # The other holes in the window, such as a lost band, would cost time and spoil this one's estimate.
        others = inputs.read().unknown.copy()
        others[inner] &= ~hole
        inputs = inputs.with_mask("leave", others)
        filled = inputs.read(inner).fill

        def show(state: Progress | Result) -> Picture:
            estimate = state.estimate() if hasattr(state, "estimate") else state.data
            np.copyto(self._data[box], estimate[inner], where=hole)
            np.copyto(self._filled[box], filled, where=hole)
            for flags in (self._painted, self._unassessed):
                flags[box] |= hole
            self._transforms = describe_transforms(estimate, state.transforms, settings)
            return Picture(self._data, self._limits, self._transforms)

        result, missed = drive(inputs, settings, learned, control, show)
        self._missed = np.vstack([self._missed, missed + [part.start for part in window]])
        if result.history or result.status != "stopped":
            control.send(show(result))
        if result.status != "stopped":
            self._settled[box] |= hole
            if result.uncertainty is not None:
                np.copyto(self._uncertainty[box], result.uncertainty[inner], where=hole)
                self._unassessed[box][hole] = False
        return result

    def _combined(self, request: Request, results: list[Result]) -> Result:
        """The whole volume, with the figures of the last hole that was solved."""
        from ..._completion.result import Result

        nothing = Result(self._data, self._filled, "converged", 0.0, request.settings.as_keywords())
        return replace(
            next((each for each in reversed(results) if each.status != "nothing missing"), nothing),
            data=self._data,
            filled=self._filled,
            uncertainty=None if self._unassessed.any() else self._uncertainty,
            seconds=sum(result.seconds for result in results),
            warnings=tuple(dict.fromkeys(warning for result in results for warning in result.warnings)),
        )


def _holes_touching(painted: np.ndarray, changed: np.ndarray) -> list[tuple[Box, np.ndarray]]:
    """The box of each connected hole in or beside `changed`, and its voxels within that box."""
    if not (changed.any() and painted.any()):
        return []
    outer = bounding_box(painted | changed)
    labels, _ = ndimage.label(painted[outer], np.ones((3,) * painted.ndim))
    touched = np.unique(labels[dilate(changed[outer], (1,) * painted.ndim) & painted[outer]])
    if len(touched) > _MOST_RUNS:
        labels, touched = np.isin(labels, touched).view(np.uint8), np.array([1])
    boxes = ndimage.find_objects(labels)
    return [(offset(boxes[label - 1], outer), labels[boxes[label - 1]] == label) for label in touched]
