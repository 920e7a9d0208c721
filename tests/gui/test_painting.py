import numpy as np
import pytest
from gui.driver import HOLE, TRUTH, damaged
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
    user.mask = user.state.mask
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
    painting.press(painting.footer.copy)
    assert not painting.summary.cover_rim.isVisible()
    assert "Press Run" in painting.summary.notice.text()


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
    assert len(gate.shapes) == 3 and "stopped" not in painting.summary.warnings.text()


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


def test_a_range_brush_covers_those_slices_and_shows_the_one_being_picked(user):
    user.viewer.add_image(TRUTH, scale=(3, 1, 1), translate=(7, 0, 0))
    mask = user.new_mask()
    form = user.form
    form.brush.value, form.first_slice.value, form.last_slice.value = "A range", 2, 5
    assert user.viewer.dims.current_step[0] == 5 and form.last_slice.max == 7
    mask.paint((5, 10, 10), 1)
    assert list(np.flatnonzero(mask.data.any(axis=(1, 2)))) == [2, 3, 4, 5]
    assert (mask.data[2:6] == mask.data[5]).all()
    mask.undo()
    assert not mask.data.any()


def test_grow_widens_the_mask_by_a_voxel_and_deepens_it_with_the_ball(user):
    user.open_damaged()
    painted, expected = user.mask.data.copy(), np.zeros(TRUTH.shape, np.uint8)
    user.press(user.form.grow)
    expected[3:5, 7:13, 9:15] = 1
    np.testing.assert_array_equal(user.mask.data, expected)
    user.form.brush.value = "Ball"
    user.press(user.form.grow)
    expected[2:6, 6:14, 8:16] = 1
    np.testing.assert_array_equal(user.mask.data, expected)
    user.mask.undo()
    user.mask.undo()
    np.testing.assert_array_equal(user.mask.data, painted)


def test_shapes_are_laid_on_the_image_where_they_are_seen(user):
    image = user.viewer.add_image(damaged(), scale=(2, 0.5, 0.5), translate=(0, 10, -3))
    box = [image.data_to_world((3, y, x)) for y, x in [(7.5, 9.5), (7.5, 13.5), (11.5, 13.5), (11.5, 9.5)]]
    shapes = user.viewer.add_shapes([box], shape_type="rectangle")
    user.form.brush.value, user.form.first_slice.value, user.form.last_slice.value = "A range", 3, 4
    result = user.run()
    np.testing.assert_array_equal(result.metadata["filled"], damaged() == 5)
    assert shapes.face_color[0, 3] == 0
    np.testing.assert_array_equal(user.run_copied_script().data, result.data)

    user.form.brush.value, user.form.live.value = "This slice", True
    disc = [image.data_to_world((6, y, x)) for y, x in [(7.7, 15.7), (7.7, 24.3), (16.3, 24.3), (16.3, 15.7)]]
    shapes.add_ellipses([disc])
    shapes.add_lines([[image.data_to_world((0, 2, x)) for x in (-5, 6)]], edge_width=1)
    user.settle()
    filled, (y, x) = user.state.fill.result.filled, np.indices(TRUTH.shape[1:])
    np.testing.assert_array_equal(filled[6], np.hypot(y - 12, x - 20) < 4.3)
    np.testing.assert_array_equal(filled[0], (y == 2) & (x <= 6))
    assert filled[3].sum() == 16 and not filled[4].any()
    user.press(user.form.grow)
    assert user.state.mask.data[3].sum() == 36 and len(shapes.data) == 3


@pytest.mark.parametrize(("live", "value"), [(False, 5), (True, -3)])
def test_a_rim_of_unpainted_damage_is_reported_and_one_click_covers_it(user, live, value):
    volume = TRUTH.copy()
    volume[HOLE] = value
    user.viewer.add_image(volume, axis_labels=("band", "y", "x"))
    user.new_mask().data[3, 8:12, 10:13] = 1
    user.mask.refresh()
    user.form.live.value = live
    user.settle() if live else user.run()
    assert user.summary.cover_rim.isVisible() and "beside" in user.summary.warnings.text()
    user.press(user.summary.cover_rim)
    user.settle()
    assert np.abs(user.result.data - TRUTH).max() < 0.15
    assert not user.summary.cover_rim.isVisible() and user.mask.data[HOLE].all()
    assert user.mask.data.sum() == user.mask.data[2:6, 7:13, 9:15].sum()


def test_strokes_spare_what_is_to_be_left_alone(painting):
    spared = np.zeros(WIDE.shape, np.uint8)
    spared[FIRST] = 1
    painting.choose(painting.advanced.leave, painting.viewer.add_labels(spared))
    painting.mask.paint(FIRST, 1)
    painting.settle()
    assert painting.result.data[FIRST] == 1.5
    np.testing.assert_array_equal(painting.result.metadata["filled"], painting.mask.data > spared)
    spared[:, 10:30, 340:360] = 1
    painting.mask.paint(SECOND, 1)
    painting.settle()
    assert painting.result.data[SECOND] == 1.5 and "voxels filled" in painting.summary.figures.text()
