"""The Advanced section: the method, its parameters, and what limits or scores a fill."""

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QGridLayout, QWidget

from ..._settings import METHOD_NAMES
from ..state import State
from .widgets import bound, button, layer_choice, row, text_label

# field of `State.typed`: (label, what stands in it while it is blank, tip)
_FIELDS = {
    "low": ("Lowest", "none", "No fill lies below this value."),
    "high": ("Highest", "none", "No fill lies above this value."),
    "max_distance": (
        "Distance",
        "any",
        "Leave missing voxels that lie further than this from an observed one.",
    ),
    "tau": ("τ", "auto", "Weight of the total variation."),
    "weights": ("a", "auto", "Weight of each axis, in the layer's order, such as 1, 1, 1."),
    "rho": ("ρ", "auto", "Factor by which the penalty μ grows in each iteration."),
    "mu": ("μ", "auto", "The penalty at the start."),
    "mu_max": ("μ max", "auto", "The penalty's ceiling."),
    "knee": ("Knee", "auto", "Singular values below the knee are shrunk most."),
    "smoothing": ("Smooth", "auto", "Weight of the second-order smoothness."),
    "max_iterations": ("Iterations", "auto", "The most iterations to run."),
    "tolerance": ("Tolerance", "auto", "Stop when the estimate changes by less than this."),
    "slice_axis": ("Band axis", "auto", "The axis of the bands, dates or slices, counted from 0."),
    "seed": ("Seed", "0", "Seed of the hold-out and of the solver's own sampling."),
}
_COLUMNS = 3


class AdvancedForm(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.method = ComboBox(choices=METHOD_NAMES, tooltip="The others have their published settings.")
        self.holdout = ComboBox(
            choices=["auto", "on", "off"],
            tooltip="Hide some observed voxels to estimate the error. It doubles a published method's time.",
        )
        bound(self.method, state, "method")
        bound(self.holdout, state, "holdout")
        self.reference = layer_choice(
            "Ground truth, for the scores only.", "none", state, "reference", "images"
        )
        self.leave = layer_choice(
            "A Labels or a Shapes layer: what it covers is neither filled nor used.",
            *("nothing", state, "leave", "masks"),
        )
        self.fields = {name: self._field(name) for name in _FIELDS}
        self.save = button("Save settings…", "For this dock, or for `napari-nltfnn complete --settings`.")
        self.load = button("Load settings…", "Read a settings file.")
        self._lay_out()
        state.show("typed", self._show_typed)
        state.on("method preset", self._grey_out)

    def _field(self, name: str) -> LineEdit:
        _, blank, tip = _FIELDS[name]
        field, state = LineEdit(tooltip=tip), self._state
        field.native.setPlaceholderText(blank)
        field.native.setMinimumWidth(40)
        field.changed.connect(lambda text: setattr(state, "typed", state.typed | {name: text}))
        return field

    def _lay_out(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        grid.addWidget(
            row("Method", self.method, "Reference", self.reference, wide=self.reference), 0, 0, 1, -1
        )
        grid.addWidget(row("Leave alone", self.leave, wide=self.leave), 1, 0, 1, -1)
        cells = [(_FIELDS[name][0], field.native) for name, field in self.fields.items()]
        for index, (label, widget) in enumerate([*cells, ("Hold-out", self.holdout.native)]):
            line, column = divmod(index, _COLUMNS)
            grid.addWidget(text_label(label), 2 + line, 2 * column)
            grid.addWidget(widget, 2 + line, 2 * column + 1)
        grid.addWidget(row(self.save, self.load), grid.rowCount(), 0, 1, 2 * _COLUMNS)

    def showEvent(self, event: QShowEvent | None) -> None:
        """What needs the solvers waits until now, by when they have loaded in the background."""
        from ..._solvers import METHODS

        super().showEvent(event)
        for index, name in enumerate(METHOD_NAMES):
            self.method.native.setItemText(index, "NLTFNN" if name == "nltfnn" else METHODS[name].label)
        self._grey_out()

    def _show_typed(self) -> None:
        for name, field in self.fields.items():
            if field.value != (text := self._state.typed.get(name, "")):
                with field.changed.blocked():
                    field.value = text

    def _grey_out(self) -> None:
        read = self._state.fields_read()
        for name, field in self.fields.items():
            field.enabled = name in read
