"""The Show row: the layers derived from a result, and the side-by-side view."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Layer

from .grid import SideBySide
from .jobs.control import Control
from .jobs.scores import inspect
from .layers import Outputs
from .widgets import row
from .worker import Worker


class Inspector:
    def __init__(self, grid: SideBySide, failed: Callable[[str], None]) -> None:
        self._grid, self._failed = grid, failed
        self._outputs: Outputs | None = None
        self.worker = Worker()
        self.boxes = {
            "filled voxels": CheckBox(text="Filled", tooltip="Mark the voxels that were filled."),
            "uncertainty": CheckBox(text="Uncertainty", tooltip="The error to expect, in the image's units."),
            "error": CheckBox(
                text="Error", tooltip="Distance from the truth or, if there is none, from the damaged image."
            ),
        }
        self.side_by_side = CheckBox(
            text="Side by side", tooltip="Original, observed, completed and error, with linked zoom."
        )
        self.native = row("Show", *self.boxes.values(), self.side_by_side)
        for box in (*self.boxes.values(), self.side_by_side):
            box.changed.connect(self._update)
        self.inspect(None)

    def inspect(self, outputs: Outputs | None) -> None:
        """Called again whenever the result changes."""
        if self._outputs not in (None, outputs):
            self._keep_only(set())
        self._outputs = outputs
        self._update()

    def forget(self, layer: Layer) -> None:
        """A layer that the user deleted stays away."""
        role = self._outputs and self._outputs.role(layer)
        if role in ("observed", "error"):
            self.side_by_side.value = False
        if role in self.boxes:
            self.boxes[role].value = False

    def _keep_only(self, roles: set[str]) -> None:
        for role in {*self.boxes, "observed"} - roles:
            if self._outputs is not None:
                self._outputs.remove(role)

    def _update(self) -> None:
        outputs = self._outputs
        fill = outputs.fill if outputs else None
        for box in (*self.boxes.values(), self.side_by_side):
            box.enabled = fill is not None
        self.boxes["uncertainty"].enabled = fill is not None and fill.result.uncertainty is not None
        roles = {role for role, box in self.boxes.items() if box.value and box.enabled}
        in_grid = fill is not None and self.side_by_side.value
        if in_grid:
            roles |= {"observed", "error"}
        else:
            self._grid.leave(self.side_by_side)
        self.worker.abandon()
        self._keep_only(roles)
        if outputs is None or fill is None or not roles:
            return

        def work(control: Control) -> None:
            for role in sorted(roles):
                control.checkpoint()
                control.send((inspect(fill, role), role))

        def show(updates: list[Any]) -> None:
            for picture, role in updates:
                outputs.show(picture, role)

        def arrange(_: None) -> None:
            if in_grid:
                layers = [outputs.original, outputs.layer(), *map(outputs.layer, roles)]
                self._grid.show(layers, self.side_by_side)

        self.worker.start(work, arrange, self._failed, show)
