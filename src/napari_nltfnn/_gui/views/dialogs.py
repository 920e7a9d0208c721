"""File dialogs and the clipboard."""

import re
from pathlib import Path

from napari.utils.history import get_save_history
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from .widgets import PLAIN_TEXT


class Dialogs:
    def __init__(self, parent: QWidget) -> None:
        self._parent = parent

    def ask_where_to_save(self, suggestion: Path, kinds: str, kind: str = "") -> Path | None:
        """`kinds` is a Qt name filter, set to `kind`. A name without a suffix gets the chosen kind's."""
        start = Path(get_save_history()[0]) / suggestion
        chosen, kind = QFileDialog.getSaveFileName(self._parent, "Save", str(start), kinds, kind)
        if not chosen:
            return None
        suffix = re.search(r"\*(\.[\w.]+)", kind)
        if Path(chosen).suffix or suffix is None:
            return Path(chosen)
        # The dialog asked about overwriting the name as it was typed, not this one.
        path = Path(chosen + suffix[1])
        return path if self.may_replace([path]) else None

    def may_replace(self, paths: list[Path]) -> bool:
        if not (existing := [path.name for path in paths if path.exists()]):
            return True
        buttons = QMessageBox.StandardButton
        text = "Replace what exists already?\n" + "\n".join(existing)
        question = QMessageBox(
            QMessageBox.Icon.Question, "Save", text, buttons.Yes | buttons.No, self._parent
        )
        question.setTextFormat(PLAIN_TEXT)
        question.setDefaultButton(buttons.No)
        return question.exec() == buttons.Yes

    def may_save_stale(self, reason: str) -> bool:
        buttons = QMessageBox.StandardButton
        text = f"{reason}\n\nThe file would hold the last fill, without your change. Save it anyway?"
        question = QMessageBox(
            QMessageBox.Icon.Warning, "Save", text, buttons.Save | buttons.Cancel, self._parent
        )
        question.setTextFormat(PLAIN_TEXT)
        question.setDefaultButton(buttons.Cancel)
        return question.exec() == buttons.Save

    def ask_what_to_open(self, kinds: str) -> Path | None:
        chosen, _ = QFileDialog.getOpenFileName(self._parent, "Open", get_save_history()[0], kinds)
        return Path(chosen) if chosen else None

    def copy(self, text: str) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(text)
