"""What the tabs share."""

from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..plots import Colours


class Tab(QWidget):
    """Draws only while it is in sight, so that a hidden tab costs a run nothing."""

    def __init__(self) -> None:
        super().__init__()
        self._stale = False
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(3, 3, 3, 3)
        self.column.setSpacing(2)

    def redraw(self) -> None:
        self._stale = not self.isVisible()
        if not self._stale:
            self.draw()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._stale:
            self._stale = False
            self.draw()

    def draw(self) -> None:
        raise NotImplementedError

    def set_colours(self, colours: Colours) -> None:
        raise NotImplementedError
