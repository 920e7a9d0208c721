"""The dock's widgets and their layout. What they do is wired up elsewhere."""

from collections.abc import Callable
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from .controls import InputForm
from .grid import SideBySide
from .inspector import Inspector
from .jobs.control import Control
from .plots import Colours
from .run_bar import RunBar
from .summary import Summary
from .tabs.compare import CompareTab
from .tabs.convergence import ConvergenceTab
from .tabs.per_slice import PerSliceTab
from .tabs.transforms import TransformsTab
from .widgets import button, row

_LEAST_TAB_HEIGHT = 225


class _Tabs(QTabWidget):
    """The plots take whatever room is left, but ask for little."""

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), _LEAST_TAB_HEIGHT)


class Panels(QWidget):
    def __init__(self, viewer: ViewerModel, grid: SideBySide) -> None:
        super().__init__()
        self.form = InputForm(viewer)
        self.bar = RunBar()
        self.convergence = ConvergenceTab()
        self.transforms = TransformsTab(viewer)
        self.per_slice = PerSliceTab()
        self.compare = CompareTab()
        self.summary = Summary()
        self.inspector = Inspector(grid, self.summary.warn)
        self.save_button = button("Save…", "Save the result with its source's metadata.")
        self.save_beside = CheckBox(
            text="with mask, uncertainty", value=True, tooltip="Save these beside the result."
        )
        self.copy_button = button("Copy as Python", "Copy a call that repeats the result.")
        self.tabs = _Tabs()
        self.tabs.addTab(self.convergence, "Convergence")
        self.tabs.addTab(self.transforms, "Transforms")
        self.tabs.addTab(self.per_slice, "Per slice")
        self.tabs.addTab(self.compare, "Compare")
        self.tabs.setMinimumHeight(_LEAST_TAB_HEIGHT)
        column = QVBoxLayout(self)
        column.setContentsMargins(6, 2, 6, 2)
        column.setSpacing(4)
        exports = row(self.save_button, self.save_beside, None, self.copy_button)
        for widget in (self.form, self.bar, self.tabs, self.summary, self.inspector.native, exports):
            column.addWidget(widget, int(widget is self.tabs))

    def set_theme(self, name: str) -> None:
        for part in (self.convergence, self.transforms, self.per_slice, self.compare, self.summary):
            part.set_colours(Colours.of(name))

    def save(self, path: Path, write: Callable[[Control], str | None]) -> None:
        """`write` may return a fuller account of what it saved."""

        def work(control: Control) -> str:
            control.send(f"Saving {path.name}…")
            return write(control) or f"Saved {path.name}."

        self.bar.launch(
            work,
            lambda account: self.summary.tell(account or f"Stopped before {path.name} was saved."),
            lambda message: self.summary.tell(message, alarming=True),
        )
