"""The three planes, whichever way the scan is stored."""

import nibabel
import numpy as np
import pytest
from gui import mouse
from gui.driver import SHAPE
from qtpy.QtCore import Qt


def open_planes(user):
    user.new_mask()
    user.settle()
    user.dock.planes.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    user.dock.planes.show()
    mouse.click(user.footer.planes)
    user.settle()
    return user.dock.planes.panes


@pytest.mark.parametrize("codes", ["RAS", "LPI", "PIL", "RSP", "SAL"])
def test_each_plane_is_upright_with_the_patients_right_on_the_left(user, tmp_path, codes):
    right, front, top = np.indices((9, 11, 7))
    head = nibabel.Nifti1Image((right + 3 * front + 9 * top).astype(np.float32), np.diag([1, 2, 3, 1]))
    ornt = nibabel.orientations
    turn = ornt.ornt_transform(ornt.axcodes2ornt("RAS"), ornt.axcodes2ornt(codes))
    nibabel.save(head.as_reoriented(turn), tmp_path / "head.nii")
    (image,) = user.viewer.open(tmp_path / "head.nii", plugin="napari-nltfnn")
    image.contrast_limits = (0, 255 / 2)
    seen = {}
    for picture in (pane.picture for pane in open_planes(user)):
        grey = picture.rgb[..., 0] / 2
        steps = [round(np.diff(grey, axis=axis).mean()) for axis in (0, 1)]
        seen[picture.plane.name] = (*steps, *picture.plane.voxel_size)
    assert seen == {"Axial": (-3, -1, 2, 1), "Coronal": (-9, -1, 3, 1), "Sagittal": (-9, -3, 3, 2)}


@pytest.mark.parametrize("brush", ["This slice", "Ball"])
def test_the_brush_paints_in_each_plane_as_naparis_own_does_and_undoes_in_one_step(user, brush):
    user.viewer.add_image(np.random.default_rng(0).random(SHAPE), scale=(2, 1, 1))
    panes, centre = open_planes(user), (4, 12, 14)
    user.form.brush.value, user.mask.brush_size = brush, 5
    for pane, order in zip(panes, [(0, 1, 2), (1, 0, 2), (2, 0, 1)], strict=True):
        user.dock.controllers.planes.move_to(centre)
        user.settle()
        mouse.drag_in_pane(pane, centre, centre)
        painted = user.mask.data.copy()
        user.mask.undo()
        assert painted.any() and not user.mask.data.any()
        user.viewer.dims.order = order
        user.mask.paint(centre, 1)
        np.testing.assert_array_equal(painted, user.mask.data)
        user.mask.mode = "erase"
        mouse.drag_in_pane(pane, centre)
        assert not user.mask.data.any()
        user.mask.mode = "paint"
    mouse.scroll(panes[2], 2)
    user.settle()
    assert panes[0].picture.crosshair == (4, 12, 16) and user.viewer.dims.current_step[2] == 16
