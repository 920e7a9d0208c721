"""pyqtgraph plots in the colours of napari's theme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtGui import QFont

Curves = Mapping[str, tuple[Sequence[float] | np.ndarray, Sequence[float | None] | np.ndarray]]

# Told apart with the common kinds of colour blindness, and visible on dark and on light.
_SERIES = (
    *("#2f9ae0", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#8c7ae6"),
    *("#a6a300", "#00b8c4", "#8d8d8d", "#e0405f", "#a5694f"),
)
_MOST_MARKERS = 40
_LEGEND_ROWS = 4


@dataclass(frozen=True)
class Colours:
    background: str
    text: str
    alert: str

    @classmethod
    def of(cls, theme_name: str) -> "Colours":
        theme = get_theme(theme_name)
        alert = "#ffb454" if theme.type == "dark" else "#a03000"
        return cls(theme.background.as_hex(), theme.text.as_hex(), alert)


def series_colour(index: int) -> str:
    return _SERIES[index % len(_SERIES)]


def small_font() -> QFont:
    font = QFont()
    font.setPixelSize(10)
    return font


def style_axis(axis: Any, colours: Colours) -> None:
    axis.setPen(colours.text)
    axis.setTextPen(colours.text)
    axis.setTickFont(small_font())
    axis.enableAutoSIPrefix(False)


def make_still(plot: Any) -> None:
    """The wheel is left to scroll the dock."""
    plot.setMouseEnabled(False, False)
    plot.hideButtons()


class _CountingAxis(pg.AxisItem):
    whole = True

    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        levels = super().tickSpacing(minVal, maxVal, size)
        return [level for level in levels if level[0] % 1 == 0] or [(1, 0)] if self.whole else levels


class CurvePlot(pg.PlotWidget):
    def __init__(self, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": _CountingAxis("bottom")})
        self.curves: dict[str, Any] = {}
        self._plot = self.getPlotItem()
        make_still(self._plot)
        self._plot.showGrid(x=False, y=True, alpha=0.15)
        for side in ("left", "bottom"):
            self._plot.getAxis(side).setStyle(maxTickLevel=1)
        self._legend = self._plot.addLegend(offset=(-4, -4), labelTextSize="8pt", verSpacing=-6)
        self.name_axes(x_label, y_label)

    def name_axes(self, x_label: str, y_label: str, logarithmic: bool = False) -> None:
        for side, label in (("bottom", x_label), ("left", y_label)):
            if self._plot.getAxis(side).labelText != label:
                self._plot.setLabel(side, label)
        # Steps and slices are counted, so half of one is no tick.
        self._plot.getAxis("bottom").whole = x_label != "seconds"
        self._plot.setLogMode(y=logarithmic)
        # Without a least range, rounding errors would look like progress.
        self._plot.setLimits(minYRange=0.5 if y_label.endswith(("dB", "dB)")) else None)
        self._legend.setOffset((-4, 4) if logarithmic else (-4, -4))

    def set_colours(self, colours: Colours) -> None:
        self.setBackground(colours.background)
        for side in ("left", "bottom"):
            style_axis(self._plot.getAxis(side), colours)
        self._legend.setLabelTextColor(colours.text)
        for _, label in self._legend.items:
            label.setText(label.text)

    def draw(self, curves: Curves, colours: Mapping[str, str] | None = None) -> None:
        """None, NaN and infinite values leave gaps."""
        for name in [name for name in self.curves if name not in curves]:
            self._plot.removeItem(self.curves.pop(name))
        for index, (name, (x, y)) in enumerate(curves.items()):
            colour = colours[name] if colours else series_colour(index)
            if name not in self.curves:
                self.curves[name] = self._plot.plot(name=name, connect="finite")
            values = np.array(y, float)
            known = np.isfinite(values)
            values[~known] = np.nan
            self.curves[name].setData(
                np.array(x, float) if known.any() else [],
                values if known.any() else [],
                pen=pg.mkPen(colour, width=2),
                symbol="o" if known.sum() <= _MOST_MARKERS else None,
                symbolSize=5,
                symbolPen=None,
                symbolBrush=colour,
            )
        if (columns := 1 + max(len(curves) - 1, 0) // _LEGEND_ROWS) != self._legend.columnCount:
            self._legend.setColumnCount(columns)
        self._legend.setVisible(len(curves) > 1)
