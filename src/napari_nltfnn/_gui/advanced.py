"""The method and its parameters: the dock's view of `Settings`."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtWidgets import QGridLayout, QWidget

from .._settings import METHOD_NAMES, PRESET_NAMES, Settings
from .widgets import LayerChoice, button, number_in, row, text_label

# setting: (label, tip)
_FIELDS = {
    "tau": ("τ", "Weight of the total variation."),
    "weights": ("a", "Weight of each axis, in the layer's order, such as 1, 1, 1."),
    "rho": ("ρ", "Factor by which the penalty μ grows in each iteration."),
    "mu": ("μ", "The penalty at the start."),
    "mu_max": ("μ max", "The penalty's ceiling."),
    "knee": ("Knee", "Singular values below the knee are shrunk most."),
    "smoothing": ("Smooth", "Weight of the second-order smoothness."),
    "max_iterations": ("Iterations", "The most iterations to run."),
    "tolerance": ("Tolerance", "Stop when the estimate changes by less than this."),
    "slice_axis": ("Slice axis", "The axis that a method singles out. By default, the shortest."),
    "seed": ("Seed", "Seed of the hold-out and of the solver's own sampling."),
}
_ALWAYS_READ = ("slice_axis", "seed")
_COLUMNS = 3


class SettingsForm:
    """`quality` and `unfold` are always in sight; the rest folds away in `section`."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self.quality = ComboBox(
            choices=[(name.capitalize(), name) for name in PRESET_NAMES],
            tooltip="Fast and Best tune themselves; Best takes several times as long. "
            "Paper is the published algorithm, which takes minutes.",
        )
        self.method = ComboBox(choices=METHOD_NAMES, tooltip="The others have their published settings.")
        self.holdout = ComboBox(
            choices=[("auto", "auto"), ("on", "on"), ("off", "off")],
            tooltip="Hide some observed voxels to estimate the error. It doubles a published method's time.",
        )
        self.reference = LayerChoice("Ground truth, for the scores only.", changed, "none")
        self.fields = {name: LineEdit(tooltip=tip) for name, (_, tip) in _FIELDS.items()}
        self.save = button("Save settings…", "For this dock, or for `napari-nltfnn complete --settings`.")
        self.load = button("Load settings…", "Read a settings file.")
        self.section = self._lay_out()
        self.unfold = button("▸ Advanced", "The method, its parameters, a reference, and settings files.")
        self.unfold.setCheckable(True)
        self.unfold.toggled.connect(self._on_unfold)
        for widget in (self.quality, self.method):
            widget.changed.connect(self._on_method)
        for field in (self.holdout, *self.fields.values()):
            field.changed.connect(self._announce)

    def _lay_out(self) -> QWidget:
        body = QWidget()
        grid = QGridLayout(body)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        reference = self.reference.native
        grid.addWidget(row("Method", self.method, "Reference", reference, wide=reference), 0, 0, 1, -1)
        cells = [(_FIELDS[name][0], field.native) for name, field in self.fields.items()]
        for _, edit in cells:
            edit.setPlaceholderText("auto")
            edit.setMinimumWidth(40)
        self.fields["seed"].native.setPlaceholderText("0")
        for index, (label, widget) in enumerate([*cells, ("Hold-out", self.holdout.native)]):
            line, column = divmod(index, _COLUMNS)
            grid.addWidget(text_label(label), 1 + line, 2 * column)
            grid.addWidget(widget, 1 + line, 2 * column + 1)
        grid.addWidget(row(self.save, self.load), grid.rowCount(), 0, 1, 2 * _COLUMNS)
        return body

    def _on_unfold(self, unfolded: bool) -> None:
        self.unfold.setText("▾ Advanced" if unfolded else "▸ Advanced")
        self.section.setVisible(unfolded)
        self._on_method()

    def _announce(self) -> None:
        self._changed()

    def _on_method(self) -> None:
        """Greys out what the method does not read."""
        from .._solvers import method_for

        read = (*method_for(Settings(**self._choice())).parameters, *_ALWAYS_READ)
        for name, field in self.fields.items():
            field.enabled = name in read
        self.quality.enabled = self.method.value == "nltfnn"
        self._changed()

    def _choice(self) -> dict[str, Any]:
        preset = self.quality.value if self.method.value == "nltfnn" else Settings.preset
        return {"method": self.method.value, "preset": preset}

    def settings(self) -> Settings:
        values = self._choice()
        values["holdout"] = {"on": True, "off": False}.get(self.holdout.value)
        for name, field in self.fields.items():
            if not (field.enabled and field.value.strip()):
                continue
            if name == "weights":
                values[name] = [number_in(part, name) for part in field.value.replace(",", " ").split()]
            else:
                values[name] = number_in(field.value, name)
        return Settings(**values)

    def show_settings(self, settings: Settings) -> None:
        self.method.value, self.quality.value = settings.method, settings.preset
        self.holdout.value = {True: "on", False: "off", None: "auto"}[settings.holdout]
        for name, field in self.fields.items():
            value = getattr(settings, name)
            parts = value if isinstance(value, tuple) else () if value is None else (value,)
            field.value = ", ".join(map(str, parts))
        self._on_method()
