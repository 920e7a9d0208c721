"""File dialogs."""

import re
from pathlib import Path

from napari.utils.history import get_save_history
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget

from .widgets import PLAIN_TEXT


def ask_where_to_save(parent: QWidget, suggestion: Path, kinds: str) -> Path | None:
    """`kinds` is a Qt name filter. A name without a suffix gets the first of the chosen kind."""
    start = Path(get_save_history()[0]) / suggestion
    chosen, kind = QFileDialog.getSaveFileName(parent, "Save", str(start), kinds)
    if not chosen:
        return None
    suffix = re.search(r"\*(\.[\w.]+)", kind)
    if Path(chosen).suffix or suffix is None:
        return Path(chosen)
    # The dialog asked about overwriting the name as it was typed, not this one.
    path = Path(chosen + suffix[1])
    return path if may_replace(parent, [path]) else None


def may_replace(parent: QWidget, paths: list[Path]) -> bool:
    if not (existing := [path.name for path in paths if path.exists()]):
        return True
    buttons = QMessageBox.StandardButton
    text = "Replace what exists already?\n" + "\n".join(existing)
    question = QMessageBox(QMessageBox.Icon.Question, "Save", text, buttons.Yes | buttons.No, parent)
    question.setTextFormat(PLAIN_TEXT)
    question.setDefaultButton(buttons.No)
    return question.exec() == buttons.Yes


def ask_what_to_open(parent: QWidget, kinds: str) -> Path | None:
    chosen, _ = QFileDialog.getOpenFileName(parent, "Open", get_save_history()[0], kinds)
    return Path(chosen) if chosen else None
