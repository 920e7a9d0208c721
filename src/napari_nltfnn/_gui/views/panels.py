"""The dock's widgets and their layout."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from ..state import State
from .advanced import AdvancedForm
from .footer import Footer
from .form import InputForm
from .run_bar import RunBar
from .summary import Summary
from .tabs.card import CardTab
from .tabs.compare import CompareTab
from .tabs.findings import FindingsTab
from .tabs.per_slice import PerSliceTab
from .tabs.spectrum import SpectrumTab
from .widgets import show_if, stack

# In widths of the letter x, so that they follow the font. The dock never widens as its controls appear.
_WIDTH = 50
_LEAST_TAB_HEIGHT, _LEAST_ADVANCED_HEIGHT = 230, 90


class _Tabs(QTabWidget):
    """The plots take whatever room is left, but ask for little."""

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), _LEAST_TAB_HEIGHT)


class _Scrolling(QScrollArea):
    def __init__(self, widget: QWidget, height: int) -> None:
        super().__init__()
        self.setWidget(widget)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(height)

    def sizeHint(self) -> QSize:
        return QSize(0, self.minimumHeight())


class Panels(QWidget):
    """Advanced scrolls by itself, so that the curve stays in view. On a small screen the rest scrolls too."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        # Otherwise napari puts a gap under it that takes the spare room.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.form, self.advanced, self.bar = InputForm(state), AdvancedForm(state), RunBar(state)
        self.findings, self.card, self.spectrum = FindingsTab(state), CardTab(state), SpectrumTab(state)
        self.per_slice, self.compare = PerSliceTab(state), CompareTab(state)
        self.summary, self.footer = Summary(state), Footer(state)
        self.tabs = self._make_tabs()
        self.advanced_area, body = _Scrolling(self.advanced, _LEAST_ADVANCED_HEIGHT), QWidget()
        column = stack(body, self.form, self.advanced_area, self.bar, self.tabs, self.summary)
        column.setContentsMargins(6, 2, 6, 0)
        column.setStretchFactor(self.advanced_area, 3)
        column.setStretchFactor(self.tabs, 4)
        column.addStretch(0)
        self.scroll_area = _Scrolling(body, 100)
        stack(self, self.scroll_area, self.footer, spacing=0).setStretchFactor(self.scroll_area, 1)
        state.show("image kind mask findings band_axis fill unfolded", self._offer)
        state.on("findings", self._go_to_findings)
        state.on("unfolded", self._go_to_card)
        state.on("records", self._leave_findings)

    def _make_tabs(self) -> QTabWidget:
        tabs = _Tabs()
        for tab in (self.findings, self.card, self.spectrum, self.per_slice, self.compare):
            tabs.addTab(tab, tab.title)
        tabs.setCurrentWidget(self.card)
        tabs.setMinimumHeight(_LEAST_TAB_HEIGHT)
        tabs.setStyleSheet("QTabBar::tab { padding: 3px 2px; min-width: 0 }")
        return tabs

    def minimumSizeHint(self) -> QSize:
        return QSize(round(self.fontMetrics().horizontalAdvance("x" * _WIDTH)), 200)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), 640)

    def _offer(self) -> None:
        state, tabs = self._state, self.tabs
        show_if(state.unfolded, self.advanced_area)
        show_if(state.has_mask or state.fill is not None, tabs)
        offered = {
            self.findings: bool(state.findings),
            self.spectrum: state.band_axis is not None,
            # Not taken from under the user while a run replaces the fill.
            self.per_slice: state.fill is not None or tabs.currentWidget() is self.per_slice,
        }
        for tab, wanted in offered.items():
            if tabs.isTabVisible(tabs.indexOf(tab)) != wanted:
                tabs.setTabVisible(tabs.indexOf(tab), wanted)
        if state.band_axis is not None:
            tabs.setTabText(tabs.indexOf(self.spectrum), state.band_axis.curve)

    def _go_to_findings(self) -> None:
        if self._state.findings:
            self.tabs.setCurrentWidget(self.findings)

    def _go_to_card(self) -> None:
        if self._state.unfolded:
            self.tabs.setCurrentWidget(self.card)

    def _leave_findings(self) -> None:
        """A run has begun to show its steps."""
        state = self._state
        if state.records and not state.idle and not state.live and self.tabs.currentWidget() is self.findings:
            self.tabs.setCurrentWidget(self.card)
