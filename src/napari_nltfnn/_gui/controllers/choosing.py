"""Offers the viewer's layers, chooses the obvious ones, and says why a run can't start."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..state import VALUE, State
from ..viewer import geometry, io
from ..viewer.axes import axes_of, named_band_axis
from ..viewer.outputs import role_of
from .base import Controller
from .requests import misfit, problem_with

_CHOICES = "kind mask value fill_no_data leave reference method preset typed mask_touches images masks"


class Choosing(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._evident: int | None = None  # the band axis that a run found in the image's values
        self.listen(viewer.layers.events.renamed, self._offer_layers)
        self.listen(viewer.layers.events.reordered, self._offer_layers)
        self.listen(viewer.events.theme, self._on_theme)
        for signal in (viewer.dims.events.order, viewer.dims.events.last_used):
            self.listen(signal, self._choose_axes)
        state.on("image", self._on_image)
        state.on("typed", self._choose_axes)
        state.on("fill", self._on_fill)
        state.on("leave", self._on_leave)
        state.on(_CHOICES, self._check)

    def attach(self) -> None:
        super().attach()
        self._on_theme()
        self._offer_layers()
        self._check()

    def on_inserted(self, layer: Layer) -> None:
        state = self.state
        in_use = state.painted_layer or state.reference or (state.result and state.result.fill)
        self._offer_layers()
        if role_of(layer) is not None:
            return
        if (
            isinstance(layer, Image)
            and (layer.source.path or layer.source.sample)
            and not in_use
            and state.idle
        ):
            state.image = layer
        elif isinstance(layer, Labels | Shapes) and state.mask is None:
            state.mask = layer

    def on_removed(self, layer: Layer) -> None:
        self._offer_layers()

    def on_changed(self, layer: Layer, what: str) -> None:
        state = self.state
        if layer is state.image and what in ("data", "axis_labels"):
            self._describe_image()
        if layer in (state.image, state.mask, state.leave, state.reference):
            self._check()

    def _on_theme(self, _: Any = None) -> None:
        self.state.theme = self.viewer.theme

    def _offer_layers(self, _: Any = None) -> None:
        state = self.state
        layers = [layer for layer in self.viewer.layers if role_of(layer) in (None, "completed")]
        images = [layer for layer in layers if isinstance(layer, Image)]
        for name in ("mask", "leave", "reference"):
            if getattr(state, name) not in layers:
                setattr(state, name, None)
        state.images = tuple((layer, layer.name) for layer in images)
        state.masks = tuple((layer, layer.name) for layer in layers if isinstance(layer, Labels | Shapes))
        if state.image not in images:
            state.image = next((layer for layer in reversed(images) if role_of(layer) is None), None)

    def _on_image(self) -> None:
        """Choose the mask that lies on it, or else its file's no-data."""
        state, image = self.state, self.state.image
        self._describe_image()
        if image is not None:
            labels = [layer for layer in reversed(self.viewer.layers) if isinstance(layer, Labels)]
            candidates = [layer for layer in (state.mask, *labels) if layer not in (None, state.leave)]
            fitting = (layer for layer in candidates if role_of(layer) is None and not misfit(layer, image))
            state.mask = next(fitting, None)
            if state.mask is None and state.no_data and state.fill_no_data:
                state.kind = VALUE
        self._check()

    def _on_leave(self) -> None:
        """A new layer is taken for the mask, until the user says that it is for this."""
        if self.state.mask is self.state.leave:
            self.state.mask = None

    def _on_fill(self) -> None:
        if (fill := self.state.fill) and fill.result.parameters.get("slice_axis_from") == "the data":
            self._evident = fill.result.parameters["slice_axis"]
            self._choose_axes()

    def _describe_image(self) -> None:
        state, image, self._evident = self.state, self.state.image, None
        state.no_data = None if image is None else io.no_data_description(image)
        state.axes = () if image is None else axes_of(image)
        self._choose_axes()

    def _choose_axes(self, _: Any = None) -> None:
        state, image, dims = self.state, self.state.image, self.viewer.dims
        if image is None or image not in self.viewer.layers or len(state.axes) < image.ndim:
            state.slider = state.band_axis = None
            return
        hidden = [state.axes[axis] for axis in geometry.hidden_axes(self.viewer, image)]
        sliders = {axis.index: axis for axis in hidden if len(axis.positions) > 1}
        nearest = next(reversed(sliders.values()), None)
        state.slider = sliders.get(dims.last_used - dims.ndim + image.ndim, nearest)
        try:
            state.band_axis = state.axes[int(state.typed.get("slice_axis", ""))]
        except (ValueError, IndexError):
            named = named_band_axis(state.axes[: image.ndim])
            evident = next((axis for axis in state.axes if axis.index == self._evident), None)
            state.band_axis = named or evident or nearest or named_band_axis(state.axes)

    def _check(self) -> None:
        self.state.problem = problem_with(self.state)
