"""What the tabs share."""

from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from ...state import State
from ..plots import Colours, CurvePlot
from ..widgets import stack


class Tab(QWidget):
    """Draws only while it is in sight, so that a hidden tab costs a run nothing."""

    title: str

    def __init__(self, state: State, drawn_from: str) -> None:
        """`drawn_from` names the fields of the state that `draw` reads."""
        super().__init__()
        self.state = state
        self._stale, self._theme = True, ""
        self.column = stack(self, spacing=2)
        self.column.setContentsMargins(3, 3, 3, 3)
        state.on(f"{drawn_from} theme", self.redraw)

    def redraw(self) -> None:
        self._stale = not self.isVisible()
        if self._stale:
            return
        if self._theme != self.state.theme:
            self._theme = self.state.theme
            self.set_colours(Colours.of(self._theme))
        self.draw()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._stale:
            self.redraw()

    def set_colours(self, colours: Colours) -> None:
        for plot in self.findChildren(CurvePlot):
            plot.set_colours(colours)

    def draw(self) -> None:
        raise NotImplementedError
