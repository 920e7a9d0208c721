"""The two walk-throughs in docs/, step by step, in the real viewer and with the mouse alone."""

import napari
import nibabel
import numpy as np
import pytest
import spectral.io.envi as envi
from gui import mouse
from gui.driver import Driver
from gui.mouse import click

from napari_nltfnn import _samples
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


def set_range(user, first, last):
    mouse.pick(user.form.brush, "A range")
    mouse.spin_to(user.form.first_slice, first)
    mouse.spin_to(user.form.last_slice, last)


def error_of(volume, truth, where):
    return np.sqrt(np.mean((volume[where].astype(float) - truth[where]) ** 2))


def test_an_artefact_in_an_mri(user, tmp_path):
    viewer, panels, ((truth, *_),) = user.viewer, user.panels, _samples.mri()
    mouse.choose_in_menu(viewer, "File", "Open Sample", "NLTFNN", "Damaged MRI")
    user.until(lambda: user.state.image)
    image = user.state.image
    damage = image.data != truth
    spot = damage & (np.arange(24) < 17)[:, None, None]

    press(user, user.form.new_mask)
    set_range(user, 10, 12)
    mouse.drag(viewer, image, (39, 48), (41, 48))
    press(user, user.bar.run)
    with_rim = error_of(user.result.data, truth, user.result.metadata["filled"])
    press(user, user.summary.cover_rim)
    assert user.state.mask.data[spot].all() and not user.summary.rim.isVisible()
    assert error_of(user.result.data, truth, spot) < min(50, with_rim)

    press(user, user.form.find_damage)
    mouse.click_line(panels.findings.list, "slice 17")
    assert mouse.slice_in_view(viewer, image) == 17
    press(user, user.bar.run)
    assert error_of(user.result.data, truth, damage) < error_of(image.data, truth, damage) / 3

    press(user, user.footer.before)
    assert not user.result.visible
    press(user, user.footer.before)
    press(user, user.footer.maps["uncertainty"])
    press(user, user.footer.side_by_side)
    assert user.visible == [f"damaged mri{role}" for role in ("", " completed", " uncertainty")]

    assert "NIfTI" in mouse.save_as_proposed(user.footer.save)
    user.settle()
    saved, mask = (
        nibabel.load(tmp_path / f"damaged mri_completed{end}.nii.gz") for end in ("", "_filled_mask")
    )
    np.testing.assert_array_equal(saved.get_fdata().T, user.result.data)
    np.testing.assert_array_equal(mask.get_fdata().T != 0, user.state.mask.data != 0)
    np.testing.assert_array_equal(
        saved.get_fdata()[mask.get_fdata() == 0], image.data.T[mask.get_fdata() == 0]
    )
    for written in (saved, mask):
        np.testing.assert_allclose(written.affine, image.metadata["affine"], atol=1e-3)
    assert "Saved" in user.summary.notice.text()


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
    listing, mask = panels.findings.list, user.state.mask
    mouse.click_line(listing, "column 51 of band 99")
    assert mouse.slice_in_view(viewer, image) == 99 and mask.data[60:][damage[60:]].all()
    mouse.click_line(listing, "column 51 of band 99", on_tick=True)
    assert not mask.data[99, :, 51].any()
    mouse.click_line(listing, "column 51 of band 99", on_tick=True)

    spectrum = mouse.open_tab(panels.tabs, panels.spectrum)
    press(user, spectrum.false_colour)
    assert [round(wavelengths[band], -1) for band in user.state.colour_bands] == [850, 650, 550]
    mouse.point_at(viewer, image, (30, 25))
    user.until(lambda: spectrum.caption.text() == "y = 30, x = 25")
    set_range(user, 20, 59)
    mouse.set_brush_size(viewer, 29)
    mouse.drag(viewer, image, (30, 25))
    assert mask.data[damage].all()

    press(user, user.bar.run)
    assert error_of(user.result.data, truth, damage) < error_of(cube, truth, damage) / 20
    assert not user.summary.rim.isVisible() and user.visible[-2] == "scene completed false colour"
    mouse.point_at(viewer, image, (31, 25))
    user.until(lambda: spectrum.caption.text() == "y = 31, x = 25")
    assert list(spectrum.plot.curves) == ["before", "after"] and len(spectrum.shading.opts["x0"]) >= 40
    transforms = mouse.open_tab(panels.tabs, panels.transforms)
    assert transforms.axis.currentText() == "band: learned"

    assert "ENVI" in mouse.save_as_proposed(user.footer.save)
    user.settle()
    saved = envi.open(str(tmp_path / "scene_completed.hdr"))
    np.testing.assert_array_equal(np.moveaxis(saved.open_memmap(), -1, 0), user.result.data)
    assert saved.bands.centers == pytest.approx(wavelengths)
