"""The mask: making one, the tool in hand, the brush's depth, growing it, and noticing every edit."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QTimer

from ..state import BALL, PAINT, PAINTED, RANGE, SPOT, State
from ..viewer import camera, geometry, masks
from ..viewer.fitting import misfit
from .base import Controller
from .requests import brush_depth, snapshot

_HIDDEN_POLL_MILLISECONDS = 500


class Painting(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._mask: masks.MaskLayer | None = None
        self._resetting_range = False
        # The paint event can come before the paint is written.
        self._touch = self.deferred(self._count_touch)
        # A hidden layer says nothing at all of an undo.
        self._poll = QTimer()
        self._poll.timeout.connect(self._on_poll)
        state.on("mask kind", self._follow)
        state.on("brush", self._set_brush)
        state.on("slider", self._fit_range)
        state.on("first_slice", lambda: self._show_slice(state.first_slice))
        state.on("last_slice", lambda: self._show_slice(state.last_slice))
        state.on("brush first_slice last_slice", self._touch)

    def take_tool(self, tool: str) -> None:
        """Or put it down, if it is in hand."""
        state, layers = self.state, self.viewer.layers
        held = state.tool == tool and layers.selection.active is state.mask
        mask = self.editable_mask()
        state.grid, state.finding, mask.visible, layers.selection.active = None, None, True, mask
        mask.mode = "paint" if tool == PAINT and not held else "pan_zoom"
        state.tool = None if held else tool

    def new_mask(self, labels: Any = None) -> Labels:
        state = self.state
        assert state.image is not None
        state.grid = None
        state.kind, state.mask = PAINTED, (mask := masks.new_mask(self.viewer, state.image, labels))
        mask.mode = "paint"
        return mask

    def editable_mask(self) -> Labels:
        """The mask as a Labels layer of the image's own shape. Any other mask is copied into one."""
        self.state.kind, mask, image = PAINTED, self.state.mask, self.state.image
        assert image is not None
        if mask is None or misfit(mask, image):
            return self.new_mask()
        if isinstance(mask, Labels) and mask.ndim == image.ndim and masks.is_writable(mask):
            return mask
        labels = masks.blank_labels(image)
        labels[...] = np.asarray(snapshot(self.viewer, self.state, mask)) != 0
        mask.visible = False
        return self.new_mask(labels)

    def grow(self) -> None:
        mask = self.editable_mask()
        hidden = geometry.hidden_axes(self.viewer, mask)
        flat = hidden[:-1] if self.state.brush == BALL else hidden
        masks.grow(mask, [axis for axis in range(mask.ndim) if axis not in flat])

    def _connect(self, connected: bool) -> None:
        super()._connect(connected)
        self._follow()

    def _follow(self) -> None:
        self._watch(False)
        self._mask = self.state.painted_layer if self.attached else None
        self._watch(True)
        if self.attached:
            self.state.tool = PAINT if self._mask is not None and self._mask.mode == "paint" else None
        if self._mask is not None:
            self._set_brush()
            self._poll.start(_HIDDEN_POLL_MILLISECONDS)

    def _watch(self, connected: bool) -> None:
        if (mask := self._mask) is None:
            return
        events = mask.events
        signals = [(events.data, self._on_shapes)]
        if isinstance(mask, Labels):
            signals = [
                (events.paint, self._on_paint),
                (events.set_data, self._touch),
                (events.mode, self._on_mode),
            ]
        for signal, slot in signals:
            (signal.connect if connected else signal.disconnect)(slot)

    def _on_mode(self, event: Any) -> None:
        """A spot is clicked while napari pans and zooms, so any of its other tools ends that."""
        if event.mode == "paint":
            self.state.tool = PAINT
        elif self.state.tool != SPOT or event.mode != "pan_zoom":
            self.state.tool = None

    def _set_brush(self) -> None:
        if isinstance(mask := self._mask, Labels):
            mask.n_edit_dimensions = min(3, mask.ndim) if self.state.brush == BALL else 2

    def _fit_range(self) -> None:
        """A range of another axis means nothing here."""
        state = self.state
        self._resetting_range = True
        state.first_slice, state.last_slice = 0, len(state.slider.positions) - 1 if state.slider else 0
        self._resetting_range = False

    def _show_slice(self, index: int) -> None:
        """The user sees the slice that they pick, and then paints within the range."""
        state = self.state
        if state.brush == RANGE and state.slider and state.image is not None and not self._resetting_range:
            camera.go_to_slice(self.viewer, state.image, {state.slider.index: index})

    def _on_paint(self, event: Any) -> None:
        assert isinstance(self._mask, Labels)
        masks.extend_stroke(self._mask, event.value, brush_depth(self.viewer, self.state, self._mask))
        self._touch()

    def _on_shapes(self, event: Any) -> None:
        # While a shape is being drawn or dragged, the action ends in "ing".
        if not str(getattr(event, "action", "")).endswith("ing"):
            self._touch()

    def _on_poll(self) -> None:
        if self._mask is None:
            self._poll.stop()
        elif not self._mask.visible:
            self._count_touch()

    def _count_touch(self) -> None:
        self.state.mask_touches += 1
