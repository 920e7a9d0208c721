"""The dock's widgets and their layout."""

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from ..state import State
from .advanced import AdvancedForm
from .footer import Footer
from .form import InputForm
from .run_bar import RunBar
from .summary import Summary
from .tabs.compare import CompareTab
from .tabs.convergence import ConvergenceTab
from .tabs.findings import FindingsTab
from .tabs.per_slice import PerSliceTab
from .tabs.spectrum import SpectrumTab
from .tabs.transforms import TransformsTab
from .widgets import stack

_LEAST_TAB_HEIGHT = 200
_SCROLL_BAR_WIDTH = 14
# In a lower dock, Advanced takes the place of the tabs while it is unfolded.
_HEIGHT_FOR_BOTH = 850


class _Tabs(QTabWidget):
    """The plots take whatever room is left, but ask for little."""

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), _LEAST_TAB_HEIGHT)


class Panels(QWidget):
    """All but the footer scrolls, if a small screen leaves no other way."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        # Otherwise napari puts a gap under it that takes the spare room.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.form, self.advanced, self.bar = InputForm(state), AdvancedForm(state), RunBar(state)
        self.findings, self.spectrum = FindingsTab(state), SpectrumTab(state)
        self.convergence, self.transforms = ConvergenceTab(state), TransformsTab(state)
        self.per_slice, self.compare = PerSliceTab(state), CompareTab(state)
        self.summary, self.footer = Summary(state), Footer(state)
        self.tabs = self._make_tabs()
        self._body = QWidget()
        column = stack(self._body, self.form, self.advanced, self.bar, self.tabs, self.summary, spacing=4)
        column.setContentsMargins(6, 2, 6, 0)
        column.setStretchFactor(self.tabs, 1)
        column.addStretch(0)
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidget(self._body)
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        stack(self, self.scroll_area, self.footer, spacing=0)
        self.form.unfold.toggled.connect(lambda _: self._share_room())
        self._share_room()
        state.show("findings", self._offer_findings)
        state.show("band_axis", self._name_spectrum)

    def _make_tabs(self) -> QTabWidget:
        tabs = _Tabs()
        for tab in (
            self.findings,
            self.spectrum,
            self.convergence,
            self.transforms,
            self.per_slice,
            self.compare,
        ):
            tabs.addTab(tab, tab.title)
        tabs.setCurrentWidget(self.convergence)
        tabs.setElideMode(Qt.TextElideMode.ElideRight)
        tabs.setMinimumHeight(_LEAST_TAB_HEIGHT)
        tabs.setStyleSheet("QTabBar::tab { padding: 3px 3px; min-width: 0 }")
        return tabs

    def minimumSizeHint(self) -> QSize:
        parts = (self._body, self.footer)
        return QSize(max(part.minimumSizeHint().width() for part in parts) + _SCROLL_BAR_WIDTH, 200)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), 640)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._share_room()

    def _share_room(self) -> None:
        unfolded = self.form.unfold.isChecked()
        self.tabs.setVisible(not unfolded or self.height() >= _HEIGHT_FOR_BOTH)
        self.advanced.setVisible(unfolded)

    def _offer_findings(self) -> None:
        found = bool(self._state.findings)
        self.tabs.setTabVisible(self.tabs.indexOf(self.findings), found)
        if found:
            self.tabs.setCurrentWidget(self.findings)

    def _name_spectrum(self) -> None:
        axis = self._state.band_axis
        self.tabs.setTabText(self.tabs.indexOf(self.spectrum), axis.curve if axis else self.spectrum.title)
