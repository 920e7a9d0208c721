"""Offers the viewer's layers, chooses the obvious ones, and says why a run can't start."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ..._inputs import Axes, Inputs, choose_axes
from ..state import PAINTED, VALUE, Notice, State
from ..viewer import fitting, geometry, io, masks
from ..viewer.axes import axes_of
from ..viewer.outputs import role_of
from .base import Controller
from .requests import CHOICES, problem_with


class Choosing(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker, self._given_axis = self.new_worker(), ""
        self.listen(viewer.layers.events.renamed, self._offer_layers)
        self.listen(viewer.layers.events.reordered, self._offer_layers)
        self.listen(viewer.events.theme, self._on_theme)
        for signal in (viewer.dims.events.order, viewer.dims.events.last_used):
            self.listen(signal, self._choose_slider)
        state.on("image", self._on_image)
        state.on("typed", self._on_typed)
        state.on("fill", self._on_fill)
        state.on("leave", self._on_leave)
        # Not while napari is still adding the layer.
        state.on("image mask leave", self.deferred(self._lay_on_image))
        state.on(f"{CHOICES} tool", self._check)

    def attach(self) -> None:
        super().attach()
        self._on_theme()
        self._offer_layers()
        self._check()

    def on_inserted(self, layer: Layer) -> None:
        state = self.state
        in_use = state.painted_layer or state.reference or (state.result and state.result.fill)
        opened, image = bool(layer.source.path or layer.source.sample), state.image
        self._offer_layers()
        if role_of(layer) is not None:
            return
        if not isinstance(layer, Image):
            if isinstance(layer, Labels | Shapes) and (opened or state.mask is None):
                state.mask, state.kind = layer, PAINTED if opened else state.kind
            if opened and isinstance(layer, Labels):
                masks.dress(layer)
        elif opened and image is not None and masks.looks_like_a_mask(layer, image):
            # napari's own reader opens a TIFF or .npy mask as an image.
            state.mask, state.kind = layer, PAINTED
            masks.dress(layer)
        elif opened and not in_use and state.idle:
            state.image = layer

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
        if state.image not in images:
            own = (layer for layer in reversed(images) if role_of(layer) is None and layer is not state.mask)
            state.image = next(own, None)
        state.masks = tuple((layer, layer.name) for layer in layers if self._may_be_mask(layer))

    def _may_be_mask(self, layer: Layer) -> bool:
        image = self.state.image
        if not isinstance(layer, Image):
            return isinstance(layer, Labels | Shapes)
        if image is None or layer is image or layer.rgb or role_of(layer) is not None:
            return False
        return geometry.spatial_shape(layer) == geometry.spatial_shape(image)

    def _on_image(self) -> None:
        """Choose the mask that lies on it, or else its file's no-data."""
        state, image = self.state, self.state.image
        self._describe_image()
        if image is not None:
            self._offer_layers()
            state.mask = self._fitting_mask()
            if state.mask is None and state.no_data and state.fill_no_data:
                state.kind = VALUE
        self._check()

    def _fitting_mask(self) -> Any:
        state, image = self.state, self.state.image
        labels = [layer for layer in reversed(self.viewer.layers) if isinstance(layer, Labels)]
        for layer in (state.mask, *labels):
            if image is None or layer is None or layer in (state.leave, image) or role_of(layer) is not None:
                continue
            if not fitting.misfit(layer, image) or fitting.has_only_a_scale(layer, image):
                return layer
        return None

    def _on_leave(self) -> None:
        """A new layer is taken for the mask, until the user says that it is for this."""
        if self.state.leave is not None and self.state.mask is self.state.leave:
            self.state.mask = self._fitting_mask()

    def _lay_on_image(self) -> None:
        state, image = self.state, self.state.image
        for layer in (state.mask, state.leave):
            if image is None or not isinstance(layer, Labels | Image) or not fitting.misfit(layer, image):
                continue
            if fitting.has_only_a_scale(layer, image):
                fitting.lay_on(layer, image)
                self.viewer.reset_view()
                words = "has no position of its own, so it was laid on the image voxel by voxel"
                state.notice = Notice(f"“{layer.name}” {words}.")

    def _on_typed(self) -> None:
        if self.state.typed.get("slice_axis", "") != self._given_axis:
            self._choose_band_axis()

    def _on_fill(self) -> None:
        """The run saw the image without its damage, and may know better."""
        state, fill = self.state, self.state.fill
        axis = fill.result.parameters.get("slice_axis") if fill and fill.request.method.learns else None
        if axis is not None and axis < len(state.axes) and not self._given_axis:
            state.band_axis = state.axes[axis]

    def _describe_image(self) -> None:
        state, image = self.state, self.state.image
        state.band_axis, state.is_scan = None, False
        state.no_data = None if image is None else io.no_data_description(image)
        state.axes = () if image is None else axes_of(image)
        self._choose_slider()
        self._choose_band_axis()

    def _choose_slider(self, _: Any = None) -> None:
        state, image, dims = self.state, self.state.image, self.viewer.dims
        if image is None or image not in self.viewer.layers or len(state.axes) < image.ndim:
            state.slider = None
            return
        hidden = [state.axes[axis] for axis in geometry.hidden_axes(self.viewer, image)]
        sliders = {axis.index: axis for axis in hidden if len(axis.positions) > 1}
        state.slider = sliders.get(
            dims.last_used - dims.ndim + image.ndim, next(reversed(sliders.values()), None)
        )

    def _choose_band_axis(self) -> None:
        state, image = self.state, self.state.image
        self._given_axis = state.typed.get("slice_axis", "")
        self._worker.abandon()
        if image is None or state.image_problem():
            return
        given = int(self._given_axis) if self._given_axis.strip().removeprefix("-").isdecimal() else None
        data, names, labels = geometry.full_resolution(image), io.axis_names(image), io.labels_of(image)
        marks, is_head = io.no_data_mask(image), len(io.sides(image) or ()) == 3

        def done(axes: Axes | None) -> None:
            if axes is not None:
                state.band_axis = None if axes.bands is None else state.axes[axes.bands]
                last_three = tuple(range(image.ndim - 3, image.ndim))
                state.is_scan = not image.rgb and (is_head or axes.space == last_three)

        # An image that can't be used says why when it is run.
        self._worker.start(
            lambda _: choose_axes(Inputs.of(data, marks=marks, axes=names, **labels), given),
            done,
            lambda _: None,
        )

    def _check(self) -> None:
        state, mask, image = self.state, self.state.painted_layer, self.state.image
        state.misfit = None if mask is None or image is None else fitting.misfit(mask, image)
        state.problem = problem_with(state)
