"""A scan's three planes, side by side under the canvas."""

from typing import Any

import numpy as np
from qtpy.QtCore import QLineF, QPointF, QRectF, QSize, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QTransform, QWheelEvent
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from ..jobs.planes import PlanePicture
from ..state import State
from ..viewer.masks import PAINT_COLOUR
from .matrices import image_of
from .plots import small_font

_CROSSHAIR, _LETTERS = "#40c0ff", "#e8e8e8"
_CLEAR_OF_CENTRE = 12  # pixels, so that the crosshair does not cover what it points at
_MOST_EDGES, _MOST_ZOOM, _NOTCH = 20_000, 16, 120
_AT = Qt.AlignmentFlag


class Pane(QWidget):
    pressed, dragged, released = Signal(object, object), Signal(object, object), Signal()
    pointed, scrolled, zoomed = Signal(object), Signal(object, int), Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(
            "The left button uses the chosen tool, and the right one moves the crosshair.\n"
            "The wheel goes through the slices, and with Ctrl it zooms."
        )
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setMinimumSize(60, 120)
        self.picture: PlanePicture | None = None
        self.zoom, self._turned, self._held = 1.0, 0, False
        self._anchor: tuple[int, ...] = (0, 0)  # the pixel that zooming leaves in its place

    def sizeHint(self) -> QSize:
        return QSize(200, 230)

    def draw(self, picture: PlanePicture | None) -> None:
        self.picture = picture
        if picture is not None and not self._held:
            self._anchor = picture.plane.pixel_of(picture.crosshair)
        self.update()

    def to_screen(self) -> QTransform:
        """From the picture's columns and rows."""
        assert self.picture is not None
        plane, room = self.picture.plane, np.array([self.height(), self.width()])
        size, lengths = np.array(plane.voxel_size), np.array(plane.lengths)
        scale = size * np.min(room / (size * lengths))
        corner = (room - scale * lengths) / 2 - (self.zoom - 1) * scale * np.add(self._anchor, 0.5)
        return QTransform(self.zoom * scale[1], 0, 0, self.zoom * scale[0], corner[1], corner[0])

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor("black"))
        if (picture := self.picture) is not None:
            plane, transform = picture.plane, self.to_screen()
            painter.drawImage(transform.mapRect(QRectF(0, 0, *plane.lengths[::-1])), image_of(picture.rgb))
            painter.setPen(QPen(QColor(PAINT_COLOUR), 1))
            for edge in _edges(picture.filled):
                painter.drawLine(transform.map(edge))
            row, column = plane.pixel_of(picture.crosshair)
            centre, far = transform.map(QPointF(column + 0.5, row + 0.5)), self.width() + self.height()
            painter.setPen(QPen(QColor(_CROSSHAIR), 1, Qt.PenStyle.DotLine))
            for way in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
                painter.drawLine(QLineF(centre + way * _CLEAR_OF_CENTRE, centre + way * far))
            painter.setPen(QColor(_LETTERS))
            painter.setFont(small_font())
            inside = self.rect().adjusted(3, 1, -3, -1)
            painter.drawText(inside, _AT.AlignLeft, f"{plane.name} {picture.crosshair[plane.normal]}")
            ends = [_AT.AlignHCenter | end for end in (_AT.AlignTop, _AT.AlignBottom)]
            ends += [_AT.AlignVCenter | end for end in (_AT.AlignLeft, _AT.AlignRight)]
            for letter, end in zip("".join(plane.sides), ends, strict=False):
                painter.drawText(inside, end, letter)
        painter.end()

    def _report(self, event: Any, signal: Any) -> None:
        if (picture := self.picture) is None or event is None:
            return
        at = self.to_screen().inverted()[0].map(QPointF(event.pos()))
        pixel = np.clip(np.floor([at.y(), at.x()]), 0, np.subtract(picture.plane.lengths, 1))
        voxel = picture.plane.voxel_at(tuple(map(int, pixel)), picture.crosshair)
        if event.buttons() & Qt.MouseButton.LeftButton:
            signal.emit(picture.plane, voxel)
        elif event.buttons():
            self.pointed.emit(voxel)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._held = True
        self._report(event, self.pressed)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self._report(event, self.dragged)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self._held = False
        self.released.emit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is None or self.picture is None:
            return
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoomed.emit(1.25 ** (event.angleDelta().y() / _NOTCH))
            return
        # A touchpad turns by parts of a notch.
        self._turned += event.angleDelta().y()
        if notches := int(self._turned / _NOTCH):
            self._turned -= notches * _NOTCH
            self.scrolled.emit(self.picture.plane, notches)


def _edges(inside: np.ndarray) -> list[QLineF]:
    """The borders between the pixels that are inside and those that are not."""
    across, down = (np.argwhere(np.diff(inside, axis=axis, prepend=False, append=False)) for axis in (0, 1))
    if len(across) + len(down) > _MOST_EDGES:
        return []
    return [QLineF(x, y, x + 1, y) for y, x in across.tolist()] + [
        QLineF(x, y, x, y + 1) for y, x in down.tolist()
    ]


class ThreePlanes(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self.panes = state, [Pane() for _ in range(3)]
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for pane in self.panes:
            layout.addWidget(pane, 1)
            pane.zoomed.connect(self._zoom)
        state.show("plane_pictures", self._draw)

    def _draw(self) -> None:
        for pane, picture in zip(self.panes, self._state.plane_pictures or [None] * 3, strict=True):
            pane.draw(picture)

    def _zoom(self, factor: float) -> None:
        for pane in self.panes:
            pane.zoom = min(max(pane.zoom * factor, 1), _MOST_ZOOM)
            pane.update()


class UnderCanvas:
    """Keeps a widget in a dock of napari's window that is only as wide as the canvas."""

    _CORNERS = (
        (Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea),
        (Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea),
    )

    def __init__(self, window: Any, widget: QWidget, name: str, closed: Any) -> None:
        self._window, self._widget, self._name, self._closed = window, widget, name, closed
        self._dock: Any = None
        self._corners: list[tuple[Any, Any]] = []

    def show(self, wanted: bool) -> None:
        if wanted and self._dock is None:
            self._dock = self._window.add_dock_widget(self._widget, name=self._name, area="bottom")
            main = self._dock.parent()
            self._corners = [(corner, main.corner(corner)) for corner, _ in self._CORNERS]
            for corner, area in self._CORNERS:
                main.setCorner(corner, area)
            self._widget.show()
            main.resizeDocks([self._dock], [round(0.38 * main.height())], Qt.Orientation.Vertical)
            self._dock.visibilityChanged.connect(self._on_visibility)
        elif not wanted and self._dock is not None:
            dock, self._dock = self._dock, None
            dock.visibilityChanged.disconnect(self._on_visibility)
            if (main := dock.parent()) is not None:
                for corner, area in self._corners:
                    main.setCorner(corner, area)
            if dock.widget() is not None:
                self._window.remove_dock_widget(dock)

    def _on_visibility(self, visible: bool) -> None:
        """Its own buttons close it or hide it. A window that is minimised hides nothing."""
        if not visible:
            QTimer.singleShot(0, lambda: self._dock is not None and self._gone() and self._closed())

    def _gone(self) -> bool:
        return self._widget.parent() is None or self._dock.isHidden()
