"""Make docs/images/screenshot.png from a real run on the damaged hyperspectral sample.

    xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshot.py

The dock shows one tab at a time, so its Transforms tab is moved under the canvas for the picture.
"""

from pathlib import Path

from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer

from napari_nltfnn._gui.__main__ import open_viewer

TARGET = Path(__file__).parents[1] / "docs" / "images" / "screenshot.png"
GLINT = (59, 60, 55)
# Band 99 has two stripes, and the other two lie in the glint.
COLOUR_BANDS = (99, 48, 25)


def settle(dock):
    while True:
        loop = QEventLoop()
        QTimer.singleShot(300, loop.quit)
        loop.exec()
        if not dock.controllers.busy:
            return


def fill(dock):
    form, state = dock.panels.form, dock.state
    form.find_damage.click()
    settle(dock)
    form.brush.value, form.first_slice.value, form.last_slice.value = "A range", 20, 59
    state.mask.brush_size = 29
    state.mask.paint(GLINT, 1)
    settle(dock)
    dock.panels.bar.run.click()
    settle(dock)
    if state.fill is None:
        raise SystemExit(f"The run failed: {' '.join(state.warnings)}")


def arrange(viewer, dock):
    panels, state, window = dock.panels, dock.state, dock.window()
    for own in (viewer.window._qt_viewer.dockLayerControls, viewer.window._qt_viewer.dockLayerList):
        own.hide()
    window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    below = viewer.window.add_dock_widget(panels.transforms, name="Transforms", area="bottom")
    panels.transforms.show()
    window.resizeDocks([below], [235], Qt.Orientation.Vertical)
    panels.tabs.setCurrentWidget(panels.spectrum)
    state.false_colour, state.colour_bands, state.spot = True, COLOUR_BANDS, GLINT
    settle(dock)
    panels.footer.side_by_side.value = True
    settle(dock)
    viewer.scene.camera.update({"center": (54, 66), "zoom": 4.1})
    settle(dock)


def main():
    viewer = open_viewer("damaged_hyperspectral")
    viewer.window.resize(1366, 740)
    dock = viewer.window.dock_widgets["Complete (napari-nltfnn)"]
    fill(dock)
    arrange(viewer, dock)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(TARGET, optimize=True)
    viewer.close()
    print(f"Wrote {TARGET}, {TARGET.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
