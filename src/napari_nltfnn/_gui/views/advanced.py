"""The Advanced section: the method, its parameters, and what limits or scores a fill."""

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QGridLayout, QWidget

from ..._settings import METHOD_NAMES
from ..state import State
from .widgets import bound, button, layer_choice, row, show_if, text_label

# field of `State.typed`: (label, what stands in it while it is blank, tip)
_FIELDS = {
    "grow": ("Widen the mask by", "0 voxels", "Fill this many voxels around the mask too."),
    "slice_axis": ("Band axis", "auto", "The axis of the bands, dates or slices, counted from 0."),
    "low": ("Lowest fill", "none", "No fill lies below this value."),
    "high": ("Highest fill", "none", "No fill lies above this value."),
    "max_distance": ("Fill no deeper than", "any depth", "In voxels from the nearest observed one."),
    "tau": ("Total variation τ", "auto", "Weight of the total variation."),
    "weights": ("Axis weights a", "auto", "Weight of each axis, in the layer's order, such as 1, 1, 1."),
    "rho": ("Penalty growth ρ", "auto", "Factor by which the penalty μ grows in each iteration."),
    "mu": ("First penalty μ", "auto", "The penalty at the start."),
    "mu_max": ("Largest penalty", "auto", "The ceiling of the penalty μ."),
    "knee": ("Shrinkage knee", "auto", "Singular values below the knee are shrunk most."),
    "smoothing": ("Smoothing", "auto", "Weight of the second-order smoothness."),
    "max_iterations": ("Most iterations", "auto", "The most iterations to run."),
    "tolerance": ("Stop at a change of", "auto", "Stop when the estimate changes by less than this."),
    "seed": ("Seed", "0", "Seed of the error estimate, of the texture and of the solver's sampling."),
}


class AdvancedForm(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.method = ComboBox(choices=METHOD_NAMES, tooltip="The others have their published settings.")
        self.holdout = ComboBox(
            choices=["auto", "on", "off"],
            tooltip="Hide some observed voxels to estimate the error. It doubles a published method's time.",
        )
        self.texture = CheckBox(
            text="Add texture (invented detail)",
            tooltip="Borrow fine detail from like tissue, so that the fill looks like its surroundings. "
            "That detail was never measured there, and it makes the error a little larger.",
        )
        for name in ("method", "holdout", "texture"):
            bound(getattr(self, name), state, name)
        self.reference = layer_choice(
            "Ground truth, for the scores only.", "none", state, "reference", "images"
        )
        self.leave = layer_choice(
            "What this layer covers is neither filled nor used.", "nothing", state, "leave", "masks"
        )
        self.fields = {name: self._field(name) for name in _FIELDS}
        self.save = button("Save settings…", "For this dock, or for `napari-nltfnn complete --settings`.")
        self.load = button("Load settings…", "Read a settings file.")
        self._lay_out()
        state.show("typed", self._show_typed)
        state.on("method preset", self._show_what_is_read)

    def _field(self, name: str) -> LineEdit:
        _, blank, tip = _FIELDS[name]
        field, state = LineEdit(tooltip=tip), self._state
        field.native.setPlaceholderText(blank)
        field.native.setMinimumWidth(40)
        field.changed.connect(lambda text: setattr(state, "typed", state.typed | {name: text}))
        return field

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 2, 0)
        grid.setSpacing(2)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.texture.native, 0, 0, 1, 2)
        lines: dict[str, tuple[str, QWidget]] = {
            "method": ("Method", self.method.native),
            "leave": ("Leave alone", self.leave),
            **{name: (_FIELDS[name][0], field.native) for name, field in self.fields.items()},
            "holdout": ("Estimate the error", self.holdout.native),
            "reference": ("Score against", self.reference),
        }
        self._labels = {name: text_label(label) for name, (label, _) in lines.items()}
        for line, (name, (_, widget)) in enumerate(lines.items(), 1):
            grid.addWidget(self._labels[name], line, 0)
            grid.addWidget(widget, line, 1)
        grid.addWidget(row(self.save, self.load), grid.rowCount(), 0, 1, 2)
        grid.setRowStretch(grid.rowCount(), 1)

    def showEvent(self, event: QShowEvent | None) -> None:
        """What needs the solvers waits until now, by when they have loaded in the background."""
        from ..._solvers import METHODS

        super().showEvent(event)
        for index, name in enumerate(METHOD_NAMES):
            self.method.native.setItemText(index, "NLTFNN" if name == "nltfnn" else METHODS[name].label)
        self._show_what_is_read()

    def _show_typed(self) -> None:
        for name, field in self.fields.items():
            if field.value != (text := self._state.typed.get(name, "")):
                with field.changed.blocked():
                    field.value = text

    def _show_what_is_read(self) -> None:
        read = self._state.fields_read()
        show_if("texture" in read, self.texture.native)
        for name, field in self.fields.items():
            show_if(name in read, field.native, self._labels[name])
