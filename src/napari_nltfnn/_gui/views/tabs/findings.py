"""What Find the damage found, as a table that is grouped by kind and sorts by any column."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QHideEvent
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem
from superqt.utils import signals_blocked

from ...state import State
from ..widgets import button, caption, on_click, row, text_label, write
from .base import Tab

_TICKS = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}
# Of several groups, one with more findings starts folded, so that it does not bury the others.
_MOST_UNFOLDED = 15
_PLACE, _SIZE, _STRENGTH, _BAND = range(4)


class _Line(QTreeWidgetItem):
    """A finding, or a group of them. It sorts by numbers, not by their text."""

    def __init__(self, texts: list[str], keys: list[float], numbers: list[int], is_group: bool) -> None:
        super().__init__(texts)
        self.keys, self.numbers, self.is_group = keys, numbers, is_group
        for column in (_SIZE, _STRENGTH, _BAND):
            self.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: Any) -> bool:
        table: Any = self.treeWidget()
        if self.is_group:  # these keep their order, whichever way their findings are sorted
            rising = table.header().sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
            return bool((self.numbers[0] < other.numbers[0]) == rising)
        return bool(self.keys[table.sortColumn()] < other.keys[table.sortColumn()])


class FindingsTab(Tab):
    title = "Findings"

    def __init__(self, state: State) -> None:
        super().__init__(state, "findings ticked finding band_axis")
        self._listed: tuple[object, ...] = ()
        self.groups: list[_Line] = []
        self.lines: dict[int, _Line] = {}
        self.caption, self.words = caption(), text_label(wrap=True)
        self.add_all = button("All", "Put every finding into the mask.")
        self.undo = button("None", "Take every finding out of the mask. What you painted stays.")
        self.table = table = QTreeWidget()
        table.setUniformRowHeights(True)
        table.setIndentation(11)
        table.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        table.setStyleSheet("QTreeView, QHeaderView { font-size: 8pt } QHeaderView::section { padding: 2px }")
        table.setToolTip("Click on a finding to see it, and untick it to take it out of the mask.")
        table.setColumnCount(4)
        header: Any = table.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(_PLACE, QHeaderView.ResizeMode.Stretch)
        self.column.addWidget(row(self.caption, self.add_all, self.undo, wide=self.caption))
        self.column.addWidget(table, 1)
        self.column.addWidget(self.words)
        on_click(self.add_all, lambda: setattr(state, "ticked", frozenset(range(len(state.findings)))))
        on_click(self.undo, lambda: setattr(state, "ticked", frozenset()))
        table.itemChanged.connect(self._on_tick)
        for signal in (table.currentItemChanged, table.itemClicked):
            signal.connect(lambda line, *_: self._on_line(line))

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        self.state.finding = None

    def _on_line(self, line: _Line | None) -> None:
        if line is not None:
            self.state.finding = None if line.is_group else line.numbers[0]

    def _on_tick(self, line: _Line) -> None:
        lines: list[Any] = self.table.selectedItems() if line.isSelected() else [line]
        ticked, numbers = self.state.ticked, {number for each in lines for number in each.numbers}
        self.state.ticked = ticked | numbers if line.checkState(0) == _TICKS[True] else ticked - numbers

    def draw(self) -> None:
        state, findings, ticked = self.state, self.state.findings, self.state.ticked
        with signals_blocked(self.table):
            if (findings, state.band_axis) != self._listed:
                self._listed = findings, state.band_axis
                self._list()
            for line in (*self.groups, *self.lines.values()):
                ticks = {number in ticked for number in line.numbers}
                line.setCheckState(
                    0, Qt.CheckState.PartiallyChecked if len(ticks) > 1 else _TICKS[ticks.pop()]
                )
        self.caption.setText(f"{len(ticked):,} of {len(findings):,} are in the mask.")
        shown = None if state.finding is None else findings[state.finding].text
        write(self.words, f"In view, without the mask: {shown}." if shown else "")
        self.add_all.setEnabled(len(ticked) < len(findings))
        self.undo.setEnabled(bool(ticked))

    def _list(self) -> None:
        table, findings, axis = self.table, self.state.findings, self.state.band_axis
        table.setSortingEnabled(False)
        table.clear()
        heading = "" if axis is None else "nm" if axis.in_nanometres else axis.name[:8].capitalize()
        table.setHeaderLabels(["Where", "Voxels", "Strength", heading])
        table.setColumnHidden(_BAND, axis is None)
        self.lines, self.groups = {number: self._line_for(number) for number in range(len(findings))}, []
        kinds = dict.fromkeys(finding.kind for finding in findings)
        for kind in kinds:
            numbers = [number for number, finding in enumerate(findings) if finding.kind == kind]
            size = sum(findings[number].count for number in numbers)
            group = _Line([f"{kind.capitalize()} ({len(numbers):,})", f"{size:,}"], [], numbers, True)
            group.addChildren([self.lines[number] for number in numbers])
            table.addTopLevelItem(group)
            group.setExpanded(len(numbers) <= _MOST_UNFOLDED or len(kinds) == 1)
            self.groups.append(group)
        table.sortByColumn(_STRENGTH, Qt.SortOrder.DescendingOrder)
        table.setSortingEnabled(True)

    def _line_for(self, number: int) -> _Line:
        finding, axes, bands = self.state.findings[number], self.state.axes, self.state.band_axis
        places = [
            f"{axis.name} {at}"
            for axis, at, part in zip(axes, finding.place, finding.box, strict=False)
            if part.stop - part.start < len(axis.positions) and axis != bands
        ]
        along, words = 0.0, ""
        if bands is not None:
            positions, part = bands.in_nanometres or bands.positions, finding.box[bands.index]
            along, last = positions[part.start], positions[part.stop - 1]
            words = f"{along:.0f}" if bands.in_nanometres else f"{along:.6g}"
            words = "all" if part.stop - part.start == len(positions) else words + "+" * (last != along)
        strength = f"{finding.strength:,.0f}" if finding.strength >= 100 else f"{finding.strength:.2g}"
        texts = [", ".join(places) or "all over", f"{finding.count:,}", strength, words]
        return _Line(texts, [number, finding.count, finding.strength, along], [number], False)
