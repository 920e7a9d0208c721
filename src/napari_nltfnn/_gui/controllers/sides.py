"""Keeps a head upright on the canvas, with letters at its edges for the patient's sides."""

from collections.abc import Iterable

from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Layer

from ..state import State
from ..viewer import io
from ..viewer.planes import UPRIGHT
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
        self._shown = tuple(viewer.dims.displayed)
        self._swapped: tuple[int, ...] | None = None  # the order that was last set here
        self._turned = False
        self._turn_soon = self.deferred(self._turn_upright)
        for signal in (viewer.dims.events.order, viewer.dims.events.ndisplay):
            self.listen(signal, self._turn_soon)

    def attach(self) -> None:
        super().attach()
        self._mark_soon()

    def on_changed(self, layer: Layer, what: str) -> None:
        if layer is self.state.image:
            self._mark_soon()

    def close(self) -> None:
        self._write({})

    def _turn_upright(self) -> None:
        """When another plane comes into view. Within a plane, the user may turn the head as they like."""
        dims, image, camera = self.viewer.dims, self.state.image, self.viewer.scene.camera
        if set(dims.displayed) == set(self._shown):
            return
        sides = {
            axis + dims.ndim: "".join(ends) for axis, ends in ((image and io.sides(image)) or {}).items()
        }
        order, swapped, self._swapped = tuple(dims.order), self._swapped, None
        # napari rolls on from the order that was set here, and would never come to the third plane.
        if swapped is not None and len(order) == len(swapped) and order == (swapped[-1], *swapped[:-1]):
            order = (swapped[-2], *swapped[:-2], swapped[-1])
        ways = [sides.get(axis, "") for axis in order[-2:]]
        upright = next((own for own in UPRIGHT.values() if _unordered(own) == _unordered(ways)), None)
        if upright is not None and dims.ndisplay == 2:
            if set(ways[0]) != set(upright[0]):
                self._swapped = order = (*order[:-2], order[-1], order[-2])
                ways.reverse()
            dims.order = order
            camera.orientation2d = (
                "down" if ways[0] == upright[0] else "up",
                "right" if ways[1] == upright[1] else "left",
            )
            self._turned = True
        elif self._turned:
            camera.orientation2d, self._turned = ("down", "right"), False
        self._shown = tuple(dims.displayed)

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


def _unordered(ways: Iterable[str]) -> set[frozenset[str]]:
    return set(map(frozenset, ways))
