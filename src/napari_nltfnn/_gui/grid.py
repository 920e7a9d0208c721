"""Layers side by side. napari's grid has one camera, so they zoom and pan together."""

from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer


class SideBySide:
    """Hides every other layer, and on leaving puts back all that it changed."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._owner: CheckBox | None = None
        self._grid: dict[str, Any] = {}
        self._layers: dict[Layer, tuple[bool, bool]] = {}

    def show(self, layers: list[Layer], owner: CheckBox) -> None:
        """`owner` is the box that asks for this view. It is unticked when another takes over."""
        if self._owner is not owner:
            self.close()
        grid, entering = self._viewer.canvas.grid, self._owner is None
        self._owner = owner
        for layer in self._viewer.layers:
            self._layers.setdefault(layer, (layer.visible, layer.name_overlay.visible))
            if layer.visible != (layer in layers):
                layer.visible = layer in layers
            layer.name_overlay.visible = layer in layers
        if entering:
            self._grid = {name: getattr(grid, name) for name in ("enabled", "stride", "shape", "spacing")}
            grid.update({"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True})
            self._viewer.reset_view()

    def close(self) -> None:
        if self._owner is not None:
            self._owner.value = False

    def leave(self, owner: CheckBox) -> None:
        if self._owner is not owner:
            return
        self._owner = None
        self._viewer.canvas.grid.update(self._grid)
        for layer, (visible, named) in self._layers.items():
            if layer in self._viewer.layers:
                layer.visible, layer.name_overlay.visible = visible, named
        self._layers = {}
        self._viewer.reset_view()
