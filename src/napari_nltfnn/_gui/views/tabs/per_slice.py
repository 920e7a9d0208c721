"""The scores of each slice, once a run has ended."""

from typing import Any

from qtpy.QtCore import Signal

from ...state import State
from ..plots import CurvePlot
from ..widgets import caption
from .base import Tab

_WAITING = "Each slice's scores appear here when a run ends."


class PerSliceTab(Tab):
    title = "Per slice"
    slice_clicked = Signal(int)

    def __init__(self, state: State) -> None:
        super().__init__(state, "scores")
        self.caption = caption(_WAITING)
        self.setToolTip("Click to go to a slice.")
        self.column.addWidget(self.caption)
        self.plots = [CurvePlot(), CurvePlot()]
        for plot in self.plots:
            plot.getAxis("left").setWidth(52)
            plot.scene().sigMouseClicked.connect(lambda event, plot=plot: self._on_click(plot, event))
            self.column.addWidget(plot, 1)

    def draw(self) -> None:
        per_slice, truth = self.state.scores.per_slice, self.state.truth
        text = "Estimated error, and voxels filled" if "Error" in per_slice else "Voxels filled"
        text = f"Against {truth}" if truth else text
        self.caption.setText(text if per_slice else _WAITING)
        curves = list(per_slice.items())
        for index, plot in enumerate(self.plots):
            shown = curves[index : index + 1]
            plot.name_axes("", shown[0][0] if shown else "")
            plot.draw({name: (range(len(values)), values) for name, values in shown})
            for _, values in shown:
                plot.setXRange(0, max(len(values) - 1, 1))

    def _on_click(self, plot: CurvePlot, event: Any) -> None:
        for values in list(self.state.scores.per_slice.values())[:1]:
            index = round(plot.getViewBox().mapSceneToView(event.scenePos()).x())
            self.slice_clicked.emit(min(max(index, 0), len(values) - 1))
