"""The form at the top of the dock. At first it is an image and a mask; the rest appears as it is needed."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QGridLayout, QSizePolicy, QSlider, QWidget
from superqt import QRangeSlider
from superqt.utils import signals_blocked

from ..._settings import PRESET_NAMES
from ..state import BRUSHES, PAINT, PAINTED, RANDOM, RANGE, SPOT, VALUE, State
from .widgets import bound, button, layer_choice, narrow, narrow_number, row, show_if, text_label


class InputForm(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.image = layer_choice(
            "The layer to complete. It is never changed.", "none", state, "image", "images"
        )
        self.mask_layer = _mask_choice(state)
        self.spot = button("Click a spot", "Then one click marks all of a spot, in all its slices or bands.")
        self.paint = button("Paint", "Paint over the damage with a brush.")
        self.find_damage = button("Find the damage", "Search the whole image, and mark what is found.")
        for tool in (self.spot, self.paint):
            tool.setCheckable(True)
        self.tolerance = QSlider(Qt.Orientation.Horizontal)
        self.tolerance.setRange(5, 95)
        self.tolerance.setToolTip("How much fainter than its centre the spot's edge may be.")
        self._tolerance_text = text_label()
        self.brush = ComboBox(choices=BRUSHES, tooltip="How deep a stroke or a shape goes.")
        self.first_slice = SpinBox(step=1, tooltip="The first slice that a stroke covers.")
        self.last_slice = SpinBox(step=1, tooltip="The last slice that a stroke covers.")
        self.range = QRangeSlider(Qt.Orientation.Horizontal)
        self.range.setToolTip("Drag an end, and the viewer shows that slice.")
        self.grow = button("Grow", "Widen the mask by a voxel. With the Ball brush, deepen it too.")
        self.live = CheckBox(text="Fill as I paint", tooltip="Fill each stroke or spot at once.")
        self.keep = FloatSpinBox(min=0.1, max=100, step=5, tooltip="The share left observed.")
        self.keep.native.setDecimals(1)
        self.keep.native.setSuffix(" %")
        self.seed = SpinBox(min=0, max=2**31 - 1, step=1, tooltip="The same seed hides the same voxels.")
        self.value = LineEdit(tooltip="NaN and infinite voxels are always filled. Add a value such as -9999.")
        self.value.native.setPlaceholderText("only NaN and ±Inf")
        self.fill_no_data = CheckBox(text="Fill what the file marks as no data")
        self.preset = ComboBox(
            choices=[(name.capitalize(), name) for name in PRESET_NAMES],
            tooltip="Fast and Best tune themselves, and Best takes several times as long. "
            "Paper is the published algorithm, which is slow.",
        )
        self.unfold = button("▸ Advanced", "The method, its parameters, limits, and settings files.")
        self.unfold.setCheckable(True)
        self.unfold.toggled.connect(lambda down: setattr(state, "unfolded", down))
        self._lay_out()
        state.show("slider first_slice last_slice", self._show_range)
        self.range.valueChanged.connect(self._on_range)
        self.tolerance.valueChanged.connect(lambda value: setattr(state, "tolerance", value))
        for name in ("first_slice", "last_slice"):
            getattr(self, name).changed.connect(lambda index, name=name: setattr(state, name, index))
        for box in (self.first_slice, self.last_slice, self.keep, self.seed):
            narrow_number(box)
        for name in ("brush", "live", "keep", "seed", "value", "preset", "fill_no_data"):
            bound(getattr(self, name), state, name)
        state.show("tool tolerance", self.show_tool)
        state.show("image mask kind tool brush no_data method problem run_state unfolded", self._show)

    def _lay_out(self) -> None:
        self.fill_no_data.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        # name: (label, contents). A line without a label takes the whole width.
        lines: dict[str, tuple[str, QWidget]] = {
            "image": ("Image", self.image),
            "mask": ("Mask", self.mask_layer),
            "tools": ("", row(self.spot, self.paint, self.find_damage)),
            "spot": ("", row("Tolerance", self.tolerance, self._tolerance_text, wide=self.tolerance)),
            "brush": ("", row(self.brush, self.grow, None, self.live)),
            "range": ("From", row(self.first_slice, self.range, "to", self.last_slice, wide=self.range)),
            "random": ("Keep", row(self.keep, "Seed", self.seed, wide=self.seed)),
            "value": ("Value", self.value.native),
            "no data": ("", self.fill_no_data.native),
            "quality": ("Quality", row(self.preset, self.unfold, wide=self.preset)),
        }
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        grid.setColumnStretch(1, 1)
        self._lines: dict[str, list[QWidget]] = {}
        for line, (name, (label, widget)) in enumerate(lines.items()):
            self._lines[name] = [widget, text_label(label)] if label else [widget]
            if label:
                grid.addWidget(self._lines[name][1], line, 0)
            grid.addWidget(widget, line, int(bool(label)), 1, 1 if label else 2)

    def show_tool(self) -> None:
        state = self._state
        self.spot.setChecked(state.tool == SPOT)
        self.paint.setChecked(state.tool == PAINT)
        self.tolerance.setValue(state.tolerance)
        self._tolerance_text.setText(f"{state.tolerance}%")

    def _show_range(self) -> None:
        state = self._state
        if (slider := state.slider) is not None:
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
        marking = state.kind == PAINTED and not state.unfolded
        brushing = marking and state.mask is not None and state.tool != SPOT
        wanted = {
            "tools": not state.unfolded,
            "spot": marking and state.tool == SPOT,
            "brush": brushing,
            "range": brushing and state.brush == RANGE,
            "random": state.kind == RANDOM,
            "value": state.kind == VALUE,
            "no data": state.no_data is not None,
            "quality": state.has_mask or state.unfolded or bool(state.leave or state.reference),
        }
        for name, visible in wanted.items():
            show_if(visible, *self._lines[name])
        self.fill_no_data.tooltip = f"That is {state.no_data}. Unticked, it is neither filled nor used."
        usable, small = not state.image_problem(), not state.image_is_huge
        for widget in (self.mask_layer, self.spot, self.paint):
            widget.setEnabled(usable)
        self.find_damage.setEnabled(state.idle and usable)
        show_if(small, self.live.native, self.grow)
        self.grow.setEnabled(state.problem is None)
        self.preset.enabled = state.method == "nltfnn"
        self.unfold.setText(f"{'▾' if state.unfolded else '▸'} Advanced")


def _mask_choice(state: State) -> QComboBox:
    """The layers that can be a mask, and then the masks that need no layer."""
    box = narrow(QComboBox())
    box.setToolTip("Which voxels to fill: what a layer covers, a random share, or those with one value.")
    entries: list[tuple[str, Any]] = []

    def show() -> None:
        entries[:] = (PAINTED, None), *((PAINTED, layer) for layer, _ in state.masks)
        entries.extend([(RANDOM, None), (VALUE, None)])
        chosen = state.kind, state.painted_layer
        with signals_blocked(box):
            box.clear()
            box.addItems(["none yet", *(name for _, name in state.masks), RANDOM, VALUE])
            box.setCurrentIndex(entries.index(chosen) if chosen in entries else 0)

    def choose(index: int) -> None:
        kind, layer = entries[index]
        if kind == PAINTED:
            state.mask = layer
        state.kind = kind

    state.show("kind mask masks", show)
    box.currentIndexChanged.connect(choose)
    return box
