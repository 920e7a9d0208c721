"""Click a spot: a click on the canvas adds all of a spot to the mask, and Tolerance then adjusts it."""

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from ..jobs.spots import Spot, spot_at
from ..state import SPOT, Notice, State
from ..viewer import camera, geometry, masks
from .base import Controller
from .painting import Painting

_TOLERANCE_MILLISECONDS = 80


@dataclass
class _Click:
    voxel: tuple[int, ...]
    plane: tuple[int, ...]
    mask: Labels
    added: tuple[np.ndarray, ...] = ()


class Spots(Controller):
    def __init__(self, viewer: ViewerModel, state: State, painting: Painting) -> None:
        super().__init__(viewer, state)
        self._painting, self._worker = painting, self.new_worker()
        self._last: _Click | None = None
        self._waiting: list[_Click] = []
        self.on_click(self._on_canvas)
        state.on("tolerance", self.deferred(self._adjust, _TOLERANCE_MILLISECONDS))
        state.on("mask image", self._forget)
        state.on("run_state", self._on_run)

    def mark(self, voxel: tuple[int, ...], plane: tuple[int, ...]) -> None:
        self._waiting.append(_Click(voxel, plane, self._painting.editable_mask()))
        self._next()

    def _on_canvas(self, voxel: tuple[int, ...]) -> None:
        if self.state.tool == SPOT and self.state.grid is None and self.state.image is not None:
            self.mark(voxel, camera.plane_of(self.viewer, self.state.image))

    def _on_run(self) -> None:
        """Whoever then clicks around to check the fill does not mean to mark more."""
        if self.state.tool == SPOT and not self.state.idle and not self.state.live:
            self.state.tool = None

    def _forget(self) -> None:
        self._worker.abandon()
        self._last, self._waiting = None, []

    def _adjust(self) -> None:
        # A spot that was undone stays undone.
        if (last := self._last) is not None and last.added and np.any(last.mask.data[last.added]):
            self._waiting.append(last)
            self._next()

    def _next(self) -> None:
        state, image = self.state, self.state.image
        if self._worker.busy or not self._waiting or image is None:
            return
        click, data, tolerance = self._waiting.pop(0), geometry.full_resolution(image), state.tolerance / 100

        def done(spot: Spot | None) -> None:
            if spot is None:
                state.set_failure("No spot stands out there. Click nearer its middle, or paint over it.")
            else:
                self._paint(click, spot)
            self._next()

        self._worker.start(
            lambda _: spot_at(data, click.voxel, click.plane, tolerance), done, state.set_failure
        )

    def _paint(self, click: _Click, spot: Spot) -> None:
        with click.mask.block_history():
            if click.added:
                masks.set_voxels(click.mask, click.added, 0)
            click.added = masks.paint_voxels(click.mask, spot.box, spot.voxels)
        self._last, axes = click, self.state.axes
        spans = [
            f", {axes[axis].name} {part.start}" + f" to {part.stop - 1}" * (part.stop - part.start > 1)
            for axis, part in enumerate(spot.box)
            if axis not in click.plane
        ]
        self.state.notice = Notice(f"The spot has {np.count_nonzero(spot.voxels):,} voxels{''.join(spans)}.")
