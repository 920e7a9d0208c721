"""The L_i, one axis at a time: the first rows as curves, or the top of the matrix as a heat map."""

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QComboBox, QStackedWidget
from superqt.utils import signals_blocked

from ...jobs.pictures import AxisTransform
from ...state import State
from ...viewer.matrices import DIVERGING
from ..plots import MARGINS, Colours, CurvePlot, make_still, series_colour, style_axis, with_gaps
from ..widgets import button, caption, narrow, row
from .base import Tab

ROWS, START, MATRIX, CHANGE = "First rows", "Without learning", "Matrix", "Change by learning"
_CURVES = 4
# Later rows swing faster than a screen has pixels, and blur into a moiré.
_MAP_ROWS = 20
_LEAST_ENERGY = 1e-9


class TransformsTab(Tab):
    title = "Transforms"

    def __init__(self, state: State) -> None:
        super().__init__(state, "transforms axes")
        self._picked: int | None = None
        self.axis = narrow(QComboBox())
        self.axis.currentIndexChanged.connect(self._on_axis)
        self.view = ComboBox(choices=[ROWS, START, MATRIX, CHANGE])
        self.view.changed.connect(self.redraw)
        self.add = button("Add as layers", "Add the whole matrices, or their changes, to the viewer.")
        self.caption = caption()
        self.plot = CurvePlot()
        self._pages = QStackedWidget()
        self._pages.addWidget(self.plot)
        self._pages.addWidget(self._make_map())
        for widget in (row(self.axis, self.view, self.add, wide=self.axis), self.caption, self.plot.legend):
            self.column.addWidget(widget)
        self.column.addWidget(self._pages, 1)

    def _make_map(self) -> pg.GraphicsLayoutWidget:
        self._canvas = canvas = pg.GraphicsLayoutWidget()
        canvas.setToolTip("Red is positive and blue negative. Beside each row: its share of the energy.")
        canvas.ci.setContentsMargins(*MARGINS)
        self.map = pg.ImageItem(axisOrder="row-major")
        self.map.setColorMap(pg.ColorMap(None, DIVERGING))
        self.energy = pg.BarGraphItem(
            x0=0, x1=[], y=[], height=0.8, pen=pg.mkPen(None), brush=series_colour(0)
        )
        self._map_plot, self._energy_plot = plots = [canvas.addPlot(0, n, enableMenu=False) for n in range(2)]
        for plot, item in zip(plots, (self.map, self.energy), strict=True):
            make_still(plot)
            plot.invertY(True)
            plot.addItem(item)
            for side in ("left", "bottom"):
                plot.getAxis(side).setStyle(maxTickLevel=0)
        self._map_plot.setLabel("left", "row")
        self._map_plot.getAxis("left").setTickSpacing(levels=[(5, 0)])
        self._energy_plot.hideAxis("left")
        self._energy_plot.setLabel("bottom", "log₁₀ energy")
        self._energy_plot.setFixedWidth(90)
        return canvas

    @property
    def shows_change(self) -> bool:
        return bool(self.view.value == CHANGE)

    def set_colours(self, colours: Colours) -> None:
        super().set_colours(colours)
        self._canvas.setBackground(colours.background)
        for plot in (self._map_plot, self._energy_plot):
            for side in ("left", "bottom"):
                style_axis(plot.getAxis(side), colours)

    def _on_axis(self, index: int) -> None:
        self._picked = self.state.transforms[index].axis
        self.redraw()

    def draw(self) -> None:
        axes = self.state.axes
        transforms = self.state.transforms if all(t.axis < len(axes) for t in self.state.transforms) else ()
        for widget in (self.axis, self.view.native, self.add):
            widget.setEnabled(bool(transforms))
        as_curves = not transforms or self.view.value in (ROWS, START)
        self._pages.setCurrentIndex(int(not as_curves))
        if not transforms:
            self.caption.setText("The transform L of each axis appears here during a run.")
            self.plot.draw({})
            return
        shown = min(transforms, key=lambda each: (each.axis != self._picked, not each.learned))
        with signals_blocked(self.axis):
            self.axis.clear()
            self.axis.addItems(
                [f"{axes[t.axis].name}: {'learned' if t.learned else 'fixed'}" for t in transforms]
            )
            self.axis.setCurrentIndex(transforms.index(shown))
        self.caption.setText(self._origin_of(shown))
        if as_curves:
            self._draw_rows(shown)
        else:
            self.plot.name_curves({})
            self._draw_map(shown)

    def _origin_of(self, shown: AxisTransform) -> str:
        subject = f"This {'×'.join(map(str, shown.matrix.shape))} L"
        if not shown.learned:
            return f"{subject} is in effect fixed: it is the {shown.start_name}."
        if self.view.value == START:
            return f"Without learning, L would be the {shown.start_name}."
        if self.shows_change:
            return f"The learned L minus the {shown.start_name}."
        return f"{subject} is learned from the data."

    def _draw_rows(self, shown: AxisTransform) -> None:
        axis, at_start = self.state.axes[shown.axis], self.view.value == START
        rows = (shown.matrix - shown.change if at_start else shown.matrix)[:_CURVES].real
        whole = rows.shape[1] == len(axis.positions)
        positions = np.array(axis.positions if whole else range(rows.shape[1]), float)
        self.plot.name_axes(axis.label if whole else f"{axis.name}, within the window that was solved", "")
        shares = ["" if at_start else f" ({_percent(share)})" for share in shown.energy[:_CURVES]]
        curves = {f"row {n}{shares[n]}": with_gaps(positions, values) for n, values in enumerate(rows)}
        self.plot.draw(curves, markers=False)
        for number, name in enumerate(curves):
            self.plot.curves[name].setZValue(-number)  # the weaker rows are noisier, and go behind

    def _draw_map(self, shown: AxisTransform) -> None:
        top = (shown.change if self.shows_change else shown.matrix)[:_MAP_ROWS].real
        limit = shown.limits[self.shows_change]
        self.map.setImage(top, levels=(-limit, limit))
        self.map.setRect(-0.5, -0.5, top.shape[1], len(top))
        energy = np.log10(np.maximum(shown.energy[: len(top)], _LEAST_ENERGY))
        self.energy.setOpts(x0=np.floor(energy.min() - 0.2), x1=energy, y=np.arange(len(top)))
        self._map_plot.setLabel("bottom", f"column; the colours span ±{limit:.2g}")
        self._map_plot.setXRange(-0.5, top.shape[1] - 0.5, padding=0)
        for plot in (self._map_plot, self._energy_plot):
            plot.setYRange(-0.5, len(top) - 0.5, padding=0)


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.1 else 1}f}%"
