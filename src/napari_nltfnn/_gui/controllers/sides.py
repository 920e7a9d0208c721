"""Letters at the edges of the canvas that mark a patient's left and right, front and back."""

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Layer

from ..state import State
from ..viewer import io
from .base import Controller

# For the screen's rows and its columns: the edges at their low and high ends, and the way that they run.
_EDGES = ((("top_center", "bottom_center"), "down"), (("middle_left", "middle_right"), "right"))


class Sides(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._mark_soon = self.deferred(self._mark)
        for signal in (
            viewer.dims.events.order,
            viewer.dims.events.ndisplay,
            viewer.canvas.grid.events.enabled,
            viewer.scene.camera.events.orientation,
        ):
            self.listen(signal, self._mark_soon)
        state.on("image", self._mark_soon)

    def attach(self) -> None:
        super().attach()
        self._mark_soon()

    def on_changed(self, layer: Layer, what: str) -> None:
        if layer is self.state.image:
            self._mark_soon()

    def close(self) -> None:
        self._write({})

    def _mark(self) -> None:
        dims, image = self.viewer.dims, self.state.image
        letters: dict[str, str] = {}
        if image is not None and dims.ndisplay == 2 and (sides := io.sides(image)):
            shown = zip(dims.displayed, _EDGES, self.viewer.scene.camera.orientation2d, strict=True)
            for axis, (edges, usual), direction in shown:
                ends = sides.get(axis - dims.ndim, ())
                letters |= dict(zip(edges, ends if direction == usual else ends[::-1], strict=False))
        if self.viewer.canvas.grid.enabled:
            letters.pop("top_center", None)  # the panels' names stand there
        self._write(letters)

    def _write(self, letters: dict[str, str]) -> None:
        overlays = self.viewer.canvas.overlays
        for edge in (edge for edges, _ in _EDGES for edge in edges):
            name, letter = f"nltfnn_{edge}", letters.get(edge, "")
            if name in overlays:
                overlays[name].update({"text": letter, "visible": bool(letter)})
            elif letter:
                overlays[name] = TextOverlay(text=letter, position=edge, font_size=12, visible=True)
