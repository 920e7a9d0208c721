import numpy as np
import pytest
from gui.mouse import click_line
from qtpy.QtCore import Qt
from volumes import smooth_volume

from napari_nltfnn import _damage
from napari_nltfnn._damage import Damage, Finding

SOUND = smooth_volume((8, 90, 100)) + 1
COLUMN, ROW, SPIKE = np.s_[2:3, 0:90, 9:10], np.s_[2:3, 30:31, 0:100], np.s_[6:7, 60:61, 70:71]


def marked(*boxes):
    mask = np.zeros(SOUND.shape, np.uint8)
    for box in boxes:
        mask[box] = 1
    return mask


@pytest.fixture
def tab(user, monkeypatch):
    """With three known findings, two of which cross, and a dab of the user's own paint on one."""

    def finding(text, box):
        voxels = np.ones(SOUND[box].shape, bool)
        return Finding("stripe", text, tuple(part.start for part in box), voxels.size, box, voxels)

    findings = finding("<b>column", COLUMN), finding("row", ROW), finding("spike", SPIKE)
    monkeypatch.setattr(_damage, "search", lambda *_, **__: Damage(SOUND.shape, findings))
    user.image = user.viewer.add_image(SOUND, scale=(2, 1, 1))
    user.new_mask().data[2, 5, 9] = 1
    user.press(user.form.find_damage)
    user.settle()
    return user.panels.findings


def ticks(tab):
    return [tab.list.item(line).checkState() == Qt.CheckState.Checked for line in range(tab.list.count())]


def test_findings_are_listed_and_the_mask_follows_their_ticks(user, tab):
    own = np.s_[2, 5, 9]
    assert tab.isVisible() and [tab.list.item(line).text() for line in range(3)] == [
        "<b>column",
        "row",
        "spike",
    ]
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN, ROW, SPIKE))
    tab.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    user.settle()
    np.testing.assert_array_equal(user.mask.data, marked(own, ROW, SPIKE))
    assert ticks(tab) == [False, True, True]
    user.press(tab.undo)
    np.testing.assert_array_equal(user.mask.data, marked(own))
    user.press(tab.add_all)
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN, ROW, SPIKE))


def test_one_tick_serves_all_the_findings_that_are_selected(user, tab):
    click_line(tab.list, "row")
    click_line(tab.list, "spike", key=Qt.KeyboardModifier.ShiftModifier)
    click_line(tab.list, "row", on_tick=True)
    user.settle()
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN))
    assert ticks(tab) == [True, False, False]


def test_naparis_own_undo_takes_the_findings_out_and_unticks_them(user, tab):
    user.mask.undo()
    user.settle()
    assert user.mask.data.sum() == 1 and ticks(tab) == [False] * 3
    user.mask.redo()
    user.settle()
    assert ticks(tab) == [True] * 3


def test_a_click_goes_to_a_finding_and_the_list_goes_with_its_mask(user, tab):
    zoom = user.viewer.scene.camera.zoom
    tab.list.itemClicked.emit(tab.list.item(2))
    assert user.viewer.dims.current_step[0] == 6 and user.viewer.scene.camera.zoom > 2 * zoom
    assert user.viewer.scene.camera.center[1:] == pytest.approx((60, 70))
    user.open_tab(user.panels.spectrum)
    user.until(lambda: user.state.spectrum)
    np.testing.assert_array_equal(user.state.spectrum.before, SOUND[:, 60, 70])
    user.open_tab(tab)
    user.viewer.layers.remove(user.mask)
    assert not tab.isVisible()


def test_a_sound_image_is_spared_and_a_dead_column_is_found_and_filled(user):
    user.viewer.add_image(SOUND, name="sound")
    user.press(user.form.find_damage)
    user.settle()
    assert user.state.mask is None and "No stripes" in user.summary.notice.text()
    volume = np.where(marked(COLUMN), 0, SOUND)
    user.choose(user.form.image, user.viewer.add_image(volume))
    user.press(user.form.find_damage)
    user.settle()
    np.testing.assert_array_equal(user.state.mask.data, volume == 0)
    assert np.abs(user.run().data - SOUND).max() < 0.1


def test_what_is_to_be_left_alone_is_not_searched(user):
    other = np.s_[5:6, 0:90, 40:41]
    user.viewer.add_image(np.where(marked(COLUMN, other), 0, SOUND))
    user.choose(user.advanced.leave, user.viewer.add_labels(marked(np.s_[:, :, 30:50])))
    user.press(user.form.find_damage)
    user.settle()
    np.testing.assert_array_equal(user.state.mask.data, marked(COLUMN))
    assert user.bar.run.isEnabled()
