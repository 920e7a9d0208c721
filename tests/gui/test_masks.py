"""Where masks come from, and what the dock says when they change after a run."""

import nibabel
import numpy as np
import pytest
import zarr
from gui.driver import HOLE, SHAPE, TRUTH, damaged
from qtpy.QtWidgets import QMessageBox

from napari_nltfnn._gui.jobs.changes import changes_between
from napari_nltfnn._gui.jobs.request import PaintedMask, Request
from napari_nltfnn._settings import Settings

MASK = (damaged() == 5).astype(np.uint8)
# Mirrored, shifted, and tilted about x.
AFFINE = np.array([[-2, 0, 0, 30], [0, 1.6, -1.8, -8], [0, 1.2, 2.4, 11], [0, 0, 0, 1]])


@pytest.fixture
def open_nifti(user, tmp_path):
    def open_(name, values, affine=AFFINE):
        nibabel.save(nibabel.Nifti1Image(values.T, affine), tmp_path / f"{name}.nii")
        (layer,) = user.viewer.open(tmp_path / f"{name}.nii", plugin="napari-nltfnn")
        user.settle()
        return layer

    return open_


@pytest.mark.parametrize("origin", ["file with only a voxel size", "add_labels", "npy", "image layer"])
def test_a_mask_of_the_images_shape_is_taken_voxel_by_voxel(user, open_nifti, tmp_path, origin):
    image = open_nifti("head", damaged())
    if origin == "add_labels":
        mask = user.viewer.add_labels(MASK, scale=image.scale)
    elif origin == "npy":
        np.save(tmp_path / "marks.npy", 255 * MASK)
        (mask,) = user.viewer.open(tmp_path / "marks.npy")
    elif origin == "image layer":
        mask = user.choose(user.form.mask_layer, user.viewer.add_image(0.7 * MASK, scale=image.scale))
    else:
        mask = open_nifti("marks", MASK, np.diag([2.0, 2, 3, 1]))
    np.testing.assert_array_equal(user.run().metadata["filled"], MASK)
    assert user.state.image is image and user.state.mask is mask
    assert mask.data_to_world((3, 8, 10)) == pytest.approx(image.data_to_world((3, 8, 10)))


def test_a_mask_on_another_grid_is_resampled_only_when_asked(user, open_nifti):
    open_nifti("head", damaged())
    # Upright, and with voxels of 1 mm. nibabel's own affines say where each of them lies in the scan.
    upright = nibabel.affines.from_matvec(np.eye(3), [-5, -12, 20])
    to_scan = np.linalg.inv(AFFINE) @ upright
    x, y, z = np.rint(nibabel.affines.apply_affine(to_scan, np.indices((24, 24, 20)).T)).astype(int).T
    fine = ((z >= 3) & (z < 5) & (y >= 8) & (y < 12) & (x >= 10) & (x < 14)).T
    open_nifti("lesion", fine.astype(np.uint8), upright)
    assert not user.bar.run.isEnabled() and not user.bar.overlay.isVisible() and len(user.state.masks) == 1
    user.press(user.bar.resample)
    user.settle()
    np.testing.assert_array_equal(user.run().metadata["filled"], MASK)

    moved = open_nifti("moved", MASK, AFFINE + np.eye(4, k=3) * 400)
    user.press(user.bar.resample)
    user.settle()
    assert "lies inside" in user.summary.notice.text() and user.state.mask is moved
    user.press(user.bar.overlay)
    np.testing.assert_array_equal(user.run().metadata["filled"], MASK)


def test_paint_undo_and_settings_put_the_result_out_of_date_until_they_are_taken_back(user):
    def status():
        user.settle()
        return user.bar.status.text()

    user.viewer.add_image(damaged(), name="scan")
    user.new_mask().data_setitem(np.nonzero(MASK), 1)
    user.run()
    assert not status()
    user.mask.brush_size = 1
    user.mask.paint((1, 2, 3), 1)
    assert "1 voxel is not filled yet" in status()
    assert np.argwhere(user.viewer.layers["scan changes"].data).tolist() == [[1, 2, 3]]
    user.mask.undo()
    assert not status() and "scan changes" not in user.names
    user.mask.undo()
    assert "32 voxels are filled but no longer masked" in status()
    assert user.summary.figures.text().startswith("Before your change")
    user.mask.redo()
    user.form.preset.value = "best"
    assert "settings have changed" in status()
    user.form.preset.value = "fast"
    assert not status()
    user.state.image.data = TRUTH
    assert "data was replaced" in status()


def test_save_asks_at_once_about_a_stroke_and_then_says_what_the_file_lacks(user, choose_file, monkeypatch):
    user.open_damaged()
    filled, path = user.run().data, choose_file("old.npy")
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.Save)
    user.mask.data[0, 0, 0] = 1  # which napari announces to nobody
    user.footer.save.click()
    user.settle()
    assert "lacks your last change" in user.summary.notice.text()
    np.testing.assert_array_equal(np.load(path), filled)


def test_a_change_in_a_huge_mask_is_noticed_in_its_chunks():
    def request(*boxes):
        labels = zarr.zeros(SHAPE, chunks=(1, 8, 8), dtype="uint8")
        for box in boxes:
            labels[box] = 1
        return Request(TRUTH, PaintedMask(labels), Settings())

    assert changes_between(request(HOLE, (0, 0, 0)), request((0, 0, 0), HOLE)) is None
    assert "mask has changed" in changes_between(request((0, 0, 1)), request((0, 0, 0))).words
