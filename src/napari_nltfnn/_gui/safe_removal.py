"""Two ways in which deleting a layer can crash napari 0.9, and what prevents them."""

from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.qt import QtViewer
from qtpy.QtWidgets import QApplication


def before_removal(viewer: ViewerModel, layer: Layer) -> None:
    if isinstance(layer, Labels):
        layer.mode = "pan_zoom"
    # napari next sends its queued OpenGL commands to whichever context is current. After a repaint of the
    # window that is Qt's own, and the canvas then draws from buffers that it never got.
    for window in QApplication.topLevelWidgets():
        shown = window.findChild(QtViewer)
        if shown is not None and shown.viewer is viewer:
            shown.canvas.native.makeCurrent()
