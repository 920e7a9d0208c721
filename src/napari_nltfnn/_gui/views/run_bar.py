"""Run, Preview, Pause and Stop, above the progress of the job that they control."""

from qtpy.QtWidgets import QProgressBar, QWidget

from ..state import RunState, State
from .widgets import button, row, stack, text_label

_STEPS = 1000


class RunBar(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.run = button("Run", "Fill the whole image.")
        self.preview = button("Preview", "Fill only the region in view, to try a setting.")
        self.pause = button("Pause", "Hold the run after this step.")
        self.stop = button("Stop", "End the run and keep its latest estimate.")
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(8)
        self.status = text_label(wrap=True)
        stack(self, row(self.run, self.preview, self.pause, self.stop), self.progress, self.status)
        state.show("progress", lambda: self.progress.setValue(round(state.progress * _STEPS)))
        state.show("run_state problem activity", self._show)

    def _show(self) -> None:
        state = self._state
        for widget in (self.run, self.preview):
            widget.setEnabled(state.can_run)
        for widget in (self.pause, self.stop):
            widget.setEnabled(state.run_state in (RunState.RUNNING, RunState.PAUSED))
        self.pause.setText("Resume" if state.run_state is RunState.PAUSED else "Pause")
        texts = {
            RunState.IDLE: state.problem or "Ready.",
            RunState.RUNNING: state.activity,
            RunState.PAUSED: f"Paused. {state.activity}",
            RunState.STOPPING: "Stopping…",
        }
        self.status.setText(texts[state.run_state])
