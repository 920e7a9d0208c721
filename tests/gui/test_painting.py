import numpy as np
import pytest
from gui.driver import TRUTH
from volumes import smooth_volume

WIDE = smooth_volume((6, 60, 400))
FIRST, SECOND = (3, 30, 30), (2, 20, 350)


@pytest.fixture
def painting(user):
    """Two bright spots far apart, and Fill as I paint ticked."""
    volume = WIDE.copy()
    volume[FIRST] = volume[SECOND] = 1.5
    user.image = user.viewer.add_image(volume)
    user.form.live.value = True
    user.mask = user.form.mask_layer.layer
    user.mask.brush_size = 5
    user.settle()
    return user


def is_mended(user, spot):
    return abs(user.result.data[spot] - WIDE[spot]) < 0.05


def test_each_stroke_refills_only_its_own_hole_from_a_window(painting, gate):
    gate.open.set()
    assert painting.result is None
    painting.mask.paint(FIRST, 1)
    painting.settle()
    assert is_mended(painting, FIRST) and not is_mended(painting, SECOND)
    before = painting.result.data.copy()
    painting.mask.paint(SECOND, 1)
    painting.settle()
    assert is_mended(painting, SECOND)
    np.testing.assert_array_equal(painting.result.data[..., :300], before[..., :300])
    observed = painting.mask.data == 0
    np.testing.assert_array_equal(painting.result.data[observed], painting.image.data[observed])
    painting.viewer.dims.set_current_step(0, 1)
    painting.settle()
    assert len(gate.shapes) == 2 and max(gate.shapes) < 0.6 * WIDE.size
    np.testing.assert_array_equal(painting.show("uncertainty").data > 0, ~observed)
    painting.press(painting.panels.copy_button)
    assert "Press Run" in painting.summary.note.text()


def test_undo_redo_and_erasing_take_the_fill_away_and_bring_it_back(painting):
    mask, original = painting.mask, painting.image.data.copy()
    mask.paint(FIRST, 1)
    painting.settle()
    filled = painting.result.data.copy()
    mask.undo()
    painting.settle()
    np.testing.assert_array_equal(painting.result.data, original)
    mask.redo()
    painting.settle()
    np.testing.assert_array_equal(painting.result.data, filled)
    mask.brush_size = 1
    mask.paint(FIRST, 0)
    painting.settle()
    assert painting.result.data[FIRST] == 1.5
    np.testing.assert_array_equal(painting.show("filled voxels").data, mask.data)
    mask.visible = False
    painting.settle()
    mask.undo()
    painting.until(lambda: np.array_equal(painting.result.data, filled))


def test_a_newer_stroke_cancels_an_older_solve_without_losing_its_hole(painting, gate):
    painting.mask.paint(FIRST, 1)
    painting.until(gate.reached.is_set)
    painting.mask.paint(SECOND, 1)
    # The gate is shut, so only cancelling the first solve lets another begin.
    painting.until(lambda: len(gate.shapes) == 2)
    gate.open.set()
    painting.settle()
    assert is_mended(painting, FIRST) and is_mended(painting, SECOND)
    assert len(gate.shapes) == 3 and "stopped" not in painting.summary.alert.text()


def test_undo_during_a_solve_takes_its_estimate_away(painting, gate):
    painting.mask.paint(FIRST, 1)
    painting.see_a_picture()
    painting.mask.undo()
    painting.settle()
    np.testing.assert_array_equal(painting.result.data, painting.image.data)


def test_a_stroke_during_a_run_is_filled_after_it_and_builds_on_it(painting, gate):
    painting.form.live.value = False
    painting.mask.paint(FIRST, 1)
    painting.start_and_see_a_picture()
    painting.form.live.value = True
    painting.mask.paint(SECOND, 1)
    gate.open.set()
    painting.settle()
    assert is_mended(painting, FIRST) and is_mended(painting, SECOND)
    assert len(gate.shapes) == 2


def test_ticking_the_box_after_a_run_leaves_its_result_alone(user):
    user.open_damaged()
    filled = user.run().data
    user.form.live.value = True
    user.settle()
    assert user.result.data is filled
    np.testing.assert_array_equal(user.run_copied_script().data, filled)


def test_a_stopped_stroke_stays_stopped_until_the_mask_changes(painting, gate):
    painting.mask.paint(FIRST, 1)
    painting.see_a_picture()
    painting.press(painting.bar.stop)
    painting.settle()
    painting.viewer.dims.set_current_step(0, 1)
    painting.settle()
    assert len(gate.shapes) == 1


def test_the_brushes_reach_one_slice_a_ball_or_all_slices_and_undo_in_one_step(user):
    user.viewer.add_image(TRUTH)
    mask = user.new_mask()
    mask.brush_size = 3
    for brush, slices in [("This slice", [3]), ("Ball", [2, 3, 4]), ("All slices", range(8))]:
        user.form.brush.value = brush
        mask.paint((3, 10, 10), 1)
        painted = mask.data.copy()
        assert list(np.flatnonzero(painted.any(axis=(1, 2)))) == list(slices)
        mask.undo()
        assert not mask.data.any()
        mask.redo()
        np.testing.assert_array_equal(mask.data, painted)
        mask.paint((3, 10, 10), 0)
        assert not mask.data.any()


def test_painting_through_all_slices_over_older_paint_leaves_no_hollow(user):
    user.viewer.add_image(TRUTH)
    mask = user.new_mask()
    mask.brush_size = 3
    mask.paint((3, 10, 10), 1)
    user.form.brush.value, mask.brush_size = "All slices", 7
    mask.paint((3, 10, 10), 1)
    assert (mask.data == mask.data[3]).all()
    mask.undo()
    assert mask.data.sum() == mask.data[3].sum() == 9


def test_all_slices_follows_the_axis_that_has_the_slider(user):
    user.viewer.add_image(TRUTH)
    mask = user.new_mask()
    user.viewer.dims.order = (2, 0, 1)
    user.form.brush.value = "All slices"
    mask.paint((3, 10, 10), 1)
    assert mask.data[3, 10].all() and not mask.data[7].any()
