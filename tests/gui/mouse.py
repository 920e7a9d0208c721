"""A mouse for the real viewer: nothing here calls a widget's methods to change it."""

from contextlib import contextmanager

import numpy as np
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QDialogButtonBox, QRadioButton, QSlider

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


def spin_to(box, value):
    scroll(box, value - box.value)
    assert box.value == value


def pick(box, text):
    """Turn the wheel over a list until it shows this."""
    box = native(box)
    for _ in range(box.count()):
        if box.currentText() != text:
            scroll(box, int(np.sign(box.currentIndex() - box.findText(text))))
    assert box.currentText() == text


def open_tab(tabs, tab):
    click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(tab)).center())
    assert tabs.currentWidget() is tab
    return tab


def click_line(listing, text, on_tick=False, key=PLAIN):
    (item,) = listing.findItems(text, Qt.MatchFlag.MatchStartsWith)
    QApplication.processEvents()
    line = listing.visualItemRect(item)
    click(listing.viewport(), QPoint(line.left() + (10 if on_tick else 80), line.center().y()), key)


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


def set_brush_size(viewer, size):
    """With the slider among napari's layer controls."""
    mask = viewer.layers.selection.active
    controls = viewer.window._qt_viewer.controls.widgets[mask]._brush_size_slider_control.brush_size_slider
    slider = controls.findChild(QSlider)
    while mask.brush_size != size:
        before = mask.brush_size
        scroll(slider, np.sign(size - before) / QApplication.wheelScrollLines())
        assert mask.brush_size != before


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


def save_as_proposed(button):
    """Press Save in the dialog that `button` opens. Returns the kind of file that the dialog was set to."""
    kinds = []
    with _answering(
        lambda dialog: kinds.append(dialog.selectedNameFilter()), QDialogButtonBox.StandardButton.Save
    ):
        click(button)
    return kinds[0]
