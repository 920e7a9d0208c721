"""pyqtgraph plots in the colours of napari's theme."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtGui import QFont
from qtpy.QtWidgets import QLabel, QSizePolicy

Curves = Mapping[str, tuple[Sequence[float] | np.ndarray, Sequence[float | None] | np.ndarray]]

GREY = "#8d8d8d"
# Told apart with the common kinds of colour blindness, and visible on dark and on light.
_SERIES = (
    *("#2f9ae0", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#8c7ae6"),
    *("#a6a300", "#00b8c4", GREY, "#e0405f", "#a5694f"),
)
# pyqtgraph lets the label of the bottom axis hang out of the plot.
MARGINS = (1, 1, 1, 5)
_MOST_MARKERS = 40
_LEGEND_COLUMNS = 4


@dataclass(frozen=True)
class Colours:
    background: str
    text: str
    alert: str
    accent: str

    @classmethod
    def of(cls, theme_name: str) -> "Colours":
        theme = get_theme(theme_name)
        alert = "#ffb454" if theme.type == "dark" else "#a03000"
        return cls(theme.background.as_hex(), theme.text.as_hex(), alert, "#1f6fd0")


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
    """`legend` is a widget of its own, to be laid out above the plot, where it covers no curve."""

    def __init__(self, x_label: str = "", y_label: str = "") -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": _CountingAxis("bottom")})
        self.curves: dict[str, Any] = {}
        self._plot = self.getPlotItem()
        make_still(self._plot)
        self._plot.layout.setContentsMargins(*MARGINS)
        self._plot.hide()
        self._plot.showGrid(x=False, y=True, alpha=0.15)
        for side in ("left", "bottom"):
            self._plot.getAxis(side).setStyle(maxTickLevel=1)
        self.legend = QLabel()
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.name_axes(x_label, y_label)
        self.setMinimumHeight(60)

    def name_axes(self, x_label: str, y_label: str, logarithmic: bool = False) -> None:
        for side, label in (("bottom", x_label), ("left", y_label)):
            if self._plot.getAxis(side).labelText != html.escape(label):
                self._plot.setLabel(side, html.escape(label))
                self._plot.showLabel(side, bool(label))
        # Steps and slices are counted, so half of one is no tick.
        self._plot.getAxis("bottom").whole = x_label != "seconds" and not x_label.endswith(")")
        self._plot.setLogMode(y=logarithmic)
        # Without a least range, rounding errors would look like progress.
        self._plot.setLimits(minYRange=0.5 if y_label.endswith(("dB", "dB)")) else None)

    def set_colours(self, colours: Colours) -> None:
        self.setBackground(colours.background)
        for side in ("left", "bottom"):
            style_axis(self._plot.getAxis(side), colours)

    def draw(self, curves: Curves, colours: Mapping[str, str] | None = None, markers: bool = True) -> None:
        """None, NaN and infinite values leave gaps."""
        for name in [name for name in self.curves if name not in curves]:
            self._plot.removeItem(self.curves.pop(name))
        colours = colours or {name: series_colour(index) for index, name in enumerate(curves)}
        for depth, (name, (x, y)) in enumerate(curves.items()):
            if name not in self.curves:
                self.curves[name] = self._plot.plot(connect="finite")
            values = np.array(y, float)
            known = np.isfinite(values)
            values[~known] = np.nan
            # A value between two gaps has no line, so only a marker can show it.
            beside = np.convolve(known, [1, 0, 1])[1:-1] if known.size else known
            marked = known & ((beside == 0) | (markers and known.sum() <= _MOST_MARKERS))
            self.curves[name].setZValue(depth)
            self.curves[name].setData(
                np.array(x, float) if known.any() else [],
                values if known.any() else [],
                pen=pg.mkPen(colours[name], width=2),
                symbol="o" if marked.any() else None,
                symbolSize=5 * marked if marked.any() else 5,
                symbolPen=None,
                symbolBrush=colours[name],
            )
        self._plot.setVisible(any(len(x) for x, _ in curves.values()))
        self.name_curves({name: colours[name] for name in curves} if len(curves) > 1 else {})

    def name_curves(self, colours: Mapping[str, str]) -> None:
        keys = [
            f'<span style="color: {colour}">■</span> {html.escape(name)}' for name, colour in colours.items()
        ]
        lines = [keys[start : start + _LEGEND_COLUMNS] for start in range(0, len(keys), _LEGEND_COLUMNS)]
        self.legend.setText(f"<small>{'<br>'.join(' &nbsp; '.join(line) for line in lines)}</small>")
        self.legend.setVisible(bool(keys))


def with_gaps(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve that breaks where bands were left out, or where two spectrometers overlap."""
    steps = np.diff(positions)
    usual = np.median(steps) if steps.size else 0
    breaks = np.flatnonzero((steps * usual < 0) | (np.abs(steps) > 4 * abs(usual))) + 1
    # A sensor with a few bands has no usual step.
    if len(breaks) > len(positions) // 16:
        breaks = breaks[:0]
    return np.insert(positions, breaks, positions[breaks]), np.insert(values.astype(float), breaks, np.nan)
