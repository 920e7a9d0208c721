"""Run, or while a job runs Pause and Stop, above a line that says what to do next."""

from qtpy.QtWidgets import QProgressBar, QWidget

from ..state import SPOT, RunState, State
from .plots import Colours
from .widgets import button, row, show_if, stack, text_label, write

_STEPS = 1000
_RUN_STYLE = """
QPushButton {{ background: {0}; color: white; font-weight: bold; border: 1px solid {0}; padding: 4px }}
QPushButton:hover {{ border-color: {1} }}
QPushButton:disabled {{ background: transparent; color: {1}; font-weight: normal }}
"""


class RunBar(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.run = button("Run", "Fill all that the mask covers.")
        self.preview = button("Preview", "Fill only the region in view, to try a setting.")
        self.pause = button("Pause", "Hold the run after this step.")
        self.stop = button("Stop", "End the run and keep its latest estimate.")
        self.resample = button("Resample it", "Make a mask on the image's grid, by where both lie.")
        self.overlay = button("Match voxel by voxel", "Lay it on the image, wherever it says that it lies.")
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.status = text_label(wrap=True)
        self._remedies = row(self.resample, self.overlay)
        buttons = row(self.run, self.preview, self.pause, self.stop, wide=self.run)
        stack(self, buttons, self.progress, self.status, self._remedies, spacing=2)
        state.show("progress", lambda: self.progress.setValue(round(state.progress * _STEPS)))
        state.show("theme", self._colour)
        state.show("run_state problem activity stale caution misfit fill tool theme", self._show)

    def _colour(self) -> None:
        colours = Colours.of(self._state.theme)
        self.run.setStyleSheet(_RUN_STYLE.format(colours.accent, colours.text))

    def _show(self) -> None:
        state = self._state
        for widget in (self.run, self.preview):
            widget.setEnabled(state.can_run)
        for widget in (self.pause, self.stop):
            widget.setEnabled(state.run_state in (RunState.RUNNING, RunState.PAUSED))
        show_if(state.can_run, self.preview)
        show_if(not state.idle, self.pause, self.stop, self.progress)
        self.pause.setText("Resume" if state.run_state is RunState.PAUSED else "Pause")
        misfit = state.misfit if state.idle else None
        show_if(misfit is not None, self._remedies)
        show_if(misfit is not None and misfit.same_shape, self.overlay)
        texts = {
            RunState.IDLE: self._advice(),
            RunState.RUNNING: state.activity,
            RunState.PAUSED: f"Paused. {state.activity}",
            RunState.STOPPING: "Stopping…",
        }
        alarming = state.idle and bool(state.stale or state.caution or misfit)
        write(self.status, texts[state.run_state], Colours.of(state.theme).alert if alarming else "")

    def _advice(self) -> str:
        state = self._state
        words = " ".join(filter(None, (state.stale, state.problem or state.caution)))
        if words or state.fill is not None:
            return words
        return "Click on more spots, or press Run." if state.tool == SPOT else "Ready to run."
