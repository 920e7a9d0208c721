"""The one job that Pause and Stop control."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel

from ..jobs.control import Control
from ..jobs.pictures import Tick
from ..jobs.time_left import TimeLeft
from ..state import RunState, State
from .base import Controller


class Runner(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker, self._time_left = self.new_worker(), TimeLeft()

    def launch(
        self,
        work: Callable[[Control], Any],
        done: Callable[[Any], None],
        failed: Callable[[str], None],
        updated: Callable[[list[Any]], None] = lambda updates: None,
    ) -> None:
        """Replaces the current job. Its `Tick`, text and fraction updates are shown as its progress."""
        state = self.state

        def ending(callback: Callable[[Any], None], complete: bool) -> Callable[[Any], None]:
            def end(value: Any) -> None:
                if complete and state.run_state is not RunState.STOPPING:
                    state.progress = 1.0
                try:
                    callback(value)
                finally:
                    state.run_state = RunState.IDLE

            return end

        def update(updates: list[Any]) -> None:
            self._show_progress(updates)
            updated(updates)

        state.activity, state.progress, state.notice = "Starting…", 0.0, None
        self._time_left = TimeLeft()
        self._worker.start(work, ending(done, True), ending(failed, False), update)
        state.run_state = RunState.RUNNING

    def toggle_pause(self) -> None:
        pausing = self.state.run_state is RunState.RUNNING
        self._worker.pause(pausing)
        self.state.run_state = RunState.PAUSED if pausing else RunState.RUNNING

    def stop(self) -> None:
        if not self.state.idle:
            self._worker.stop()
            self.state.run_state = RunState.STOPPING

    def abandon(self) -> None:
        self._worker.abandon()
        self.state.progress, self.state.run_state = 0.0, RunState.IDLE

    def close(self) -> None:
        self.abandon()

    def _show_progress(self, updates: list[Any]) -> None:
        activity, progress = self.state.activity, self.state.progress
        for update in updates:
            if isinstance(update, str):
                activity = update
            elif isinstance(update, float):
                progress = update
            elif isinstance(update, Tick):
                record, progress = update.record, update.fraction
                activity = (
                    f"Filling, step {record.iteration}{self._time_left.words(record.seconds, progress)}"
                )
        self.state.activity, self.state.progress = activity, progress
