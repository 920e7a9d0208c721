"""A run at a glance: its PSNR step by step, above the matrix L of every axis."""

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QAction, QMenu

from ...jobs.pictures import AxisTransform
from ...state import State
from ..matrices import MatrixStrip
from ..plots import Colours, CurvePlot, with_gaps
from ..widgets import button, caption, row, show_if
from .base import Tab

PSNR, RESIDUALS, ROWS, START = "PSNR", "Residuals", "Rows of L", "Rows, unlearned"
_MOST_NAMED = 15
_WAITING = "The PSNR and each axis's L appear here in a run."


class CardTab(Tab):
    title = "PSNR and L"

    def __init__(self, state: State) -> None:
        super().__init__(state, "records truth transforms axes")
        self._picked: int | None = None  # the axis whose rows are drawn
        self.caption = caption(_WAITING)
        self.view = ComboBox(choices=[PSNR, RESIDUALS, ROWS, START], tooltip="What the curves show.")
        self.view.changed.connect(self.redraw)
        self.plot, self.matrices = CurvePlot(), MatrixStrip()
        self.matrices.clicked.connect(self._on_matrix)
        self.change = QAction("Show what learning changed", self)
        self.change.setCheckable(True)
        self.change.toggled.connect(lambda _: self.redraw())
        self.add = QAction("Add the matrices as layers", self)
        self.more = button("…", "More about the matrices.")
        self._menu = QMenu(self)
        self._menu.addActions([self.change, self.add])
        self.more.clicked.connect(lambda: self._menu.popup(self.more.mapToGlobal(self.more.rect().center())))
        self.column.addWidget(row(self.caption, self.view, self.more, wide=self.caption))
        self.column.addWidget(self.plot.legend)
        self.column.addWidget(self.plot, 5)
        self.column.addWidget(self.matrices, 4)

    def set_colours(self, colours: Colours) -> None:
        super().set_colours(colours)
        self.matrices.colours = colours

    def _on_matrix(self, index: int) -> None:
        """A second click brings the PSNR back."""
        axis = self.state.transforms[index].axis
        again, self._picked = self.view.value == ROWS and self._picked == axis, axis
        self.view.value = PSNR if again else ROWS
        self.redraw()

    def draw(self) -> None:
        state = self.state
        transforms = state.transforms if all(t.axis < len(state.axes) for t in state.transforms) else ()
        show_if(bool(state.records or transforms), self.view.native)
        show_if(bool(transforms), self.more, self.matrices)
        shown = None
        if transforms and self.view.value in (ROWS, START):
            shown = min(transforms, key=lambda each: (each.axis != self._picked, not each.learned))
            self._draw_rows(shown)
        else:
            self._draw_steps()
        self.matrices.draw(
            [each.pictures[self.change.isChecked()] for each in transforms],
            [self._title_of(each) for each in transforms],
            None if shown is None else transforms.index(shown),
        )

    def _title_of(self, each: AxisTransform) -> tuple[str, str]:
        origin = "learned" if each.learned else f"fixed {each.start_name}"
        if self.change.isChecked() and each.learned:
            origin = f"learned − {each.start_name}"
        return f"{self.state.axes[each.axis].name}, {len(each.matrix)}×{len(each.matrix)}", origin

    def _draw_steps(self) -> None:
        records, truth = self.state.records, self.state.truth
        series: dict[str, list[float | None]] = {"estimate": [each.estimated_psnr for each in records]}
        words = "Estimated PSNR"
        if truth:
            words = "True PSNR"
            series = {
                "filled voxels": [each.psnr_filled for each in records],
                "whole volume": [each.psnr for each in records],
            }
        unmeasured = bool(records) and all(value is None for values in series.values() for value in values)
        if residuals := unmeasured or self.view.value == RESIDUALS:
            words = "No PSNR: residuals" if unmeasured else "Change per step"
            names = dict.fromkeys(name for each in records for name in each.residuals)
            series = {"change": [each.change or None for each in records]}
            series |= {name: [each.residuals.get(name) or None for each in records] for name in names}
        self.caption.setText(words if records else _WAITING)
        self.caption.setToolTip(
            f"Against {truth}, at each step."
            if truth
            else "From sound voxels that the run hides from itself."
        )
        steps = (f"Step {each.iteration}: {each.stage}" for each in records)
        self.plot.setToolTip("\n".join(steps) if len(records) <= _MOST_NAMED else "")
        self.plot.name_axes("", "" if residuals else "dB", logarithmic=residuals)
        self.plot.draw({name: (range(1, len(values) + 1), values) for name, values in series.items()})

    def _draw_rows(self, shown: AxisTransform) -> None:
        axis, at_start = self.state.axes[shown.axis], self.view.value == START
        rows = (shown.start if at_start else shown.matrix)[: len(shown.shares) or 4].real
        whole = rows.shape[1] == len(axis.positions)
        positions = np.array(axis.positions if whole else range(rows.shape[1]), float)
        self.caption.setText(f"{shown.start_name if at_start else 'L'} of {axis.name}")
        self.caption.setToolTip("The first rows, each with its share of the energy.")
        self.plot.name_axes(axis.label if whole else "", "")
        names = [f"row {n}" for n in range(len(rows))]
        if shown.shares and not at_start:
            names = [f"{n}: {share:.{0 if share >= 0.1 else 1}%}" for n, share in enumerate(shown.shares)]
        self.plot.draw({n: with_gaps(positions, v) for n, v in zip(names, rows, strict=True)}, markers=False)
        for number, name in enumerate(names):
            self.plot.curves[name].setZValue(-number)  # the weaker rows are noisier, and go behind
