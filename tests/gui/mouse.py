"""A mouse for the real viewer: nothing here calls a widget's methods to change it."""

from contextlib import contextmanager

import numpy as np
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QDialogButtonBox, QMessageBox, QRadioButton

from napari_nltfnn._gui.viewer.geometry import to_index, to_world

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
_NOTCH = 120


def native(widget):
    return getattr(widget, "native", widget)


def click(widget, at=None, key=PLAIN):
    widget = native(widget)
    QApplication.processEvents()
    assert widget.isEnabled() and not widget.visibleRegion().isEmpty()
    if at is None:
        ticks = isinstance(widget, QCheckBox | QRadioButton)
        at = QPoint(8, widget.height() // 2) if ticks else widget.rect().center()
    QTest.mouseClick(widget, LEFT, key, at)


def scroll(widget, notches):
    widget = native(widget)
    QApplication.processEvents()
    assert widget.isEnabled() and not widget.visibleRegion().isEmpty()
    at, turn = QPointF(widget.rect().center()), QPoint(0, round(_NOTCH * notches))
    still = Qt.MouseButton.NoButton, PLAIN, Qt.ScrollPhase.NoScrollPhase, False
    QApplication.sendEvent(widget, QWheelEvent(at, widget.mapToGlobal(at), QPoint(), turn, *still))


def open_tab(tabs, tab):
    click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(tab)).center())
    assert tabs.currentWidget() is tab
    return tab


def click_line(table, line, on_tick=False, key=PLAIN):
    table.scrollToItem(line)
    QApplication.processEvents()
    place = table.visualItemRect(line)
    click(table.viewport(), QPoint(place.left() + (9 if on_tick else 60), place.center().y()), key)


def click_heading(table, text):
    header = table.header()
    column = [table.headerItem().text(each) for each in range(table.columnCount())].index(text)
    middle = header.sectionViewportPosition(column) + header.sectionSize(column) // 2
    click(header.viewport(), QPoint(middle, header.height() // 2))


def drag_in_pane(pane, *voxels, button=LEFT):
    """In one of the three planes, through these voxels of the image."""
    QApplication.processEvents()
    pixels = [pane.picture.plane.pixel_of(voxel) for voxel in voxels]
    points = [pane.to_screen().map(QPointF(column + 0.5, row + 0.5)).toPoint() for row, column in pixels]
    QTest.mousePress(pane, button, pos=points[0])
    for point in points[1:]:
        QTest.mouseMove(pane, point)
    QTest.mouseRelease(pane, button, pos=points[-1])


def choose_in_menu(viewer, *path):
    menu = viewer.window.main_menu
    for text in path:
        (action,) = (each for each in menu.actions() if each.text().replace("&", "").startswith(text))
        at = menu.actionGeometry(action).center()
        QTest.mouseMove(menu, at)
        QTest.mouseClick(menu, LEFT, pos=at)
        if (menu := action.menu()) is not None:
            assert _shown(menu)


def _shown(widget):
    for _ in range(3000):
        if widget.isVisible():
            return True
        QTest.qWait(20)
    return False


@contextmanager
def _answering(look, button):
    """Each dialog that opens is given to `look`, and then this standard button of it is pressed."""
    timer = QTimer()

    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            try:
                look(dialog)
                click(dialog.findChild(QDialogButtonBox).button(button))
            except BaseException:
                dialog.reject()  # or the test would wait for ever
                raise

    timer.timeout.connect(answer)
    timer.start(50)
    yield
    timer.stop()


def drop(viewer, path):
    """napari asks which reader to use for a .hdr file, because its own takes that for a Radiance picture."""

    def choose_ours(dialog):
        click(next(each for each in dialog.findChildren(QRadioButton) if each.text() == "NLTFNN"))

    contents, target = QMimeData(), viewer.window._qt_viewer
    contents.setUrls([QUrl.fromLocalFile(str(path))])
    held = Qt.DropAction.CopyAction, contents, LEFT, PLAIN
    QApplication.sendEvent(target, QDragEnterEvent(QPoint(50, 50), *held))
    with _answering(choose_ours, QDialogButtonBox.StandardButton.Ok):
        QApplication.sendEvent(target, QDropEvent(QPointF(50, 50), *held))


def _on_canvas(viewer, layer, point):
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
    offset = (to_world(viewer, layer, (0, *point))[1:] - camera.center[1:]) * camera.zoom
    return canvas, QPoint(round(canvas.width() / 2 + offset[1]), round(canvas.height() / 2 + offset[0]))


def point_at(viewer, layer, point):
    """At this (row, column) of the layer."""
    QTest.qWait(40)
    QTest.mouseMove(
        viewer.window._qt_viewer.window().windowHandle(), _in_window(*_on_canvas(viewer, layer, point))
    )
    QTest.qWait(40)


def slice_in_view(viewer, layer):
    return round(to_index(viewer, layer, viewer.dims.point)[0])


def go_to_slice(viewer, index):
    """With the wheel over the slider under the canvas."""
    slider = viewer.window._qt_viewer.dims.slider_widgets[0].slider
    while (before := viewer.dims.current_step[0]) != index:
        lines = QApplication.wheelScrollLines()
        scroll(slider, np.clip(before - index, -1, 1) / lines)
        assert abs(viewer.dims.current_step[0] - index) < abs(before - index)


def _in_window(widget, at):
    return widget.mapTo(widget.window(), at)


def drag(viewer, layer, *points):
    """A stroke through these (row, column) positions of the layer."""
    QTest.qWait(40)
    canvas, at = _on_canvas(viewer, layer, points[0])
    QTest.mousePress(canvas, LEFT, pos=at)
    for point in points[1:]:
        _, at = _on_canvas(viewer, layer, point)
        QTest.mouseMove(canvas, at)
        QTest.qWait(40)
    QTest.mouseRelease(canvas, LEFT, pos=at)
    QTest.qWait(40)


def press_and_answer(button, answer):
    """Press this standard button in each dialog that `button` opens. Returns what each dialog showed."""
    shown = []

    def look(dialog):
        shown.append(dialog.text() if isinstance(dialog, QMessageBox) else dialog.selectedNameFilter())

    with _answering(look, getattr(QDialogButtonBox.StandardButton, answer)):
        click(button)
    return shown
