"""`python -m napari_nltfnn._gui` opens napari with the damaged MRI sample and the dock."""

import napari
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QApplication

_ROOMY = QSize(1366, 740)


def open_viewer(sample: str | None = "damaged_mri") -> napari.Viewer:
    viewer = napari.Viewer()
    dock, _ = viewer.window.add_plugin_dock_widget("napari-nltfnn", "Complete")
    # At napari's first size, the dock would leave the canvas a narrow strip.
    window = dock.window()
    window.resize(window.size().expandedTo(_ROOMY.boundedTo(window.screen().availableSize())))
    QApplication.processEvents()
    if sample is not None:
        viewer.open_sample("napari-nltfnn", sample)
    return viewer


if __name__ == "__main__":
    viewer = open_viewer()
    napari.run()
