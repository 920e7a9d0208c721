"""The lines under the tabs: what a run did, how far to trust it, and what went wrong."""

from qtpy.QtWidgets import QLabel, QWidget

from ..state import State
from .plots import Colours
from .widgets import button, row, stack, text_label

_DISCLAIMER = "Filled values are estimates, not measurements."


class Summary(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.figures, self.warnings, self.rim, self.notice = (text_label(wrap=True) for _ in range(4))
        self.cover_rim = button("Grow the mask", "Add the rest of the damage to the mask, and fill again.")
        self._rim_row = row(self.rim, self.cover_rim, wide=self.rim)
        stack(self, self.figures, self.warnings, self._rim_row, self.notice, spacing=1)
        state.show("figures warnings rim notice fill theme run_state", self._show)

    def _show(self) -> None:
        state, notice = self._state, self._state.notice
        alert = f"color: {Colours.of(state.theme).alert}"
        _write(self.figures, state.figures)
        _write(self.warnings, "\n".join(state.warnings), alert)
        _write(self.rim, state.rim.warning if state.rim else "", alert)
        self._rim_row.setVisible(state.rim is not None)
        self.cover_rim.setEnabled(state.idle)
        if notice is not None:
            _write(self.notice, notice.text, alert if notice.alarming else "")
        else:
            _write(self.notice, _DISCLAIMER if state.figures and state.fill else "")


def _write(label: QLabel, text: str, style: str = "") -> None:
    label.setText(text)
    label.setVisible(bool(text))
    if label.styleSheet() != style:
        label.setStyleSheet(style)
