"""Layers side by side. napari's grid has one camera, so they zoom and pan together."""

from contextlib import nullcontext
from typing import Any

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Image, Layer
from qtpy.QtCore import QTimer

from ..jobs.garbage import only_new_objects_collected

# At napari's own size, a name runs out of its panel.
_FONT_SIZE, _NAME_MILLISECONDS = 9, 60
_REHEARSAL, _LETTERS_AT_A_TIME = "nltfnn_letters", 3


class SideBySide:
    """Hides every other layer, and on leaving puts back all that it changed."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.content: str | None = None
        self._grid: dict[str, Any] = {}
        self._camera: dict[str, Any] = {}
        self._layers: dict[Layer, tuple[bool, bool, float]] = {}
        self._known_letters: set[str] = set()
        self._leader: Image | None = None
        self._followers: dict[Image, tuple[bool, Any, Any]] = {}

    def learn_letters(self, names: str) -> bool:
        """Have napari draw a few more letters of these names, unseen. False once it has drawn them all.

        It takes a hundredth of a second over each new letter, so all at once they would halt the window.
        """
        overlays, new = self._viewer.canvas.overlays, sorted(set(names) - self._known_letters)
        self._known_letters.update(text := "".join(new[:_LETTERS_AT_A_TIME]))
        if _REHEARSAL in overlays:
            overlays[_REHEARSAL].update({"text": text, "visible": bool(text)})
        elif text:
            overlays[_REHEARSAL] = TextOverlay(text=text, opacity=0, box=False, visible=True)
        return bool(text)

    def show(self, content: str, layers: list[Layer], alike: list[Image]) -> None:
        """The images that are `alike` all get the first one's contrast."""
        viewer, grid = self._viewer, self._viewer.canvas.grid
        if self.content is None:
            self._grid = {name: getattr(grid, name) for name in ("enabled", "stride", "shape", "spacing")}
            self._camera = {name: getattr(viewer.scene.camera, name) for name in ("center", "zoom")}
        self.content = content
        # Otherwise napari lays out the whole canvas again for each change.
        with nullcontext() if grid.enabled else only_new_objects_collected(), viewer.layers.batched_update():
            for layer in viewer.layers:
                name = layer.name_overlay
                self._layers.setdefault(layer, (layer.visible, name.visible, name.font_size))
                _show(layer, layer in layers, layer in layers and name.visible)
            grid.update({"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True})
        QTimer.singleShot(_NAME_MILLISECONDS, lambda: self._name(content, layers))
        self._unlink()
        self._leader, *others = alike
        for layer in others:
            self._followers[layer] = layer.auto_contrast, layer.contrast_limits_range, layer.contrast_limits
            layer.auto_contrast = False
        self._leader.events.contrast_limits.connect(self._follow)
        self._follow()

    def _name(self, content: str, layers: list[Layer]) -> None:
        """One panel at a time and after the grid is drawn, since each name is a new visual to build."""
        if layers and self.content == content and self._viewer.layers:
            if layers[0] in self._viewer.layers:
                layers[0].name_overlay.visible = True
            QTimer.singleShot(_NAME_MILLISECONDS, lambda: self._name(content, layers[1:]))

    def _follow(self, _: Any = None) -> None:
        assert self._leader is not None
        for layer in self._followers:
            layer.contrast_limits = self._leader.contrast_limits

    def _unlink(self) -> None:
        if self._leader is not None:
            self._leader.events.contrast_limits.disconnect(self._follow)
        for layer, (automatic, *limits) in self._followers.items():
            layer.contrast_limits_range, layer.contrast_limits = limits
            layer.auto_contrast = automatic
        self._leader, self._followers = None, {}

    def leave(self, content: str) -> None:
        """Nothing happens if other content has taken over."""
        if self.content != content:
            return
        viewer, self.content = self._viewer, None
        with viewer.layers.batched_update():
            viewer.canvas.grid.update(self._grid)
            for layer, before in self._layers.items():
                if layer in viewer.layers:
                    _show(layer, *before)
        self._unlink()
        self._layers = {}
        viewer.scene.camera.update(self._camera)


def _show(layer: Layer, visible: bool, named: bool, font_size: float = _FONT_SIZE) -> None:
    if layer.visible != visible:
        layer.visible = visible
    layer.name_overlay.update({"font_size": font_size, "visible": named})
