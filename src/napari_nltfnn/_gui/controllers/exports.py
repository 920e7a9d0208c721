"""All that leaves the dock: the result, a call that repeats it, the settings, and a comparison."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from napari.components import ViewerModel

from ..._formats import check_result, save_result
from ..._settings_file import load_settings, save_settings
from ..jobs import saving
from ..jobs.control import Control
from ..state import Notice, State
from ..viewer import io
from .base import Controller
from .freshness import Freshness
from .runner import Runner
from .script import script_for

_SETTINGS_FILES = "Settings (*.json)"


class Asker(Protocol):
    """The dialogs and the clipboard, which are a view's to show."""

    def ask_where_to_save(self, suggestion: Path, kinds: str, kind: str = "") -> Path | None: ...
    def ask_what_to_open(self, kinds: str) -> Path | None: ...
    def may_replace(self, paths: list[Path]) -> bool: ...
    def may_save_stale(self, reason: str) -> bool: ...
    def copy(self, text: str) -> None: ...


class Exports(Controller):
    def __init__(
        self, viewer: ViewerModel, state: State, runner: Runner, freshness: Freshness, asker: Asker
    ) -> None:
        super().__init__(viewer, state)
        self._runner, self._freshness, self._asker = runner, freshness, asker

    def save_result(self) -> None:
        outputs, beside = self.state.result, self.state.save_beside
        assert outputs is not None and outputs.fill is not None
        if (stale := self._freshness.reason()) and not self._asker.may_save_stale(stale):
            return
        result, tiled, source = outputs.fill.result, outputs.fill.tiled, io.volume_of(outputs.source)
        uncertainty = result.uncertainty if beside else None
        suggestion = io.suggested_path(outputs.source)
        if not (
            path := self._asker.ask_where_to_save(suggestion, io.SAVE_FILTER, io.save_filter_for(suggestion))
        ):
            return
        try:
            files = check_result(
                path, source, mask=beside, uncertainty=uncertainty is not None, overwrite=True
            )
        except ValueError as error:
            self.state.set_failure(str(error))
            return

        def write(control: Control) -> Notice:
            data = control.stoppable(result.data) if tiled else result.data
            saved = save_result(
                path,
                source,
                data,
                filled=result.filled,
                uncertainty=uncertainty,
                save_mask=beside,
                overwrite=True,
            )
            # The notes tell what the format could not keep.
            text = " ".join([f"Saved {', '.join(each.name for each in saved.paths)}.", *saved.notes])
            if stale:
                text += " It lacks your last change."
            return Notice(text, alarming=bool(saved.notes or stale))

        # The dialog has asked about `path` itself.
        if self._asker.may_replace([file for file in files if file != path]):
            self._save(path, write)

    def copy_script(self) -> None:
        assert self.state.latest is not None
        try:
            self._asker.copy(script_for(self.viewer, self.state.latest))
        except ValueError as error:
            self.state.set_failure(str(error))
        else:
            self.state.notice = Notice("Copied. Paste it into napari's console.")

    def save_settings(self) -> None:
        try:
            settings = self.state.settings()
            if path := self._asker.ask_where_to_save(Path("settings.json"), _SETTINGS_FILES):
                save_settings(path, settings, overwrite=True)
                self.state.notice = Notice(f"Saved {path.name}.")
        except ValueError as error:
            self.state.set_failure(str(error))

    def load_settings(self) -> None:
        try:
            if path := self._asker.ask_what_to_open(_SETTINGS_FILES):
                self.state.adopt(load_settings(path))
                self.state.notice = Notice(f"Loaded {path.name}.")
        except ValueError as error:
            self.state.set_failure(str(error))

    def save_table(self) -> None:
        standings = self.state.comparison
        if path := self._asker.ask_where_to_save(Path("comparison.csv"), "CSV (*.csv)"):
            self._save(path, lambda _: saving.write_table(path, standings))

    def save_figure(self, per_slice: bool, by_time: bool) -> None:
        standings = self.state.comparison
        if path := self._asker.ask_where_to_save(Path("comparison.png"), "PNG (*.png)"):
            self._save(path, lambda _: saving.write_figure(path, standings, per_slice, by_time))

    def _save(self, path: Path, write: Callable[[Control], Notice | None]) -> None:
        """`write` may return a fuller account of what it saved."""

        def work(control: Control) -> Notice:
            control.send(f"Saving {path.name}…")
            return write(control) or Notice(f"Saved {path.name}.")

        def done(notice: Notice | None) -> None:
            self.state.notice = notice or Notice(f"Stopped before {path.name} was saved.")

        self._runner.launch(work, done, self.state.set_failure)
