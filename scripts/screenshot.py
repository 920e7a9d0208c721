"""Regenerate docs/images/screenshot.png from a real run on the MRI sample.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshot.py
"""

from pathlib import Path

from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_nltfnn._gui.__main__ import open_viewer

TARGET = Path(__file__).parents[1] / "docs" / "images" / "screenshot.png"


def wait_for(*workers):
    while True:
        loop = QEventLoop()
        QTimer.singleShot(500, loop.quit)
        loop.exec()
        if not any(worker.busy for worker in workers):
            return


def main():
    viewer = open_viewer()
    viewer.window.resize(1366, 740)
    dock = viewer.window.dock_widgets["Complete (napari-nltfnn)"]
    panels = dock.panels
    panels.form.kind.value, panels.form.keep.value = "Random", 30
    panels.bar.run.click()
    wait_for(panels.bar.worker, dock.session.scorer)
    if not panels.save_button.isEnabled():
        raise SystemExit(f"The run failed: {panels.summary.alert.text()}")
    panels.inspector.side_by_side.value = True
    wait_for(panels.inspector.worker)
    viewer.layers.selection.active = viewer.layers["mri completed"]
    viewer.scene.camera.zoom *= 1.4
    wait_for()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    TARGET.parent.mkdir(exist_ok=True)
    picture.save(TARGET, optimize=True)
    viewer.close()
    print(f"Wrote {TARGET}, {TARGET.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
