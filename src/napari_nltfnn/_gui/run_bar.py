"""Run, Preview, Pause and Stop, and the one job that they control."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from .jobs.control import Control
from .jobs.pictures import Tick
from .state import RunState
from .widgets import button, row, text_label
from .worker import Worker

_STEPS = 1000


class RunBar(QWidget):
    state_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.state = RunState.IDLE
        self.worker = Worker()
        self._problem: str | None = None
        self._activity = ""
        self.run = button("Run", "Fill the whole image.")
        self.preview = button("Preview", "Fill only the region in view, to try a setting.")
        self.pause = button("Pause", "Hold the run after this step.", self._toggle_pause)
        self.stop = button("Stop", "End the run and keep its latest estimate.", self.request_stop)
        self.progress = QProgressBar()
        self.progress.setRange(0, _STEPS)
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(8)
        self.status = text_label(wrap=True)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        for widget in (row(self.run, self.preview, self.pause, self.stop), self.progress, self.status):
            column.addWidget(widget)

    @property
    def idle(self) -> bool:
        return self.state is RunState.IDLE

    def show_problem(self, problem: str | None) -> None:
        self._problem = problem
        self._refresh()

    def launch(
        self,
        work: Callable[[Control], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
        updated: Callable[[list[Any]], None] = lambda updates: None,
    ) -> None:
        """Replaces the current job. Its `Tick`, text and fraction updates are shown here."""

        def ending(callback: Callable[[Any], None], complete: bool) -> Callable[[Any], None]:
            def end(value: Any) -> None:
                if complete and self.state is not RunState.STOPPING:
                    self.progress.setValue(_STEPS)
                self.state = RunState.IDLE
                try:
                    callback(value)
                finally:
                    self._enter(self.state)

            return end

        def update(updates: list[Any]) -> None:
            self._show_progress(updates)
            updated(updates)

        self._activity = "Starting…"
        self.progress.setValue(0)
        self.worker.start(work, ending(done, True), ending(failed, False), update)
        self._enter(RunState.RUNNING)

    def request_stop(self) -> None:
        if not self.idle:
            self.worker.stop()
            self._enter(RunState.STOPPING)

    def abandon(self) -> None:
        self.worker.abandon()
        self.progress.setValue(0)
        self._enter(RunState.IDLE)

    def _toggle_pause(self) -> None:
        pausing = self.state is RunState.RUNNING
        self.worker.pause(pausing)
        self._enter(RunState.PAUSED if pausing else RunState.RUNNING)

    def _show_progress(self, updates: list[Any]) -> None:
        for update in updates:
            if isinstance(update, str):
                self._activity = update
            elif isinstance(update, float):
                self.progress.setValue(round(update * _STEPS))
        if ticks := [update for update in updates if isinstance(update, Tick)]:
            record, fraction = ticks[-1].record, ticks[-1].fraction
            self.progress.setValue(round(fraction * _STEPS))
            self._activity = f"Step {record.iteration} ({record.stage}){time_left(record.seconds, fraction)}"
        self._refresh()

    def _enter(self, state: RunState) -> None:
        self.state = state
        self._refresh()
        self.state_changed.emit()

    def _refresh(self) -> None:
        going = self.state in (RunState.RUNNING, RunState.PAUSED)
        for widget in (self.run, self.preview):
            widget.setEnabled(self.idle and self._problem is None)
        for widget in (self.pause, self.stop):
            widget.setEnabled(going)
        self.pause.setText("Resume" if self.state is RunState.PAUSED else "Pause")
        texts = {
            RunState.IDLE: self._problem or "Ready.",
            RunState.RUNNING: self._activity,
            RunState.PAUSED: f"Paused. {self._activity}",
            RunState.STOPPING: "Stopping…",
        }
        self.status.setText(texts[self.state])


def time_left(seconds: float, fraction: float) -> str:
    if not 0.03 < fraction < 1:
        return ""
    left = seconds * (1 - fraction) / fraction
    return f", about {max(left, 1):.0f} s left" if left < 120 else f", about {left / 60:.0f} min left"
