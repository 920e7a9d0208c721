"""Small pieces that the dock's panels are built from."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)
from superqt import QElidingLabel
from superqt.utils import signals_blocked

from ..state import State

# Qt would otherwise take a layer's name or an error for HTML.
PLAIN_TEXT = Qt.TextFormat.PlainText


def text_label(text: str = "", wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(PLAIN_TEXT)
    label.setText(text)
    if wrap:
        label.setWordWrap(True)
        label.setMinimumWidth(1)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def caption(text: str = "") -> QLabel:
    """One line above a plot. If it wrapped, Qt would grow the tab to the plot's preferred height."""
    label = QElidingLabel()
    label.setTextFormat(PLAIN_TEXT)
    label.setText(text)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return label


def write(label: QLabel, text: str, colour: str = "") -> None:
    """A label without text takes no room."""
    label.setText(text)
    show_if(bool(text), label)
    if label.styleSheet() != (style := colour and f"color: {colour}"):
        label.setStyleSheet(style)


def show_if(wanted: bool, *widgets: QWidget) -> None:
    for widget in widgets:
        widget.setVisible(wanted)


def button(text: str, tip: str) -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    return widget


def on_click(widget: QPushButton, pressed: Callable[[], Any]) -> None:
    widget.clicked.connect(lambda *_: pressed())


def row(*items: QWidget | Widget | str | None, wide: QWidget | Widget | None = None) -> QWidget:
    """Side by side. Text becomes a label, None is a gap that stretches, and `wide` takes the spare room."""
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, str):
            layout.addWidget(text_label(item))
        else:
            layout.addWidget(item.native if isinstance(item, Widget) else item, int(item is wide))
    return holder


def stack(holder: QWidget, *widgets: QWidget, spacing: int = 3) -> QVBoxLayout:
    """Lay `widgets` out in `holder`, one under the other."""
    column = QVBoxLayout(holder)
    column.setContentsMargins(0, 0, 0, 0)
    column.setSpacing(spacing)
    for widget in widgets:
        column.addWidget(widget)
    return column


def bound(widget: Any, state: State, name: str) -> Any:
    """The widget, whose value is from now on that of the state's field."""
    state.show(name, lambda: setattr(widget, "value", getattr(state, name)))
    widget.changed.connect(lambda value: setattr(state, name, value))
    return widget


def member_box(text: str, tip: str, state: State, name: str, member: str) -> CheckBox:
    """A box that is ticked while `member` is in the state's set."""
    box = CheckBox(text=text, tooltip=tip)

    def write(ticked: bool) -> None:
        members = getattr(state, name)
        setattr(state, name, members | {member} if ticked else members - {member})

    state.show(name, lambda: setattr(box, "value", member in getattr(state, name)))
    box.changed.connect(write)
    return box


def grid_box(text: str, tip: str, state: State, content: str) -> CheckBox:
    """A box that is ticked while the viewer's grid shows `content`."""
    box = CheckBox(text=text, tooltip=tip)

    def write(ticked: bool) -> None:
        if ticked or state.grid == content:
            state.grid = content if ticked else None

    state.show("grid", lambda: setattr(box, "value", state.grid == content))
    box.changed.connect(write)
    return box


def narrow(box: QComboBox) -> QComboBox:
    """A long entry must not widen the dock."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(6)
    return box


def narrow_number(box: Any, style: str = "") -> None:
    """Without its two buttons, which would leave no room for the number. The wheel and the arrows step it."""
    box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
    box.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
    box.native.setKeyboardTracking(False)
    box.native.setStyleSheet(f"QAbstractSpinBox {{ min-width: 40px; padding: 1px 2px; {style} }}")


def layer_choice(tip: str, nothing: str, state: State, name: str, offered: str) -> QComboBox:
    """A choice of the state's layer `name`, or of none, among its layers `offered`."""
    box = narrow(QComboBox())
    box.setToolTip(tip)
    layers: list[Any] = []

    def show() -> None:
        layers[:] = None, *(layer for layer, _ in getattr(state, offered))
        chosen = getattr(state, name)
        with signals_blocked(box):
            box.clear()
            box.addItems([nothing, *(title for _, title in getattr(state, offered))])
            box.setCurrentIndex(layers.index(chosen) if chosen in layers else 0)

    state.show(f"{name} {offered}", show)
    box.currentIndexChanged.connect(lambda index: setattr(state, name, layers[index]))
    return box
