"""The form at the top of the dock: which image, which voxels, which settings."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, RadioButtons, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QWidget

from .._arrays.boxes import Box
from . import masks
from .advanced import SettingsForm
from .layers import role_of
from .state import Mask, PaintedMask, RandomMask, Request, ValueMask
from .viewer import geometry, io
from .widgets import LayerChoice, button, number_in, row, text_label

PAINTED, RANDOM, VALUE = "Painted", "Random", "NaN or value"


class InputForm(QWidget):
    changed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._described: tuple[Image | None, str | None] = (None, None)
        self.image = LayerChoice("The layer to complete. It is never changed.", self._announce, "none")
        self.kind = RadioButtons(choices=[PAINTED, RANDOM, VALUE], orientation="horizontal")
        self.kind.value = PAINTED
        self.kind.native.layout().setContentsMargins(0, 0, 0, 0)
        self.kind.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0 }")
        self.mask_layer = LayerChoice(
            "A Labels layer: any label means “fill this”.", self._announce, "no mask"
        )
        self.new_mask = button("New mask", "Add a Labels layer that matches the image, ready to paint.")
        self.find_damage = button(
            "Find the damage", "Propose a mask of dead or stuck columns, blank slices and no-data values."
        )
        self.brush = ComboBox(choices=masks.BRUSHES, tooltip="How deep a stroke goes.")
        self.live = CheckBox(
            text="Fill as I paint", tooltip="Refill the holes that each stroke touches. Not for huge images."
        )
        self.keep = FloatSpinBox(value=10, min=0.1, max=100, step=5, tooltip="The share left observed.")
        self.keep.native.setDecimals(1)
        self.keep.native.setSuffix(" %")
        self.seed = SpinBox(value=0, min=0, max=2**31 - 1, tooltip="The same seed hides the same voxels.")
        self.value = LineEdit(tooltip="NaN and infinite voxels are always filled. Add a value such as -9999.")
        self.value.native.setPlaceholderText("only NaN and ±Inf")
        self.no_data = CheckBox(value=True, tooltip="The file itself says that these voxels hold no data.")
        self.advanced = SettingsForm(self._announce)
        self._lay_out()
        for widget in (self.kind, self.keep, self.seed, self.value, self.brush, self.live, self.no_data):
            widget.changed.connect(self._announce)

    def _lay_out(self) -> None:
        mask = self.mask_layer.native
        self._rows = [
            (PAINTED, row(mask, self.new_mask, self.find_damage, wide=mask)),
            (PAINTED, row("Brush", self.brush, None, self.live)),
            (RANDOM, row("Keep", self.keep, "Seed", self.seed, None)),
            (VALUE, row("Value", self.value, wide=self.value)),
        ]
        self.no_data.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(1, 1)
        lines = [
            ("Image", self.image.native),
            ("Missing", self.kind.native),
            *(("", widget) for _, widget in self._rows),
            ("", self.no_data.native),
            ("Quality", row(self.advanced.quality, self.advanced.unfold, wide=self.advanced.quality)),
        ]
        for line, (label, widget) in enumerate(lines):
            if label:
                grid.addWidget(text_label(label), line, 0)
            grid.addWidget(widget, line, 1)
        grid.addWidget(self.advanced.section, len(lines), 0, 1, 2)
        self.advanced.section.hide()
        self._announce()

    def _announce(self) -> None:
        for kind, widget in self._rows:
            widget.setVisible(kind == self.kind.value)
        description = self._no_data_description()
        self.no_data.text = f"and the file's no-data: {description}"
        self.no_data.native.setVisible(description is not None)
        self.live.enabled = self.image.layer is None or masks.can_follow_strokes(self.image.layer)
        if not self.live.enabled:
            self.live.value = False
        self.changed.emit()

    def _no_data_description(self) -> str | None:
        # Kept, because asking may open the image's file.
        if (image := self.image.layer) is not self._described[0]:
            self._described = image, None if image is None else io.no_data_description(image)
        return self._described[1]

    @property
    def uses_no_data(self) -> bool:
        return self.no_data.value and self._no_data_description() is not None

    @property
    def painted_layer(self) -> Labels | None:
        return self.mask_layer.layer if self.kind.value == PAINTED else None

    def offer_layers(self, newcomer: Layer | None = None) -> None:
        """List the viewer's layers, and choose the obvious ones."""
        layers = [layer for layer in self._viewer.layers if role_of(layer) in (None, "completed")]
        images = [layer for layer in layers if isinstance(layer, Image)]
        labels = [layer for layer in layers if isinstance(layer, Labels)]
        self.image.offer(images)
        self.advanced.reference.offer(images)
        self.mask_layer.offer(labels)
        if self.image.layer is None:
            self.image.layer = next((layer for layer in reversed(images) if role_of(layer) is None), None)
        if self.mask_layer.layer is None and newcomer in labels:
            self.mask_layer.layer = newcomer
        self._announce()

    def choose_fitting_mask(self) -> None:
        """For a newly chosen image: the mask that lies on it, or else its file's no-data."""
        if (image := self.image.layer) is not None:
            candidates = [self.mask_layer.layer, *reversed(self._viewer.layers)]
            labels = [layer for layer in candidates if isinstance(layer, Labels) and role_of(layer) is None]
            fitting = (layer for layer in labels if not geometry.mask_problem(layer, image))
            self.mask_layer.layer = next(fitting, None)
            if self.mask_layer.layer is None and self.uses_no_data:
                self.kind.value = VALUE

    def problem(self, blank_is_fine: bool = False) -> str | None:
        """Why a run can't start."""
        if problem := self.image_problem():
            return problem
        image, mask, reference = self.image.layer, self.mask_layer.layer, self.advanced.reference.layer
        shape = tuple(geometry.full_resolution(image).shape)
        if self.kind.value == PAINTED:
            if mask is None:
                return "Press New mask to paint, or Find the damage."
            if problem := geometry.mask_problem(mask, image):
                return problem
            if not (blank_is_fine or self.uses_no_data) and masks.is_blank(mask):
                return "Nothing is missing yet: paint over the damage."
        if reference is not None and (other := tuple(geometry.full_resolution(reference).shape)) != shape:
            return f"The reference has shape {other}, but “{image.name}” has shape {shape}."
        try:
            weights = self.advanced.settings().weights
            if self.kind.value == VALUE:
                self._value()
        except ValueError as error:
            return str(error)
        if weights is not None and len(weights) != len(shape):
            return f"a needs one weight for each of the {len(shape)} axes, but has {len(weights)}."
        return None

    def image_problem(self) -> str | None:
        if (image := self.image.layer) is None:
            return "Open an image, or try File > Open Sample > NLTFNN."
        data = geometry.full_resolution(image)
        if sum(length > 1 for length in data.shape) > 4:
            return f"At most 4 axes can be longer than 1, but “{image.name}” has shape {tuple(data.shape)}."
        return None

    def _value(self) -> Any:
        return number_in(self.value.value, "The value")

    def request(self, preview: Box | None = None, labels: Any = None) -> Request:
        """Only when there is no `problem`. `labels` stands in for a new snapshot of the mask."""
        image, reference = self.image.layer, self.advanced.reference.layer
        mask: Mask
        if self.kind.value == PAINTED:
            mask = PaintedMask(masks.snapshot(self.mask_layer.layer) if labels is None else labels, image.rgb)
        elif self.kind.value == RANDOM:
            mask = RandomMask(round(self.keep.value / 100, 6), self.seed.value)
        else:
            mask = ValueMask(self._value())
        shape = geometry.spatial_shape(image)
        sliders = [axis for axis in geometry.hidden_axes(self._viewer, image) if shape[axis] > 1]
        return Request(
            geometry.full_resolution(image),
            mask,
            self.advanced.settings(),
            None if reference is None else geometry.full_resolution(reference),
            image.rgb,
            sliders[-1] if sliders else None,
            preview,
            io.volume_of(image).no_data_mask if self.uses_no_data else None,
        )
