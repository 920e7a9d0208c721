"""PSNR, or the solver's residuals, step by step."""

from magicgui.widgets import ComboBox

from ...state import State
from .. import widgets
from ..plots import CurvePlot
from .base import Tab

_WAITING = "The PSNR of each step appears here."


class ConvergenceTab(Tab):
    title = "Convergence"

    def __init__(self, state: State) -> None:
        super().__init__(state, "records truth")
        self.caption = widgets.caption(_WAITING)
        self.quantity = ComboBox(choices=["PSNR", "Residuals"], tooltip="Residuals fall as a run converges.")
        self.quantity.changed.connect(self.redraw)
        self.plot = CurvePlot("step", "dB")
        self.column.addWidget(widgets.row(self.caption, self.quantity, wide=self.caption))
        self.column.addWidget(self.plot.legend)
        self.column.addWidget(self.plot, 1)

    def draw(self) -> None:
        records, truth = self.state.records, self.state.truth
        series: dict[str, list[float | None]]
        if truth:
            caption = f"PSNR against {truth}"
            series = {
                "filled voxels": [record.psnr_filled for record in records],
                "whole volume": [record.psnr for record in records],
            }
        else:
            caption = "PSNR estimated by hold-out"
            series = {"estimate": [record.estimated_psnr for record in records]}
        unmeasured = bool(records) and all(value is None for values in series.values() for value in values)
        residuals = unmeasured or self.quantity.value == "Residuals"
        if residuals:
            caption = "No truth and no hold-out yet: residuals" if unmeasured else "Change and residuals"
            names = dict.fromkeys(name for record in records for name in record.residuals)
            series = {"change": [record.change or None for record in records]}
            series |= {name: [record.residuals.get(name) or None for record in records] for name in names}
        self.caption.setText(caption if records else _WAITING)
        self.plot.name_axes("step", "" if residuals else "dB", logarithmic=residuals)
        self.plot.draw({name: (range(1, len(values) + 1), values) for name, values in series.items()})
