"""The lines under the tabs: how good the fill is, what the run did, and what went wrong."""

from qtpy.QtWidgets import QWidget

from ..state import PAINTED, State
from .plots import GREY, Colours
from .widgets import button, row, show_if, stack, text_label, write

_ESTIMATES = "Filled values are estimates, not measurements."
_INVENTED = "Filled values are estimates, and their fine texture is invented."


class Summary(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.figures, self.warnings, self.notice = (text_label(wrap=True) for _ in range(3))
        self.cover_rim = button("Grow the mask", "Add the rest of the damage to the mask, and fill again.")
        self._remedy = row(self.cover_rim, None)
        stack(self, self.warnings, self._remedy, self.figures, self.notice, spacing=1)
        state.show("figures warnings notice fill stale theme run_state", self._show)

    def _show(self) -> None:
        state, notice, alert = self._state, self._state.notice, Colours.of(self._state.theme).alert
        past = bool(state.stale and state.figures and state.idle)
        write(self.figures, "Before your change:\n" * past + state.figures, GREY if past else "")
        write(self.warnings, "\n".join(state.warnings), GREY if past else alert)
        tight = state.fill is not None and state.fill.missed.size > 0 and state.kind == PAINTED
        show_if(tight and bool(state.warnings) and not past, self._remedy)
        self.cover_rim.setEnabled(state.idle)
        if notice is not None:
            write(self.notice, notice.text, alert if notice.alarming else "")
        elif state.figures and state.fill:
            write(self.notice, _INVENTED if state.fill.request.settings.texture else _ESTIMATES)
        else:
            write(self.notice, "")
