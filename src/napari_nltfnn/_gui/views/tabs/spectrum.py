"""The values under the cursor along the band axis, and the three bands of the false colour."""

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import CheckBox, SpinBox
from qtpy.QtCore import Qt
from qtpy.QtGui import QHideEvent, QShowEvent

from ...jobs.spectra import Spectrum
from ...state import State
from ..plots import GREY, CurvePlot, series_colour, with_gaps
from ..widgets import bound, caption, narrow_number, row
from .base import Tab

_CHANNELS = {"red": "#e04040", "green": "#30b050", "blue": "#4070ff"}
_AFTER, _BEFORE = series_colour(0), series_colour(1)
_FILLED = "#00b8c4"


class SpectrumTab(Tab):
    title = "Spectrum"

    def __init__(self, state: State) -> None:
        super().__init__(state, "spectrum band_axis false_colour colour_bands")
        self.caption = caption()
        self.plot = CurvePlot()
        self.shading = pg.BarGraphItem(x0=[], x1=[], y0=0, y1=1, pen=pg.mkPen(None), brush=f"{_FILLED}30")
        self.shading.setZValue(-2)
        self.uncertainty = pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=pg.mkPen(_FILLED))
        self.uncertainty.setZValue(-1)
        self._lines = [
            pg.InfiniteLine(pen=pg.mkPen(each, style=Qt.PenStyle.DashLine)) for each in _CHANNELS.values()
        ]
        for item in (self.shading, self.uncertainty, *self._lines):
            self.plot.addItem(item, ignoreBounds=True)
        self.false_colour = CheckBox(text="False colour", tooltip="Show three bands as red, green and blue.")
        bound(self.false_colour, state, "false_colour")
        self.bands = [SpinBox(step=1, tooltip=f"The band shown in {name}.") for name in _CHANNELS]
        for box, colour in zip(self.bands, _CHANNELS.values(), strict=True):
            narrow_number(box, f"border-bottom: 2px solid {colour}")
            box.changed.connect(self._on_band)
        self._colour_row = row(self.false_colour, *self.bands)
        for widget in (self.caption, self.plot.legend, self.plot, self._colour_row):
            self.column.addWidget(widget, int(widget is self.plot))

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self.state.spectrum_in_sight = True

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        self.state.spectrum_in_sight = False

    def _on_band(self) -> None:
        self.state.colour_bands = tuple(box.value for box in self.bands)

    def draw(self) -> None:
        axis, spectrum = self.state.band_axis, self.state.spectrum
        self._draw_colour_bands()
        self.shading.setVisible(False)
        self.uncertainty.setVisible(False)
        if axis is None or spectrum is None or len(spectrum.before) != len(axis.positions):
            self.caption.setText(
                "Point at the image." if axis else "This needs an image with bands or slices."
            )
            self.plot.draw({})
            return
        positions = np.array(axis.positions, float)
        self.caption.setText(spectrum.place)
        self.plot.name_axes(axis.label, "")
        curves, colours = {"before": spectrum.before}, {"before": _AFTER, "after": _AFTER}
        if spectrum.after is not None:
            curves["after"], colours["before"] = spectrum.after, _BEFORE
        if spectrum.truth is not None:
            curves, colours["truth"] = {"truth": spectrum.truth} | curves, GREY
        self.plot.draw({name: with_gaps(positions, values) for name, values in curves.items()}, colours)
        low, high = _range_of(spectrum)
        self.plot.setYRange(low, high)
        if spectrum.filled is not None and spectrum.filled.any():
            self._mark_filled(positions, spectrum, 2 * low - high, 2 * high - low)
            key = "filled" if spectrum.uncertainty is None else "filled ± error"
            self.plot.name_curves({name: colours[name] for name in curves} | {key: _FILLED})

    def _mark_filled(self, positions: np.ndarray, spectrum: Spectrum, bottom: float, top: float) -> None:
        assert spectrum.after is not None and spectrum.filled is not None
        filled, half = spectrum.filled, np.median(np.abs(np.diff(positions))) / 2
        at = positions[filled]
        self.shading.setOpts(x0=at - half, x1=at + half, y0=bottom, y1=top)
        self.shading.setVisible(True)
        if spectrum.uncertainty is not None:
            self.uncertainty.setData(x=at, y=spectrum.after[filled], height=2 * spectrum.uncertainty[filled])
            self.uncertainty.setVisible(True)

    def _draw_colour_bands(self) -> None:
        state, axis = self.state, self.state.band_axis
        self._colour_row.setVisible(bool(state.colour_bands))
        for line in self._lines:
            line.setVisible(state.false_colour and bool(state.colour_bands))
        if axis is None or max(state.colour_bands, default=0) >= len(axis.positions):
            return
        for box, line, band in zip(self.bands, self._lines, state.colour_bands, strict=False):
            with box.changed.blocked():
                box.max, box.value = len(axis.positions) - 1, band
            box.enabled = state.false_colour
            line.setValue(axis.positions[band])


def _range_of(spectrum: Spectrum) -> tuple[float, float]:
    """Damage such as a −9999 runs off the plot rather than flatten the fill."""
    leading = spectrum.before if spectrum.after is None else spectrum.after
    leading = leading[np.isfinite(leading)]
    if not leading.size:
        return 0, 1
    span = float(np.ptp(leading)) or abs(float(leading[0])) or 1
    others = spectrum.before[np.isfinite(spectrum.before)].clip(
        leading.min() - 2 * span, leading.max() + 2 * span
    )
    shown = np.concatenate([leading, others])
    return float(shown.min()), float(max(shown.max(), shown.min() + span))
