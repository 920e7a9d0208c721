"""The README's first minute and the walk-throughs in docs/, in the real viewer and with the mouse alone."""

from pathlib import Path

import napari
import nibabel
import numpy as np
import pytest
import spectral.io.envi as envi
from gui import mouse
from gui.driver import Driver
from gui.mouse import click
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QPushButton, QWidget

from napari_nltfnn import _samples
from napari_nltfnn._gui.__main__ import open_viewer
from napari_nltfnn._gui.views import dialogs


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    monkeypatch.setattr(dialogs, "get_save_history", lambda: [str(tmp_path)])
    viewer = napari.Viewer()
    try:
        viewer.window.resize(1366, 740)
        mouse.choose_in_menu(viewer, "Plugins", "Complete")
        user = Driver(qtbot, viewer, viewer.window.dock_widgets["Complete (NLTFNN)"])
        yield user
    finally:
        viewer.close()
    user.wait_for_threads()


def press(user, widget):
    user.settle()
    click(widget)
    user.settle()


def error_of(volume, truth, where):
    return np.sqrt(np.mean((volume[where].astype(float) - truth[where]) ** 2))


def assert_no_label_is_cut_off(dock):
    for widget in dock.findChildren(QWidget):
        plain = (
            isinstance(widget, QLabel)
            and not widget.wordWrap()
            and widget.textFormat() == Qt.TextFormat.PlainText
        )
        if widget.isVisible() and (plain or isinstance(widget, QPushButton | QCheckBox)):
            needed = widget.fontMetrics().horizontalAdvance(widget.text())
            assert needed <= widget.visibleRegion().boundingRect().width(), widget.text()


@pytest.mark.parametrize("route", ["Click a spot", "Find the damage"])
def test_the_readmes_first_minute(qtbot, route):
    assert f"**{route}**" in (Path(__file__).parents[2] / "README.md").read_text()
    viewer, ((truth, *_),) = open_viewer(), _samples.mri()
    try:
        user = Driver(qtbot, viewer, viewer.window.dock_widgets["Complete (napari-nltfnn)"])
        image, buttons = user.state.image, {each.text(): each for each in user.dock.findChildren(QPushButton)}
        press(user, buttons[route])
        if route == "Click a spot":
            mouse.drag(viewer, image, (41, 47))
        press(user, buttons["Run"])
        for level in (10, 11, 12):
            spot = image.data[level] != truth[level]
            assert np.abs(user.result.data[level] - truth[level])[spot].max() < 650 / 3
        assert user.visible[1] == user.result.name and mouse.slice_in_view(viewer, image) == 11
        assert not user.summary.cover_rim.isVisible()
        assert_no_label_is_cut_off(user.dock)
    finally:
        viewer.close()
    user.wait_for_threads()


def test_a_scan_and_its_lesion_mask(user, tmp_path):
    viewer, ((truth, attributes, _),), ((scan, *_),) = user.viewer, _samples.mri(), _samples.damaged_mri()
    affine, lesion = np.array(attributes["metadata"]["affine"]), scan > truth
    for name, values in (("head", scan), ("lesion", lesion.astype(np.uint8))):
        nibabel.save(nibabel.Nifti1Image(values.T, affine), tmp_path / f"{name}.nii.gz")
        mouse.drop(viewer, tmp_path / f"{name}.nii.gz")
    image, mask = viewer.layers["head"], viewer.layers["lesion"]
    assert (user.state.image, user.state.mask) == (image, mask)
    press(user, user.bar.run)
    assert error_of(user.result.data, truth, lesion) < 80

    press(user, user.footer.planes)
    _, coronal, sagittal = panes = user.dock.planes.panes
    assert [pane.picture.plane.name for pane in panes] == ["Axial", "Coronal", "Sagittal"]
    for pane in panes:
        at = pane.picture.plane.pixel_of((11, 40, 48))
        assert pane.isVisible() and pane.picture.filled[at] and pane.picture.rgb[at].max() < 170
    mouse.drag_in_pane(sagittal, (6, 60, 48), button=Qt.MouseButton.RightButton)
    user.settle()
    assert coronal.picture.crosshair == (6, 60, 48) and mouse.slice_in_view(viewer, image) == 6

    press(user, user.form.paint)
    mouse.drag_in_pane(coronal, (6, 60, 70), (6, 60, 76))
    user.settle()
    stroke = (mask.data != 0) & ~lesion
    assert stroke[6, 60, 70:77].all() and stroke.sum() == stroke[:, 60].sum()
    assert f"out of date: {stroke.sum()} voxels are not filled" in user.bar.status.text()
    np.testing.assert_array_equal(viewer.layers["head changes"].data, stroke)
    assert_no_label_is_cut_off(user.dock)
    (question,) = mouse.press_and_answer(user.footer.save, "Cancel")
    assert "out of date" in question and not list(tmp_path.glob("*completed*"))

    press(user, user.bar.run)
    (kind,) = mouse.press_and_answer(user.footer.save, "Save")
    user.settle()
    saved, filled = (nibabel.load(tmp_path / f"head_completed{end}.nii.gz") for end in ("", "_filled_mask"))
    np.testing.assert_array_equal(saved.get_fdata().T, user.result.data)
    np.testing.assert_array_equal(filled.get_fdata().T != 0, lesion | stroke)
    np.testing.assert_array_equal(user.result.data[~(lesion | stroke)], scan[~(lesion | stroke)])
    np.testing.assert_allclose(saved.affine, affine, atol=1e-3)
    assert "NIfTI" in kind and "Saved" in user.summary.notice.text() and "head changes" not in user.names

    mouse.drop(viewer, tmp_path / "head_completed_filled_mask.nii.gz")
    user.settle()
    assert user.state.image is image and user.state.mask is viewer.layers[-1] and not user.state.stale


