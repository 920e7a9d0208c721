"""The footer's boxes: before and after, the layers derived from a result, and the side-by-side view."""

from contextlib import suppress
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..._arrays.boxes import Box
from ..jobs.control import Control
from ..jobs.maps import filled_box, kept_by, map_of
from ..jobs.pictures import Picture
from ..jobs.request import Fill, RandomMask
from ..state import FLIP_KEY, RANDOM, RESULT_GRID, State
from ..viewer import camera, geometry
from ..viewer.grid import SideBySide
from ..viewer.matrices import add_matrices
from ..viewer.outputs import COLOUR_AFTER, COLOUR_BEFORE, Outputs
from .base import Controller
from .requests import random_mask_of

_MAPS = {"filled voxels", "uncertainty", "error"}
_KEPT = "observed"
_LETTER_MILLISECONDS = 40


class Inspection(Controller):
    def __init__(self, viewer: ViewerModel, state: State, grid: SideBySide) -> None:
        super().__init__(viewer, state)
        self._grid = grid
        self._mapped: Outputs | None = None  # whose maps are in the viewer
        self._sampled: Outputs | None = None  # whose kept voxels are
        self._drawn_for: tuple[Any, ...] = ()
        self._has_key = False
        self._map_worker, self._kept_worker = self.new_worker(), self.new_worker()
        self._update_soon = self.deferred(self._update)
        self._sample_soon = self.deferred(self._show_kept)
        state.on("latest fill maps grid run_state", self._on_change)
        self._learn_soon = self.deferred(self._learn_letters, _LETTER_MILLISECONDS)
        # A viewer without a window draws nothing.
        if hasattr(viewer, "window"):
            state.on("fill", self._learn_soon)
        state.on("before", self._flip)
        state.on("result kind keep seed", self._sample_soon)

    def add_matrices(self, change: bool) -> None:
        add_matrices(self.viewer, self.state.transforms, change)

    def go_to_slice(self, index: int) -> None:
        fill, image = self.state.fill, self.state.image
        if fill is not None and image is not None and (axis := fill.request.slider_axis) is not None:
            camera.go_to_slice(self.viewer, image, {axis: fill.request.window[axis].start + index})

    def on_inserted(self, layer: Layer) -> None:
        if self.state.result is not None and self.state.result.role(layer) in (COLOUR_BEFORE, COLOUR_AFTER):
            self._update_soon()

    def on_removed(self, layer: Layer) -> None:
        """A layer that the user deleted stays away."""
        role = self._mapped and self._mapped.role(layer)
        if role in _MAPS:
            self.state.maps, self.state.grid = self.state.maps - {role}, None
        elif self.state.grid == RESULT_GRID:
            self._update_soon()

    def on_changed(self, layer: Layer, what: str) -> None:
        if layer is self.state.image and what == "data":
            self._sample_soon()

    def close(self) -> None:
        self.state.grid, self.state.before = None, False

    def _connect(self, connected: bool) -> None:
        super()._connect(connected)
        if connected:
            # The key is not taken from the user, or from another dock.
            with suppress(ValueError):
                self.viewer.bind_key(FLIP_KEY, self._on_key)
                self._has_key = True
        elif self._has_key:
            self._has_key = False
            self.viewer.bind_key(FLIP_KEY, None)

    def _learn_letters(self) -> None:
        """Ahead of the first Side by side, whose panels bear their layers' names."""
        names = "".join(layer.name for layer in self.viewer.layers) if self.state.fill else ""
        if self._grid.learn_letters(names):
            self._learn_soon()

    def _on_key(self, _: Any) -> None:
        if self.state.fill is not None or self.state.before:
            self.state.before = not self.state.before

    def _flip(self) -> None:
        state = self.state
        if state.before:
            state.grid = None
        for outputs in filter(None, (state.result, state.latest)):
            outputs.set_visible(not state.before)

    def _on_change(self) -> None:
        state = self.state
        if state.grid != RESULT_GRID:
            self._grid.leave(RESULT_GRID)
        if state.grid is not None:
            state.before = False
        # While a run replaces the fill, the maps and the grid wait for it.
        wanted = (state.latest, state.fill, state.maps, state.grid)
        if wanted != self._drawn_for and (state.fill is not None or state.idle):
            self._drawn_for = wanted
            self._update_soon()

    def _update(self) -> None:
        state, outputs, fill = self.state, self.state.latest, self.state.fill
        if fill is None and state.grid == RESULT_GRID and state.idle:
            state.grid = None
        roles = set() if fill is None else set(state.maps)
        if fill is not None and fill.result.uncertainty is None:
            roles.discard("uncertainty")
        if fill is not None and state.grid == RESULT_GRID and fill.truth is not None:
            roles.add("error")
        self._map_worker.abandon()
        if self._mapped is not None:
            for role in _MAPS - roles if self._mapped is outputs else _MAPS:
                self._mapped.remove(role)
        self._mapped = outputs
        if outputs is not None and fill is not None and (roles or state.grid == RESULT_GRID):
            self._draw(outputs, fill, sorted(roles))

    def _draw(self, outputs: Outputs, fill: Fill, roles: list[str]) -> None:
        viewer, image, in_grid = self.viewer, outputs.source, self.state.grid == RESULT_GRID
        entering, position = in_grid and self._grid.content != RESULT_GRID, camera.voxel_at(viewer, image)

        def work(control: Control) -> tuple[list[Picture], Box | None]:
            return [map_of(fill, role) for role in roles], filled_box(fill, position) if entering else None

        def done(made: tuple[list[Picture], Box | None] | None) -> None:
            if made is None or image not in viewer.layers:
                return
            # All in one go, so that no frame shows a map on top of the image that it is to stand beside.
            pictures, box = made
            for role, picture in zip(roles, pictures, strict=True):
                outputs.show(picture, role)
            if in_grid and self.state.grid == RESULT_GRID:
                panels = self._panels(outputs, fill, roles)
                # The result sets the contrast, since damage would spoil it.
                alike = (
                    outputs.layer(),
                    image,
                    outputs.original,
                    self._sampled and self._sampled.layer(_KEPT),
                )
                self._grid.show(RESULT_GRID, panels, list(dict.fromkeys(filter(None, alike))))
                if box is not None:
                    camera.go_to_slice(viewer, image, {axis: part.start for axis, part in enumerate(box)})
                    camera.look_at(viewer, image, box)
                elif entering:
                    viewer.fit_to_view(layers=[image])

        self._map_worker.start(work, done, self.state.set_failure)

    def _panels(self, outputs: Outputs, fill: Fill, roles: list[str]) -> list[Layer]:
        before = outputs.layer(COLOUR_BEFORE) or outputs.source
        panels = [before, outputs.layer(COLOUR_AFTER) or outputs.layer(), *map(outputs.layer, roles)]
        if outputs.original is not outputs.source:
            panels.append(outputs.original)
        if isinstance(fill.request.mask, RandomMask) and self._sampled is not None:
            panels.append(self._sampled.layer(_KEPT))
        return panels

    def _show_kept(self) -> None:
        """The voxels that a random mask keeps, from the moment that it is chosen."""
        state = self.state
        outputs = state.result if state.kind == RANDOM and not state.image_problem() else None
        self._kept_worker.abandon()
        if self._sampled is not None and self._sampled is not outputs:
            self._sampled.remove(_KEPT)
        self._sampled = outputs
        if outputs is None:
            return
        mask, data = random_mask_of(state), geometry.full_resolution(outputs.source)

        def done(picture: Picture | None) -> None:
            if picture is not None and outputs.source in self.viewer.layers:
                outputs.show(picture, _KEPT)
                # The fill of another mask would cover it.
                if state.fill and state.fill.request.mask != mask and state.idle and state.grid is None:
                    state.before = True

        self._kept_worker.start(lambda _: kept_by(mask, data), done, state.set_failure)
