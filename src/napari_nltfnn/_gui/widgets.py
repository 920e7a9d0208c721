"""Small pieces that the dock's panels are built from."""

from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import ComboBox, Widget
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QWidget
from superqt import QElidingLabel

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


def button(text: str, tip: str, pressed: Callable[[], Any] | None = None) -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    if pressed is not None:
        on_click(widget, pressed)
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


def number_in(text: str, name: str) -> float | int | None:
    """None for a blank field. Whole numbers stay exact."""
    if not text.strip():
        return None
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    raise ValueError(f"{name} must be a number, not “{text}”.")


class LayerChoice:
    """A choice among layers, or none, that survives their renaming and reordering."""

    def __init__(self, tip: str, changed: Callable[[], None], nothing: str) -> None:
        self._layers: list[Layer] = []
        self._changed, self._nothing = changed, nothing
        self._box = ComboBox(choices=self._choices, tooltip=tip)
        self._box.changed.connect(self._announce)
        self.native: QComboBox = self._box.native
        # A long name must not widen the dock.
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(6)

    def _choices(self, _: Any = None) -> list[tuple[str, int]]:
        return [(self._nothing, 0), *((layer.name, id(layer)) for layer in self._layers)]

    def _announce(self) -> None:
        self._changed()

    @property
    def layer(self) -> Any:
        return next((layer for layer in self._layers if id(layer) == self._box.value), None)

    @layer.setter
    def layer(self, layer: Layer | None) -> None:
        self._box.value = 0 if layer is None else id(layer)

    def offer(self, layers: Iterable[Layer]) -> None:
        """Says nothing of the change: the caller knows."""
        chosen, self._layers = self.layer, list(layers)
        with self._box.changed.blocked():
            self._box.reset_choices()
            self.layer = chosen if chosen in self._layers else None