def test_a_damaged_hyperspectral_cube(user, tmp_path):
    """On a part of the sample, as an ENVI file, to keep the run short."""
    viewer, panels, part = user.viewer, user.panels, np.s_[:110, 30:90, 30:102]
    ((truth, *_),), ((cube, attributes, _),) = _samples.hyperspectral(), _samples.damaged_hyperspectral()
    truth, cube, wavelengths = truth[part], cube[part], attributes["metadata"]["wavelengths_nm"][part[0]]
    header = {"wavelength": wavelengths, "wavelength units": "nm"}
    envi.save_image(str(tmp_path / "scene.hdr"), np.moveaxis(cube, 0, -1), metadata=header)
    mouse.drop(viewer, tmp_path / "scene.hdr")
    user.until(lambda: user.state.image)
    image, damage = user.state.image, cube != truth

    press(user, user.form.find_damage)
    tab, mask = panels.findings, user.state.mask
    (line,) = (line for line in tab.lines.values() if (line.text(0), line.text(1)) == ("x 51", "60"))
    mouse.click_line(tab.table, line)
    assert mouse.slice_in_view(viewer, image) == 99 and line.text(3) == f"{wavelengths[99]:.0f}"
    assert mask.data[60:][damage[60:]].all() and not mask.visible
    assert_no_label_is_cut_off(user.dock)

    spectrum = mouse.open_tab(panels.tabs, panels.spectrum)
    press(user, spectrum.false_colour)
    assert [round(wavelengths[band], -1) for band in user.state.colour_bands] == [850, 650, 550]
    mouse.point_at(viewer, image, (30, 25))
    user.until(lambda: spectrum.caption.text() == "y = 30, x = 25")
    press(user, user.form.spot)
    mouse.go_to_slice(viewer, 40)
    mouse.drag(viewer, image, (30, 25))
    user.settle()
    assert mask.data[damage].all()

    press(user, user.bar.run)
    assert error_of(user.result.data, truth, damage) < error_of(cube, truth, damage) / 20
    assert user.visible[-2] == "scene completed false colour"
    mouse.point_at(viewer, image, (31, 25))
    user.until(lambda: spectrum.caption.text() == "y = 31, x = 25")
    assert list(spectrum.plot.curves) == ["before", "after"] and len(spectrum.shading.opts["x0"]) >= 40
    assert mouse.open_tab(panels.tabs, panels.card).matrices.titles[0] == ("band, 110×110", "learned")

    assert "ENVI" in mouse.press_and_answer(user.footer.save, "Save")[0]
    user.settle()
    saved = envi.open(str(tmp_path / "scene_completed.hdr"))
    np.testing.assert_array_equal(np.moveaxis(saved.open_memmap(), -1, 0), user.result.data)
    assert saved.bands.centers == pytest.approx(wavelengths)
