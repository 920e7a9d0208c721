"""Says when the result no longer answers to the mask and the settings, and shows where."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..jobs.changes import Changes, changes_between
from ..jobs.pictures import Picture
from ..state import PAINTED, State
from ..viewer.outputs import CHANGES, Outputs
from .base import Controller
from .requests import CHOICES, problem_with, request_from


class Freshness(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker, self._look_soon = self.new_worker(), self.deferred(self._look)
        self._marked: Outputs | None = None
        state.on(f"{CHOICES} keep seed holdout texture live result fill run_state grid", self._look_soon)
        state.on("fill", lambda: setattr(state, "stale", None))

    def reason(self) -> str | None:
        """Why the result is out of date at this very moment, if it is."""
        changes = self._comparison()()
        return changes.words if changes else None

    def on_changed(self, layer: Layer, what: str) -> None:
        self._look_soon()

    def close(self) -> None:
        self._show(None)

    def _comparison(self) -> Callable[[], Changes | None]:
        """The slow part is left to the function, which touches no layer."""
        state = self.state
        if state.result is None or (fill := state.result.fill) is None:
            return lambda: None
        if state.kind == PAINTED and state.mask is None:
            return lambda: None  # nothing is asked for, so nothing contradicts the result
        if problem_with(state, blank_is_fine=True):
            return lambda: Changes("The result is out of date.")
        request = request_from(self.viewer, state, frozen=False)
        return lambda: changes_between(fill.request, request)

    def _look(self) -> None:
        if self.state.idle:
            compare = self._comparison()
            self._worker.start(lambda _: compare(), self._show, self.state.set_failure)
        else:
            self._worker.abandon()
            if self.state.fill is None:
                self._show(None)

    def _show(self, changes: Changes | None) -> None:
        state = self.state
        state.stale = changes.words if changes else None
        # Fill as I paint is about to catch up, and a grid has no panel for this.
        voxels = None if changes is None or state.live or state.grid else changes.voxels
        outputs = state.result if voxels is not None and state.image in self.viewer.layers else None
        if self._marked is not None and self._marked is not outputs:
            self._marked.remove(CHANGES)
        self._marked = outputs
        if outputs is not None and voxels is not None:
            shown = outputs.layer(CHANGES)
            # Every move of a slider comes through here.
            if shown is None or not np.array_equal(shown.data, voxels):
                outputs.show(Picture(voxels, (0, 2)), CHANGES)
