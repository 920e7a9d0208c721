"""Tick methods, and see how they did on one mask."""

import math
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QHeaderView,
    QStackedWidget,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..._settings import METHOD_NAMES, PRESET_NAMES
from .. import widgets
from ..jobs.compare import Finished, Point
from ..plots import Colours, CurvePlot, Curves, series_colour
from ..widgets import button, row
from .base import Tab

if TYPE_CHECKING:
    from ..._comparison import Row

METHODS, TABLE = "Methods", "Table"
BY_STEP, BY_TIME = "PSNR by iteration", "PSNR by time"
PER_SLICE = ("PSNR per slice", "SSIM per slice")
_TICKED_AT_FIRST = ("nltfnn:fast", "tnn", "tnn-dct")
_COLUMNS = 3


class CompareTab(Tab):
    def __init__(self) -> None:
        super().__init__()
        self.points: dict[str, list[Point]] = {}
        self.finished: list[Finished] = []
        self._truth: str | None = None
        names = [f"nltfnn:{preset}" for preset in PRESET_NAMES] + [n for n in METHOD_NAMES if n != "nltfnn"]
        self.ticks = {
            name: CheckBox(text=name.replace(":", " "), value=name in _TICKED_AT_FIRST) for name in names
        }
        self.start = button(
            "Compare", "Run the ticked methods, each with its own defaults, on the mask above."
        )
        self.view = ComboBox(choices=[METHODS, BY_STEP, BY_TIME, TABLE, *PER_SLICE])
        self.view.changed.connect(self.redraw)
        self.grid = CheckBox(text="Grid", tooltip="The results side by side, with linked zoom.")
        self.csv = button("CSV…", "Save the table.")
        self.png = button("PNG…", "Save the plot in view.")
        self.caption = widgets.caption()
        self.plot = CurvePlot()
        self.table = _read_only_table()
        self._methods = QWidget()
        grid = QGridLayout(self._methods)
        grid.setContentsMargins(4, 0, 0, 0)
        grid.setSpacing(0)
        for index, tick in enumerate(self.ticks.values()):
            grid.addWidget(tick.native, *divmod(index, _COLUMNS))
        self._pages = QStackedWidget()
        for page in (self._methods, self.plot, self.table):
            self._pages.addWidget(page)
        self.column.addWidget(row(self.start, self.view, self.grid, self.csv, self.png, wide=self.view))
        self.column.addWidget(self.caption)
        self.column.addWidget(self._pages, 1)
        self.redraw()

    @property
    def ticked(self) -> list[str]:
        return [name for name, tick in self.ticks.items() if tick.value]

    def set_colours(self, colours: Colours) -> None:
        self.plot.set_colours(colours)

    def begin(self, truth: str | None) -> None:
        self.points, self.finished, self._truth = {}, [], truth
        if self.view.value == METHODS:
            self.view.value = BY_STEP
        self.redraw()

    def extend(self, updates: list[Any]) -> None:
        for update in updates:
            if isinstance(update, Point):
                self.points.setdefault(update.label, []).append(update)
            elif isinstance(update, Finished):
                self.finished.append(update)
        self.redraw()

    def rows(self, volume: str | None = None, rate: float | None = None) -> list["Row"]:
        """Best first."""
        from ..._comparison import Row

        outcomes = [each.outcome for each in self.finished]
        outcomes.sort(key=lambda outcome: math.inf if math.isnan(outcome.psnr) else -outcome.psnr)
        return [Row.of(outcome, volume, rate) for outcome in outcomes]

    def draw(self) -> None:
        view = self.view.value
        self._pages.setCurrentWidget({METHODS: self._methods, TABLE: self.table}.get(view, self.plot))
        caption = f"Against {self._truth}" if self._truth else "No truth: ranked by hold-out, an estimate"
        if view == METHODS or not self.points:
            caption = "Tick methods, then press Compare." if view == METHODS else "No results yet."
        elif view in PER_SLICE and not self._truth:
            caption = "Scores per slice need a truth: a random mask or a reference."
        self.caption.setText(caption)
        if view == TABLE:
            self._fill_table()
        elif view != METHODS:
            x_label = {BY_STEP: "iteration", BY_TIME: "seconds"}.get(view, "slice")
            self.plot.name_axes(x_label, "SSIM" if view == PER_SLICE[1] else "dB")
            colours = {label: series_colour(index) for index, label in enumerate(self.points)}
            self.plot.draw(self._curves(view), colours)

    def _curves(self, view: str) -> Curves:
        if view in PER_SLICE:
            which = PER_SLICE.index(view)
            scores = {each.outcome.label: each.per_slice[which] for each in self.finished if each.per_slice}
            return {label: (range(len(values)), values) for label, values in scores.items()}
        return {
            label: (
                [point.seconds for point in points] if view == BY_TIME else range(1, len(points) + 1),
                [point.psnr for point in points],
            )
            for label, points in self.points.items()
        }

    def _fill_table(self) -> None:
        if not self.finished:
            self.table.setRowCount(0)
            return
        from ..._comparison import cells

        headings, *lines = cells(self.rows())
        self.table.setColumnCount(len(headings))
        self.table.setRowCount(len(lines))
        self.table.setHorizontalHeaderLabels([heading.replace("PSNR, f", "F") for heading in headings])
        for line, texts in enumerate(lines):
            for column, text in enumerate(texts):
                self.table.setItem(line, column, QTableWidgetItem(text))
        self.table.resizeColumnsToContents()


def _read_only_table() -> QTableWidget:
    table = QTableWidget()
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setWordWrap(False)
    rows: Any = table.verticalHeader()
    rows.hide()
    rows.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    return table
