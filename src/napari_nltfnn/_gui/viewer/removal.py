"""The ways in which deleting a layer can crash napari 0.9, and what prevents them."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.qt import QtViewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

_in_removal = False


def before_removal(viewer: ViewerModel, layer: Layer) -> None:
    if isinstance(layer, Labels):
        layer.mode = "pan_zoom"
    # napari next sends its queued OpenGL commands to whichever context is current. After a repaint of the
    # window that is Qt's own, and the canvas then draws from buffers that it never got.
    for window in QApplication.topLevelWidgets():
        shown = window.findChild(QtViewer)
        if shown is not None and shown.viewer is viewer:
            shown.canvas.native.makeCurrent()


@contextmanager
def during_removal() -> Iterator[None]:
    """napari may be part-way through a list of layers to delete, and fails if one of them is gone."""
    global _in_removal
    before, _in_removal = _in_removal, True
    try:
        yield
    finally:
        _in_removal = before


def remove_layer(viewer: ViewerModel, layer: Layer) -> None:
    if _in_removal:
        QTimer.singleShot(0, lambda: remove_layer(viewer, layer))
    elif layer in viewer.layers:
        viewer.layers.remove(layer)
