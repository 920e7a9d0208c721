"""With OpenGL and a window: pytest-xvfb supplies the screen."""

import subprocess
import sys

import napari
import numpy as np
import pytest
from gui.driver import Driver
from gui.mouse import click, drag
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

from napari_nltfnn._gui.__main__ import open_viewer


def test_paint_with_the_mouse_run_and_close_during_a_run(qtbot, gate):
    viewer = open_viewer("mri")
    try:
        dock = viewer.window.dock_widgets["Complete (napari-nltfnn)"]
        user, image = Driver(qtbot, viewer, dock), viewer.layers["mri"]
        qtbot.wait(100)
        truth, level = image.data.copy(), viewer.dims.current_step[0]
        artefact = np.s_[level, 60:63, 50:62]
        image.data[artefact] = 3000
        click(user.form.paint)
        mask = viewer.layers["mri mask"]
        drag(viewer, mask, (61, 50), (61, 56), (61, 62))
        assert mask.data[artefact].all() and mask.data.sum() == mask.data[level].sum() < 200
        gate.open.set()
        click(user.bar.run)
        user.settle()
        filled, painted = viewer.layers["mri completed"].data, mask.data != 0
        np.testing.assert_array_equal(filled[~painted], truth[~painted])
        assert np.abs(filled[painted] - truth[painted]).mean() < 0.2 * truth[painted].mean()
        np.testing.assert_array_equal(filled, user.run_copied_script().data)

        backgrounds = []
        for viewer.theme in ("light", "dark"):
            backgrounds.append(user.panels.card.plot.grab().toImage().pixelColor(1, 1).lightness())
            assert dock.minimumSizeHint().width() <= 370
            assert not user.panels.scroll_area.verticalScrollBar().isVisible()
        assert backgrounds[0] > 200 and backgrounds[1] < 60

        QTest.keyClick(user.bar.run, Qt.Key.Key_H)
        assert not viewer.layers["mri completed"].visible
        QTest.keyClick(viewer.window._qt_viewer.canvas.native, Qt.Key.Key_H)
        assert viewer.layers["mri completed"].visible

        click(user.form.unfold)
        qtbot.wait(100)
        card = user.panels.card
        for widget in (
            user.advanced.method.native,
            card.plot,
            card.matrices,
            user.bar.run,
            user.summary.figures,
            user.footer.save,
        ):
            assert widget.visibleRegion().boundingRect() == widget.rect()
        assert dock.window().height() <= 768 and dock.width() <= 370
        click(user.form.unfold)

        user.form.brush.value = "All slices"
        drag(viewer, mask, (30, 60), (34, 60))
        assert mask.data[:, 32, 60].all()
        mask.undo()
        np.testing.assert_array_equal(mask.data != 0, painted)

        # Without the dock's care for the OpenGL context, the next frame after this crashes the process.
        user.footer.side_by_side.value = True
        user.settle()
        qtbot.wait(100)
        viewer.layers.clear()
        qtbot.wait(100)

        user.open_damaged()
        gate.open.clear()
        steps = gate.steps
        user.start_and_see_a_picture()
    finally:
        viewer.close()
    user.wait_for_threads()
    assert gate.steps == steps + 1


@pytest.mark.parametrize(
    ("key", "shape", "credit"),
    [("mri", (24, 96, 128), "NiBabel"), ("hyperspectral", (200, 145, 145), "Purdue")],
)
def test_the_samples_open_with_their_credit(key, shape, credit):
    (layer,) = napari.components.ViewerModel().open_sample("napari-nltfnn", key)
    assert layer.data.shape == shape and credit in layer.metadata["credit"]
    assert len(np.unique(layer.data[10])) > 300
    (damaged,) = napari.components.ViewerModel().open_sample("napari-nltfnn", f"damaged_{key}")
    assert 0.002 < np.mean(damaged.data != layer.data) < 0.05 and "added" in damaged.metadata["credit"]


def test_importing_the_dock_leaves_the_solvers_to_the_background():
    code = "import sys, napari_nltfnn._gui.dock; sys.exit('napari_nltfnn._solvers' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
