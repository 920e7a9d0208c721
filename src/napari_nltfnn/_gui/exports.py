"""Save…, Copy as Python, and the settings file."""

from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication

from .._arrays.lazy import mapped
from .._formats import check_result, save_result
from .._settings_file import load_settings, save_settings
from .dialogs import ask_what_to_open, ask_where_to_save, may_replace
from .jobs.control import Control
from .panels import Panels
from .script import script_for
from .session import Session
from .viewer import io
from .widgets import on_click

_SETTINGS_FILES = "Settings (*.json)"


class Exports:
    def __init__(self, viewer: ViewerModel, panels: Panels, session: Session) -> None:
        self._viewer, self._panels, self._session = viewer, panels, session
        on_click(panels.save_button, self.save_result)
        on_click(panels.copy_button, self.copy_script)
        on_click(panels.form.advanced.save, self.save_settings)
        on_click(panels.form.advanced.load, self.load_settings)

    def enable(self) -> None:
        panels, session = self._panels, self._session
        for widget, outputs in ((panels.save_button, session.result), (panels.copy_button, session.latest)):
            widget.setEnabled(panels.bar.idle and outputs is not None and outputs.fill is not None)

    def save_result(self) -> None:
        outputs = self._session.result
        assert outputs is not None and outputs.fill is not None
        result, source = outputs.fill.result, io.volume_of(outputs.source)
        tiled = outputs.fill.tiled
        beside = self._panels.save_beside.value
        uncertainty = result.uncertainty if beside else None
        if not (path := ask_where_to_save(self._panels, io.suggested_path(outputs.source), io.SAVE_FILTER)):
            return
        try:
            files = check_result(
                path, source, mask=beside, uncertainty=uncertainty is not None, overwrite=True
            )
        except ValueError as error:
            self._panels.summary.tell(str(error), alarming=True)
            return

        def write(control: Control) -> str:
            def unless_stopped(values: np.ndarray) -> np.ndarray:
                control.checkpoint()
                return values

            data = mapped(unless_stopped, result.data.dtype, result.data) if tiled else result.data
            saved = save_result(
                path,
                source,
                data,
                filled=result.filled,
                uncertainty=uncertainty,
                save_mask=beside,
                overwrite=True,
            )
            return " ".join([f"Saved {', '.join(each.name for each in saved.paths)}.", *saved.notes])

        # The dialog has asked about `path` itself.
        if may_replace(self._panels, [file for file in files if file != path]):
            self._panels.save(path, write)

    def copy_script(self) -> None:
        outputs, clipboard = self._session.latest, QApplication.clipboard()
        assert outputs is not None and clipboard is not None
        try:
            clipboard.setText(script_for(self._viewer, outputs))
        except ValueError as error:
            self._panels.summary.tell(str(error), alarming=True)
        else:
            self._panels.summary.tell("Copied. Paste it into napari's console.")

    def save_settings(self) -> None:
        try:
            settings = self._panels.form.advanced.settings()
            if path := ask_where_to_save(self._panels, Path("settings.json"), _SETTINGS_FILES):
                save_settings(path, settings, overwrite=True)
                self._panels.summary.tell(f"Saved {path.name}.")
        except ValueError as error:
            self._panels.summary.tell(str(error), alarming=True)

    def load_settings(self) -> None:
        try:
            if path := ask_what_to_open(self._panels, _SETTINGS_FILES):
                self._panels.form.advanced.show_settings(load_settings(path))
                self._panels.summary.tell(f"Loaded {path.name}.")
        except ValueError as error:
            self._panels.summary.tell(str(error), alarming=True)
