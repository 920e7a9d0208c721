"""Three planes: their pictures, the crosshair that links them with the canvas, and the mouse in them."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ..jobs.planes import PlanePicture, Scene, picture_in
from ..jobs.request import PaintedMask, RandomMask
from ..state import ALL_SLICES, BALL, RANGE, SPOT, State
from ..viewer import camera, geometry, masks
from ..viewer.planes import Plane, planes_of
from .base import Controller
from .painting import Painting
from .requests import snapshot
from .spots import Spots

_LOOKS = ("contrast_limits", "colormap", "gamma", "visible")
_LAYOUT_MILLISECONDS = 60


class Planes(Controller):
    def __init__(self, viewer: ViewerModel, state: State, painting: Painting, spots: Spots) -> None:
        super().__init__(viewer, state)
        self._painting, self._spots, self._worker = painting, spots, self.new_worker()
        self._draw_soon = self.deferred(self._draw)
        self._stroke, self._last = ExitStack(), tuple[int, ...]()
        self._watched: list[Layer] = []
        self._again, self._canvas_height = False, 0.0
        self.listen(viewer.dims.events.point, self._draw_soon)
        self.on_click(self._on_canvas, after_drag=True)
        state.on("planes image mask kind mask_touches fill records before spot", self._draw_soon)
        state.on("planes", self.deferred(self._refit, _LAYOUT_MILLISECONDS))
        state.on("planes", self._note_canvas)
        state.on("is_scan", lambda: setattr(state, "planes", state.planes and state.is_scan))

    def on_changed(self, layer: Layer, what: str) -> None:
        self._draw_soon()

    def close(self) -> None:
        self.release()
        self.state.planes = False
        self._watch([])

    def move_to(self, voxel: tuple[int, ...]) -> None:
        if (image := self.state.image) is not None:
            voxel = tuple(np.clip(voxel, 0, np.subtract(geometry.spatial_shape(image), 1)).tolist())
            self.state.spot = voxel
            camera.go_to_slice(self.viewer, image, dict(enumerate(voxel)))

    def scroll(self, plane: Plane, by: int) -> None:
        self.move_to(tuple(at + by * (axis == plane.normal) for axis, at in enumerate(self._crosshair())))

    def press(self, plane: Plane, voxel: tuple[int, ...]) -> None:
        """The left button does here what it does on the canvas."""
        mask = self.state.painted_layer
        if isinstance(mask, Labels) and mask.mode in ("paint", "erase") and self.state.misfit is None:
            self._stroke.enter_context(self._painting.editable_mask().block_history())
            self._last = voxel
        elif self.state.tool == SPOT:
            self._spots.mark(voxel, tuple(sorted(plane.axes)))
        self.drag(plane, voxel)

    def drag(self, plane: Plane, voxel: tuple[int, ...]) -> None:
        state, mask = self.state, self.state.painted_layer
        if not (self._last and isinstance(mask, Labels)):
            self.move_to(voxel)
            return
        round_in = (*plane.axes, plane.normal) if state.brush == BALL else plane.axes
        depth = {}
        if state.brush == ALL_SLICES:
            depth = {axis: slice(0, n) for axis, n in enumerate(mask.data.shape) if axis not in round_in}
        elif state.brush == RANGE and state.slider is not None and state.slider.index not in round_in:
            first, last = sorted((state.first_slice, state.last_slice))
            depth = {state.slider.index: slice(first, last + 1)}
        masks.paint_line(mask, self._last, voxel, round_in, depth)
        self._last = voxel
        self._draw_soon()

    def release(self) -> None:
        """The other planes then cut through the stroke."""
        last, self._last = self._last, ()
        self._stroke.close()
        if last:
            self.move_to(last)

    def _note_canvas(self) -> None:
        self._canvas_height = self.viewer.canvas.size[0]

    def _refit(self) -> None:
        """The planes take their room from the canvas, which goes on showing as much as it did."""
        self.viewer.scene.camera.zoom *= self.viewer.canvas.size[0] / self._canvas_height

    def _on_canvas(self, voxel: tuple[int, ...]) -> None:
        if self.state.planes:
            self.state.spot = voxel

    def _crosshair(self) -> tuple[int, ...]:
        """The sliders say where it is along their axes."""
        image, spot = self.state.image, self.state.spot
        assert image is not None
        shape, shown = geometry.spatial_shape(image), camera.plane_of(self.viewer, image)
        if self.viewer.dims.ndisplay == 3:
            shown = (*geometry.hidden_axes(self.viewer, image)[-1:], *shown)
        spot = spot if spot and len(spot) == len(shape) else tuple(length // 2 for length in shape)
        voxel = [spot[a] if a in shown else at for a, at in enumerate(camera.voxel_at(self.viewer, image))]
        return tuple(np.clip(voxel, 0, np.subtract(shape, 1)).tolist())

    def _watch(self, layers: list[Layer]) -> None:
        for action, group in (("disconnect", self._watched), ("connect", layers)):
            for signal in (getattr(layer.events, name) for layer in group for name in _LOOKS):
                getattr(signal, action)(self._draw_soon)
        self._watched = layers

    def _draw(self) -> None:
        state, image, outputs = self.state, self.state.image, self.state.result
        if not state.planes or image is None or outputs is None or image.ndim < 3 or not state.axes:
            self._watch([])
            state.plane_pictures = ()
            return
        if self._worker.busy:
            self._again = True
            return
        self._again, result = False, outputs.layer()
        self._watch([image, result] if result is not None else [image])
        same = result is not None and geometry.spatial_shape(result) == geometry.spatial_shape(image)
        scene, crosshair = self._scene(result if same and result.visible else image), self._crosshair()
        planes = planes_of(image, [axis.name for axis in state.axes])

        def done(pictures: tuple[PlanePicture, ...] | None) -> None:
            state.plane_pictures = pictures if pictures and state.planes else ()
            if self._again:
                self._draw_soon()

        self._worker.start(
            lambda _: tuple(picture_in(plane, crosshair, scene) for plane in planes), done, state.set_failure
        )

    def _scene(self, layer: Any) -> Scene:
        state, mask = self.state, self.state.painted_layer
        data, fill = geometry.full_resolution(layer), state.result and state.result.fill
        painted = filled = None
        if mask is not None and state.misfit is None:
            painted = PaintedMask(snapshot(self.viewer, state, mask, frozen=False)).missing
        if fill and fill.result.filled.shape == data.shape and not isinstance(fill.request.mask, RandomMask):
            filled = partial(_read, fill.result.filled)
        elif layer is not state.image and not state.idle:
            painted, filled = None, painted  # the paint would hide the fill as it forms
        colours = (255 * layer.colormap.map(np.linspace(0, 1, 256) ** layer.gamma)[:, :3]).astype(np.uint8)
        paint = masks.PAINT_COLOUR if filled is None else masks.NEW_PAINT_COLOUR
        return Scene(
            data, tuple(layer.contrast_limits), colours, painted, filled, tuple(bytes.fromhex(paint[1:]))
        )


def _read(array: Any, box: tuple[slice, ...]) -> np.ndarray:
    return np.asarray(array[box])
