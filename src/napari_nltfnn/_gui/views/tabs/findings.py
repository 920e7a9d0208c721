"""What Find the damage found, one line each."""

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem
from superqt.utils import signals_blocked

from ...state import State
from ..widgets import button, caption, on_click, row
from .base import Tab

_TICKS = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}


class FindingsTab(Tab):
    title = "Findings"
    chosen = Signal(int)

    def __init__(self, state: State) -> None:
        super().__init__(state, "findings ticked")
        self._listed: tuple[object, ...] = ()
        self._items: list[QListWidgetItem] = []
        self.caption = caption()
        self.add_all = button("Add all", "Put every finding into the mask.")
        self.undo = button("Undo", "Take every finding out of the mask. What you painted stays.")
        self.list = QListWidget()
        self.list.setUniformItemSizes(True)
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.list.setToolTip("Untick a finding to take it out of the mask. Shift selects several at once.")
        self.column.addWidget(row(self.caption, self.add_all, self.undo, wide=self.caption))
        self.column.addWidget(self.list, 1)
        on_click(self.add_all, lambda: setattr(state, "ticked", frozenset(range(len(state.findings)))))
        on_click(self.undo, lambda: setattr(state, "ticked", frozenset()))
        self.list.itemChanged.connect(self._on_tick)
        for signal in (self.list.itemClicked, self.list.itemActivated):
            signal.connect(lambda item: self.chosen.emit(self.list.row(item)))

    def _on_tick(self, item: QListWidgetItem) -> None:
        selected = {index.row() for index in self.list.selectedIndexes()}
        ticked, numbers = self.state.ticked, selected if item.isSelected() else {self.list.row(item)}
        self.state.ticked = ticked | numbers if item.checkState() == _TICKS[True] else ticked - numbers

    def draw(self) -> None:
        findings, ticked = self.state.findings, self.state.ticked
        with signals_blocked(self.list):
            if findings is not self._listed:
                self._listed = findings
                self.list.clear()
                self._items = [QListWidgetItem(finding.text, self.list) for finding in findings]
            for number, item in enumerate(self._items):
                item.setCheckState(_TICKS[number in ticked])
        self.caption.setText(f"{len(ticked):,} of {len(findings):,} in the mask. Click to go there.")
        self.add_all.setEnabled(len(ticked) < len(findings))
        self.undo.setEnabled(bool(ticked))
