"""Tick methods, and see how they did on one mask."""

from typing import Any

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QHeaderView,
    QStackedWidget,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...state import COMPARISON_GRID, ENTRIES, State
from .. import widgets
from ..plots import CurvePlot, Curves, series_colour
from ..widgets import button, grid_box, member_box, row
from .base import Tab

METHODS, TABLE = "Methods", "Table"
BY_STEP, BY_TIME = "PSNR by iteration", "PSNR by time"
PER_SLICE = ("PSNR per slice", "SSIM per slice")
_COLUMNS = 2


class CompareTab(Tab):
    title = "Compare"

    def __init__(self, state: State) -> None:
        super().__init__(state, "comparison entries run_state problem")
        self.ticks = {name: member_box("", "", state, "entries", name) for name in ENTRIES}
        self.start = button(
            "Compare", "Run the ticked methods, each with its own defaults, on the mask above."
        )
        self.view = ComboBox(choices=[METHODS, BY_STEP, BY_TIME, TABLE, *PER_SLICE])
        widgets.on_click(self.start, self._leave_methods)
        self.view.changed.connect(self.redraw)
        self.grid = grid_box("Grid", "The results side by side, with linked zoom.", state, COMPARISON_GRID)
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
        self._of_results = row(self.grid, None, self.csv, self.png)
        self.column.addWidget(row(self.start, self.view, wide=self.view))
        self.column.addWidget(self.caption)
        self.column.addWidget(self.plot.legend)
        self.column.addWidget(self._pages, 1)
        self.column.addWidget(self._of_results)

    @property
    def figure_in_view(self) -> tuple[bool, bool]:
        """Whether it is of the scores per slice, and whether it goes by time."""
        return self.view.value in PER_SLICE, self.view.value == BY_TIME

    def _leave_methods(self) -> None:
        if self.view.value == METHODS:
            self.view.value = BY_STEP

    def _show_controls(self) -> None:
        # Not before the tab is in sight, because this loads the solvers.
        from ...._comparison import label_of, settings_for

        state = self.state
        for name, tick in self.ticks.items():
            tick.text = label_of(settings_for(name))
        self.start.setEnabled(state.can_run and bool(state.entries))
        for widget in (self.csv, self.png):
            widget.setEnabled(state.idle and bool(state.comparison.finished))
        widgets.show_if(bool(state.comparison.points) and self.view.value != METHODS, self._of_results)

    def draw(self) -> None:
        self._show_controls()
        self.plot.name_curves({})
        view, truth, points = self.view.value, self.state.comparison.truth, self.state.comparison.points
        self._pages.setCurrentWidget({METHODS: self._methods, TABLE: self.table}.get(view, self.plot))
        caption = (
            f"The whole volume against {truth}" if truth else "No truth: estimated on hidden sound voxels"
        )
        if view == METHODS or not points:
            caption = "Tick methods, then press Compare." if view == METHODS else "No results yet."
        elif view in PER_SLICE and not truth:
            caption = "This needs a random mask or a reference."
        self.caption.setText(caption)
        if view == TABLE:
            self._fill_table()
        elif view != METHODS:
            x_label = {BY_STEP: "iteration", BY_TIME: "seconds"}.get(view, "slice")
            self.plot.name_axes(x_label, "SSIM" if view == PER_SLICE[1] else "dB")
            colours = {label: series_colour(index) for index, label in enumerate(points)}
            self.plot.draw(self._curves(view), colours)

    def _curves(self, view: str) -> Curves:
        if view in PER_SLICE:
            which = PER_SLICE.index(view)
            scores = {
                each.outcome.label: each.per_slice[which]
                for each in self.state.comparison.finished
                if each.per_slice
            }
            return {label: (range(len(values)), values) for label, values in scores.items()}
        return {
            label: (
                [point.seconds for point in points] if view == BY_TIME else range(1, len(points) + 1),
                [point.psnr for point in points],
            )
            for label, points in self.state.comparison.points.items()
        }

    def _fill_table(self) -> None:
        if not self.state.comparison.finished:
            self.table.setRowCount(0)
            return
        from ...._comparison import cells

        headings, *lines = cells(self.state.comparison.rows())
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
