"""The form at the top of the dock: which image, which voxels, and how well."""

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, RadioButtons, SpinBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QWidget
from superqt import QRangeSlider
from superqt.utils import signals_blocked

from ..._settings import PRESET_NAMES
from ..state import BRUSHES, PAINTED, RANDOM, RANGE, VALUE, State
from .widgets import NARROW_NUMBER, bound, button, layer_choice, row, text_label


class InputForm(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.image = layer_choice(
            "The layer to complete. It is never changed.", "none", state, "image", "images"
        )
        self.kind = RadioButtons(choices=[PAINTED, RANDOM, VALUE], orientation="horizontal")
        self.kind.native.layout().setContentsMargins(0, 0, 0, 0)
        self.kind.native.setStyleSheet("QGroupBox { border: none; margin: 0; padding: 0 }")
        self.mask_layer = layer_choice(
            "A Labels or a Shapes layer: whatever it covers is filled.", "no mask", state, "mask", "masks"
        )
        self.new_mask = button("New mask", "Add a Labels layer that matches the image, ready to paint.")
        self.find_damage = button(
            "Find the damage", "Look for stripes, spikes, dim slices and gaps, and add them to the mask."
        )
        self.brush = ComboBox(choices=BRUSHES, tooltip="How deep a stroke or a shape goes.")
        self.first_slice = SpinBox(step=1, tooltip="The first slice that a stroke covers.")
        self.last_slice = SpinBox(step=1, tooltip="The last slice that a stroke covers.")
        self.range = QRangeSlider(Qt.Orientation.Horizontal)
        self.range.setToolTip("Drag an end, and the viewer shows that slice.")
        self._range_name = text_label()
        self.grow = button("Grow", "Widen the mask by a voxel. With the Ball brush, deepen it too.")
        self.live = CheckBox(
            text="Fill as I paint", tooltip="Refill the holes that each stroke touches. Not for huge images."
        )
        self.keep = FloatSpinBox(min=0.1, max=100, step=5, tooltip="The share left observed.")
        self.keep.native.setDecimals(1)
        self.keep.native.setSuffix(" %")
        self.seed = SpinBox(min=0, max=2**31 - 1, step=1, tooltip="The same seed hides the same voxels.")
        self.value = LineEdit(tooltip="NaN and infinite voxels are always filled. Add a value such as -9999.")
        self.value.native.setPlaceholderText("only NaN and ±Inf")
        self.fill_no_data = CheckBox(
            tooltip="The file marks these voxels as no data. Unticked, they are neither filled nor used."
        )
        self.preset = ComboBox(
            choices=[(name.capitalize(), name) for name in PRESET_NAMES],
            tooltip="Fast and Best tune themselves; Best takes several times as long. "
            "Paper is the published algorithm, which takes minutes.",
        )
        self.unfold = button(
            "▸ Advanced", "The method, its parameters, limits, a reference, and settings files."
        )
        self.unfold.setCheckable(True)
        self.unfold.toggled.connect(lambda down: self.unfold.setText(f"{'▾' if down else '▸'} Advanced"))
        self._lay_out()
        state.show("slider first_slice last_slice", self._show_range)
        self.range.valueChanged.connect(self._on_range)
        for name in ("first_slice", "last_slice"):
            getattr(self, name).changed.connect(lambda index, name=name: setattr(state, name, index))
            getattr(self, name).native.setStyleSheet(NARROW_NUMBER)
            getattr(self, name).native.setKeyboardTracking(False)
        for name in ("kind", "brush", "live", "keep", "seed", "value", "preset", "fill_no_data"):
            bound(getattr(self, name), state, name)
        state.show("image mask kind brush no_data method problem run_state", self._show)

    def _lay_out(self) -> None:
        self._range = row(self._range_name, self.first_slice, self.range, self.last_slice, wide=self.range)
        self._rows = [
            (PAINTED, row(self.mask_layer, self.new_mask, self.find_damage, wide=self.mask_layer)),
            (PAINTED, row("Brush", self.brush, self.grow, None, self.live)),
            (RANDOM, row("Keep", self.keep, "Seed", self.seed, None)),
            (VALUE, row("Value", self.value, wide=self.value)),
        ]
        self.fill_no_data.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(1, 1)
        lines = [
            ("Image", self.image),
            ("Missing", self.kind.native),
            *(("", widget) for _, widget in self._rows),
            ("", self._range),
            ("", self.fill_no_data.native),
            ("Quality", row(self.preset, self.unfold, wide=self.preset)),
        ]
        for line, (label, widget) in enumerate(lines):
            if label:
                grid.addWidget(text_label(label), line, 0)
            grid.addWidget(widget, line, 1)

    def _show_range(self) -> None:
        state = self._state
        if (slider := state.slider) is not None:
            self._range_name.setText(slider.name[:8].capitalize())
            for box, index in ((self.first_slice, state.first_slice), (self.last_slice, state.last_slice)):
                with box.changed.blocked():
                    box.max = last = len(slider.positions) - 1
                    box.value = min(index, last)
            with signals_blocked(self.range):
                self.range.setRange(0, last)
                self.range.setValue(sorted((self.first_slice.value, self.last_slice.value)))

    def _on_range(self, ends: tuple[int, int]) -> None:
        self._state.first_slice, self._state.last_slice = ends

    def _show(self) -> None:
        state = self._state
        for kind, widget in self._rows:
            widget.setVisible(kind == state.kind)
        self._range.setVisible(state.kind == PAINTED and state.brush == RANGE)
        self.fill_no_data.text = f"and the file's no-data: {state.no_data}"
        self.fill_no_data.native.setVisible(state.no_data is not None)
        self.new_mask.setEnabled(not state.image_problem())
        self.find_damage.setEnabled(state.idle and not state.image_problem())
        self.live.enabled = not state.image_is_huge
        self.grow.setVisible(state.mask is not None and not state.image_is_huge)
        self.grow.setEnabled(state.problem is None)
        self.preset.enabled = state.method == "nltfnn"
