import numpy as np
import pytest
from gui.mouse import click_heading, click_line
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

    def finding(kind, text, box, strength):
        voxels = np.ones(SOUND[box].shape, bool)
        return Finding(kind, text, tuple(part.start for part in box), voxels.size, box, voxels, strength)

    findings = (
        finding("stripe", "<b>column", COLUMN, 9),
        finding("stripe", "row", ROW, 12),
        finding("spike", "spike", SPIKE, 50),
    )
    monkeypatch.setattr(_damage, "search", lambda *_, **__: Damage(SOUND.shape, findings))
    user.image = user.viewer.add_image(SOUND, name="scan", scale=(2, 1, 1), axis_labels=("band", "y", "x"))
    user.new_mask().data[2, 5, 9] = 1
    user.press(user.form.find_damage)
    user.settle()
    return user.panels.findings


def ticks(tab):
    return [line.checkState(0) == Qt.CheckState.Checked for line in tab.lines.values()]


def test_the_mask_follows_the_ticks_of_findings_and_of_their_groups(user, tab):
    own = np.s_[2, 5, 9]
    assert tab.isVisible() and [group.text(0) for group in tab.groups] == ["Stripe (2)", "Spike (1)"]
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN, ROW, SPIKE))
    click_line(tab.table, tab.lines[0], on_tick=True)
    user.settle()
    np.testing.assert_array_equal(user.mask.data, marked(own, ROW, SPIKE))
    assert ticks(tab) == [False, True, True]
    assert tab.groups[0].checkState(0) == Qt.CheckState.PartiallyChecked
    user.press(tab.undo)
    np.testing.assert_array_equal(user.mask.data, marked(own))
    click_line(tab.table, tab.groups[0], on_tick=True)
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN, ROW))
    user.press(tab.add_all)
    click_line(tab.table, tab.lines[1])
    click_line(tab.table, tab.lines[2], key=Qt.KeyboardModifier.ControlModifier)
    click_line(tab.table, tab.lines[1], on_tick=True)
    np.testing.assert_array_equal(user.mask.data, marked(COLUMN))


def test_findings_sort_by_number_within_groups_that_keep_their_order(tab):
    def order():
        groups = map(tab.table.topLevelItem, range(2))
        return [group.child(line).numbers[0] for group in groups for line in range(group.childCount())]

    assert order() == [1, 0, 2]  # the strongest first, though "9" sorts after "12" as text
    seen = []
    for heading in ("Voxels", "Voxels", "Strength"):
        click_heading(tab.table, heading)
        seen.append(order())
    assert seen == [[0, 1, 2], [1, 0, 2], [0, 1, 2]]


def test_naparis_own_undo_takes_the_findings_out_and_unticks_them(user, tab):
    user.mask.undo()
    user.settle()
    assert user.mask.data.sum() == 1 and ticks(tab) == [False] * 3
    user.mask.redo()
    user.settle()
    assert ticks(tab) == [True] * 3


def test_a_click_shows_the_finding_itself_in_a_frame_and_also_in_false_colour(user, tab):
    user.state.false_colour, user.state.colour_bands = True, (7, 3, 0)
    user.run()
    user.open_tab(tab)
    click_line(tab.table, tab.lines[0])
    assert "<b>column" in tab.words.text()
    click_line(tab.table, tab.lines[2])
    user.settle()
    assert user.viewer.dims.current_step[0] == 6 and user.state.colour_bands == (6, 3, 0)
    assert user.viewer.scene.camera.center[1:] == pytest.approx((60, 70))
    assert user.visible == ["scan", "scan false colour", "scan finding"]
    frame = user.viewer.layers["scan finding"]
    values = [frame.get_value(user.image.data_to_world((6, 60, x)), world=True) for x in range(66, 75)]
    assert values == [1, 0, 0, 0, 0, 0, 0, 0, 1]
    user.open_tab(user.panels.spectrum)
    user.until(lambda: user.state.spectrum)
    np.testing.assert_array_equal(user.state.spectrum.before, SOUND[:, 60, 70])
    assert user.mask.visible and user.result.visible and frame not in user.viewer.layers
    assert user.state.colour_bands == (7, 3, 0)
    click_line(user.open_tab(tab).table, tab.lines[1])
    user.viewer.layers.remove(user.mask)
    user.until(lambda: "scan finding" not in user.names)
    assert not tab.isVisible()


def test_a_sound_image_is_spared_and_a_dead_column_is_found_and_filled(user):
    user.viewer.add_image(SOUND, name="sound")
    user.press(user.form.find_damage)
    user.settle()
    assert user.state.mask is None and "No damage" in user.summary.notice.text()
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
