"""The spectrum under the cursor, and the false-colour layers."""

from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..jobs.pictures import Picture
from ..jobs.spectra import false_colours, spectrum_at
from ..state import State
from ..viewer import camera, geometry, io
from ..viewer.axes import Axis
from ..viewer.outputs import COLOUR_AFTER, COLOUR_BEFORE, Outputs
from .base import Controller

_CURSOR_MILLISECONDS = 40
# In nm: colour infrared where the sensor reaches that far, and otherwise the colours that the eye sees.
_COMPOSITES = ((850, 650, 550), (640, 550, 460))


class Spectra(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._reader, self._painter = self.new_worker(), self.new_worker()
        self._coloured: Outputs | None = None
        self._coloured_for: tuple[object, ...] = ()
        self._pointing, self._on_screen = False, self._cursor_on_screen()
        self._read_soon = self.deferred(self._read, _CURSOR_MILLISECONDS)
        self._colour_soon = self.deferred(self._colour)
        self.listen(viewer.cursor.events.position, self._on_cursor)
        self.listen(viewer.dims.events.point, self._read_soon)
        state.on("spot", self._on_spot)
        state.on("image band_axis fill spectrum_in_sight", self._read_soon)
        state.on("image band_axis", self._choose_bands)
        state.on("result fill false_colour colour_bands run_state", self._colour_soon)

    def on_removed(self, layer: Layer) -> None:
        if self._coloured is not None and self._coloured.role(layer) in (COLOUR_BEFORE, COLOUR_AFTER):
            self.state.false_colour = False

    def on_changed(self, layer: Layer, what: str) -> None:
        if layer is self.state.image and what == "data":
            self._coloured_for = ()
            self._read_soon()
            self._colour_soon()

    def _cursor_on_screen(self) -> tuple[float, ...]:
        hidden = self.viewer.dims.not_displayed
        return tuple(at for axis, at in enumerate(self.viewer.cursor.position) if axis not in hidden)

    def _on_cursor(self, _: object) -> None:
        # napari moves the cursor with the sliders too, wherever the mouse is.
        earlier, self._on_screen = self._on_screen, self._cursor_on_screen()
        self._pointing |= earlier != self._on_screen
        self._read_soon()

    def _on_spot(self) -> None:
        self._pointing = False
        self._read_soon()

    def _voxel(self) -> tuple[int, ...] | None:
        """Under the cursor or, while that is off the image, where the dock last had something to show."""
        image = self.state.image
        assert image is not None
        shape = geometry.spatial_shape(image)
        pointed = camera.voxel_at(self.viewer, image, self.viewer.cursor.position) if self._pointing else None
        for voxel in (pointed, self.state.spot):
            if (
                voxel
                and len(voxel) == len(shape)
                and all(0 <= at < n for at, n in zip(voxel, shape, strict=True))
            ):
                return voxel
        return None

    def _read(self) -> None:
        state, image, axis = self.state, self.state.image, self.state.band_axis
        if not state.spectrum_in_sight:
            return
        if self._reader.busy:
            self._read_soon()
        elif image is None or axis is None or (voxel := self._voxel()) is None:
            state.spectrum = None
        else:
            data, fill = geometry.full_resolution(image), state.fill
            at = {index: at for index, at in enumerate(voxel) if index != axis.index}
            fibre = tuple(
                slice(at[i], at[i] + 1) if i in at else slice(0, n) for i, n in enumerate(data.shape)
            )
            place = ", ".join(f"{state.axes[index].name} = {value}" for index, value in at.items())
            own = fill if fill is not None and fill.request.data is data else None
            self._reader.start(
                lambda _: spectrum_at(place, data, fibre, axis.index, own),
                partial(setattr, state, "spectrum"),
                state.set_failure,
            )

    def _choose_bands(self) -> None:
        state, image, axis = self.state, self.state.image, self.state.band_axis
        possible = image is not None and not image.rgb and axis is not None and len(axis.positions) >= 3
        state.colour_bands = _usual_bands(axis) if possible and axis else ()

    def _colour(self) -> None:
        state, axis, bands = self.state, self.state.band_axis, self.state.colour_bands
        outputs = state.result if state.false_colour and bands else None
        fill = outputs.fill if outputs else None
        # While a run replaces the fill, the picture of the last one stays.
        if (outputs, fill, axis, bands) == self._coloured_for or (outputs and not fill and not state.idle):
            return
        self._coloured_for = outputs, fill, axis, bands
        self._painter.abandon()
        if (earlier := self._coloured) is not None and (earlier is not outputs or fill is None):
            earlier.remove(COLOUR_AFTER)
            if earlier is not outputs:
                earlier.remove(COLOUR_BEFORE)
        self._coloured = outputs
        if outputs is None or axis is None:
            return
        volumes = [geometry.full_resolution(outputs.source), *([fill.result.data] if fill else [])]
        no_data = io.volume_of(outputs.source).nodata

        def done(pictures: list[Picture] | None) -> None:
            if outputs.source in self.viewer.layers:
                for picture, role in zip(pictures or (), (COLOUR_BEFORE, COLOUR_AFTER), strict=False):
                    outputs.show(picture, role)
                if state.before:
                    outputs.set_visible(False)

        self._painter.start(
            lambda _: false_colours(volumes, axis.index, bands, no_data), done, state.set_failure
        )


def _usual_bands(axis: Axis) -> tuple[int, ...]:
    if (nanometres := axis.in_nanometres) is not None:
        for composite in _COMPOSITES:
            bands = tuple(int(np.abs(np.subtract(nanometres, wanted)).argmin()) for wanted in composite)
            if len(set(bands)) == 3 and max(nanometres) >= composite[0]:
                return bands
    return tuple(len(axis.positions) * sixths // 6 for sixths in (5, 3, 1))
