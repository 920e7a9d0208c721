"""Fill as I paint: after each edit of the mask, refill the holes that it changed."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..jobs.request import Fill, PaintedMask, Request
from ..jobs.strokes import Strokes
from ..state import State
from ..viewer import masks
from .base import Controller
from .fills import Fills
from .painting import Painting
from .requests import problem_with, request_from, snapshot


class LiveFill(Controller):
    """Undo and redo announce themselves just as a move of the slider does, so only looking can tell."""

    def __init__(self, viewer: ViewerModel, state: State, fills: Fills, painting: Painting) -> None:
        super().__init__(viewer, state)
        self._fills, self._painting = fills, painting
        self._strokes: Strokes | None = None
        self._seen: np.ndarray | None = None  # the mask that was last filled, or is being filled
        self._look_again = False
        self._worker = self.new_worker()
        self._look_soon = self.deferred(self._look)
        state.on("live", self._on_live)
        state.on("image", self._on_image)
        state.on("image kind mask leave reference fill_no_data live", self._start_afresh)
        state.on("fill", self._on_fill)
        # What was painted during a run, or under a setting that made no sense, has waited.
        state.on("mask_touches run_state problem", self._look_soon)

    def cover_rim(self) -> None:
        assert self.state.fill is not None
        mask = self._painting.editable_mask()
        masks.set_voxels(mask, tuple(self.state.fill.missed.T[: mask.ndim]), 1)
        if not self.state.live:
            self._fills.run()

    def on_changed(self, layer: Layer, what: str) -> None:
        if layer is self.state.image and what == "data":
            self._start_afresh()

    def on_removed(self, layer: Layer) -> None:
        if (result := self.state.result) is not None and result.role(layer) == result.main:
            self._strokes = None

    def close(self) -> None:
        self._strokes = self._seen = None

    def _on_live(self) -> None:
        if self.state.live and self.state.mask is None and not self.state.image_problem():
            self._painting.new_mask()

    def _on_image(self) -> None:
        if self.state.image_is_huge:
            self.state.live = False

    def _start_afresh(self) -> None:
        self._worker.abandon()
        self._strokes = self._seen = None
        self._look_soon()

    def _on_fill(self) -> None:
        """After a whole run, only what differs from its mask is a change."""
        fill = self.state.fill
        if fill is not None and not fill.by_strokes and fill.request.preview is None:
            self._start_afresh()
            if isinstance(mask := fill.request.mask, PaintedMask) and isinstance(mask.labels, np.ndarray):
                self._seen = mask.labels

    def _look(self) -> None:
        state, mask, seen = self.state, self.state.painted_layer, self._seen
        if mask is None or not state.live or problem_with(state, blank_is_fine=True):
            return
        self._look_again = self._worker.busy
        if self._look_again:
            return
        labels = snapshot(self.viewer, state, mask, frozen=False)

        def differing(_: object) -> np.ndarray | None:
            painted = np.asarray(labels) != 0
            return None if seen is not None and np.array_equal(painted, seen != 0) else painted

        def report(painted: np.ndarray | None) -> None:
            # Only another stroke's solve gives way to a stroke.
            free = state.idle or self._fills.by_strokes
            if painted is not None and free and not problem_with(state, blank_is_fine=True):
                self._seen = painted
                self._refill(painted)
            if self._look_again:
                self._look_soon()

        self._worker.start(differing, report, state.set_failure)

    def _refill(self, painted: np.ndarray) -> None:
        outputs = self.state.result
        assert outputs is not None
        mask = PaintedMask(painted, outputs.source.rgb)
        fill, request = outputs.fill, request_from(self.viewer, self.state, mask=mask)
        if self._strokes is None:
            start = fill if _can_continue(fill, request) else None
            if (fill is None and not painted.any()) or (start is not None and _has_mask(start, painted)):
                return
            self._strokes = Strokes(start)
        self._fills.refill(request, self._strokes)


def _has_mask(fill: Fill, painted: np.ndarray) -> bool:
    mask = fill.request.mask
    return isinstance(mask, PaintedMask) and np.array_equal(np.asarray(mask.labels, bool), painted)


def _can_continue(fill: Fill | None, request: Request) -> bool:
    """Whether strokes can build on this result."""
    return (
        fill is not None
        and isinstance(fill.request.mask, PaintedMask)
        and fill.request.data is request.data
        and fill.result.status != "stopped"
        and not fill.tiled
    )
