"""All the L_i side by side, each as a whole matrix."""

import numpy as np
from qtpy.QtCore import QRect, QSize, Qt, Signal
from qtpy.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from .plots import GREY, Colours, small_font

_GAP, _LINE = 6, 12


def image_of(rgb: np.ndarray) -> QImage:
    rgb = np.ascontiguousarray(rgb, np.uint8)
    return QImage(rgb.tobytes(), rgb.shape[1], len(rgb), rgb.strides[0], QImage.Format.Format_RGB888).copy()


class MatrixStrip(QWidget):
    clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Red is positive and blue negative. Click on a matrix to see its first rows.")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
        self.setMinimumHeight(70)
        self.setMaximumHeight(150)
        self.pictures: list[np.ndarray] = []
        self.titles: list[tuple[str, str]] = []
        self.colours: Colours | None = None
        self._picked: int | None = None

    def sizeHint(self) -> QSize:
        return QSize(0, 100)

    def draw(self, pictures: list[np.ndarray], titles: list[tuple[str, str]], picked: int | None) -> None:
        self.pictures, self.titles, self._picked = pictures, titles, picked
        self.update()

    def square(self, index: int) -> QRect:
        width = self.width() // len(self.pictures)
        side = min(width - _GAP, self.height() - 2 * _LINE - 2)
        return QRect(index * width + (width - side) // 2, 1, side, side)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self.colours is None:
            return
        painter = QPainter(self)
        painter.setFont(small_font())
        for index, (picture, lines) in enumerate(zip(self.pictures, self.titles, strict=True)):
            square, width = self.square(index), self.width() // len(self.pictures)
            # Entries stay sharp where there is room for them, and are averaged where there is not.
            mode = Qt.TransformationMode
            how = mode.SmoothTransformation if len(picture) > square.width() else mode.FastTransformation
            scaled = image_of(picture).scaled(square.size(), Qt.AspectRatioMode.IgnoreAspectRatio, how)
            painter.drawImage(square, scaled)
            painter.setPen(QColor(self.colours.text if index == self._picked else GREY))
            painter.drawRect(square.adjusted(-1, -1, 0, 0))
            painter.setPen(QColor(self.colours.text))
            for number, line in enumerate(lines):
                line = painter.fontMetrics().elidedText(line, Qt.TextElideMode.ElideMiddle, width)
                place = QRect(index * width, square.bottom() + 2 + number * _LINE, width, _LINE)
                painter.drawText(place, Qt.AlignmentFlag.AlignCenter, line)
        painter.end()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self.pictures:
            count = len(self.pictures)
            self.clicked.emit(min(event.pos().x() * count // self.width(), count - 1))
