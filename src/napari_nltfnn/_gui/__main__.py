"""`python -m napari_nltfnn._gui` opens napari with the MRI sample and the dock."""

import napari


def open_viewer() -> napari.Viewer:
    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget("napari-nltfnn", "Complete")
    viewer.open_sample("napari-nltfnn", "mri")
    return viewer


if __name__ == "__main__":
    viewer = open_viewer()
    napari.run()
