"""The scores of each slice, once a run has ended."""

from typing import Any

from qtpy.QtCore import Signal

from ..jobs.scores import Scores
from ..plots import Colours, CurvePlot
from ..widgets import caption
from .base import Tab

_WAITING = "Each slice's scores appear here when a run ends."


class PerSliceTab(Tab):
    slice_clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.scores = Scores()
        self.caption = caption(_WAITING)
        self.column.addWidget(self.caption)
        self.plots = [CurvePlot(), CurvePlot()]
        for plot in self.plots:
            plot.getAxis("left").setWidth(52)
            plot.scene().sigMouseClicked.connect(lambda event, plot=plot: self._on_click(plot, event))
            self.column.addWidget(plot, 1)

    def set_colours(self, colours: Colours) -> None:
        for plot in self.plots:
            plot.set_colours(colours)

    def show_scores(self, scores: Scores, truth: str | None = None) -> None:
        self.scores = scores
        text = "Estimated error, and voxels filled" if "Error" in scores.per_slice else "Voxels filled"
        text = f"{f'Against {truth}' if truth else text}. Click to go to a slice."
        self.caption.setText(text if scores.per_slice else _WAITING)
        self.redraw()

    def draw(self) -> None:
        curves = list(self.scores.per_slice.items())
        for index, plot in enumerate(self.plots):
            shown = curves[index : index + 1]
            plot.name_axes("", shown[0][0] if shown else "")
            plot.draw({name: (range(len(values)), values) for name, values in shown})
            for _, values in shown:
                plot.setXRange(0, max(len(values) - 1, 1))

    def _on_click(self, plot: CurvePlot, event: Any) -> None:
        for values in list(self.scores.per_slice.values())[:1]:
            index = round(plot.getViewBox().mapSceneToView(event.scenePos()).x())
            self.slice_clicked.emit(min(max(index, 0), len(values) - 1))
