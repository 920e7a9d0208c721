"""What users do to a viewer while it works. pytest-qt fails a test on any traceback in the event loop."""

import dask.array as da
import numpy as np
import pytest
from gui.driver import HOLE, SHAPE, TRUTH, damaged
from napari.utils import resize_dask_cache
from qtpy.QtWidgets import QWidget

from napari_nltfnn import complete
from napari_nltfnn._completion import limits
from napari_nltfnn._gui import warm_up


def test_stop_in_mid_step_keeps_the_latest_estimate_and_run_works_again(user, gate):
    user.open_damaged()
    user.start_and_see_a_picture()
    shown = user.result.data
    user.press(user.bar.stop)
    user.settle()
    assert gate.steps == 1
    np.testing.assert_array_equal(user.result.data, shown)
    assert shown.max() < 2 and "stopped" in user.summary.warnings.text()
    gate.open.set()
    np.testing.assert_array_equal(user.run_copied_script().data, shown)
    assert user.run().metadata["status"] != "stopped"


def test_the_result_layer_is_added_unseen_before_run_and_goes_if_it_is_never_used(user):
    user.open_damaged()
    user.settle()
    pending = user.viewer.layers["scan (not filled yet)"]
    assert user.visible == ["scan", "scan mask"] and user.form.image.count() == 2
    user.image.colormap, user.image.contrast_limits = "magma", (0.2, 0.7)
    inserted = []
    user.viewer.layers.events.inserted.connect(inserted.append)
    assert user.run() is pending and not inserted
    assert user.visible == ["scan", "scan completed", "scan mask"] and user.form.image.count() == 3
    assert (pending.colormap.name, pending.contrast_limits) == ("magma", pytest.approx([0.2, 0.7]))
    user.choose(user.form.image, user.viewer.add_image(TRUTH, name="other"))
    user.settle()
    assert "other (not filled yet)" in user.names
    user.dock.close()
    assert user.names == ["scan", "scan completed", "scan mask", "other"]


def test_stop_while_paused(user, gate):
    user.open_damaged()
    user.start_and_see_a_picture()
    user.press(user.bar.pause)
    gate.open.set()
    user.until(lambda: gate.steps == 2)
    user.press(user.bar.stop)
    user.settle()
    assert user.result.metadata["status"] == "stopped" and user.bar.run.isEnabled()


def test_while_the_compiler_works_the_first_picture_shows_and_stop_keeps_it(user):
    user.open_damaged()
    ready = warm_up.start()[warm_up.HOLES]
    ready.clear()
    try:
        user.start()
        user.until(lambda: "Preparing" in user.bar.status.text())
        assert len(user.state.records) == 1 and user.result.data.max() < 2
        user.press(user.bar.stop)
        user.settle()
        assert user.result.metadata["status"] == "stopped"
    finally:
        ready.set()


@pytest.mark.parametrize("victim", ["image", "mask", "result"])
def test_deleting_a_layer_ends_the_run(user, gate, victim):
    user.open_damaged()
    user.start_and_see_a_picture()
    user.viewer.layers.remove(getattr(user, victim))
    user.settle()
    user.wait_for_threads()
    assert gate.steps == 1 and user.summary.warnings.text()
    assert len(user.names) == 2
    gate.open.set()
    user.viewer.layers.clear()
    user.open_damaged()
    assert user.run().data.max() < 2


def test_closing_the_dock_ends_the_run_and_lets_go_of_the_viewer(user, gate):
    holder = QWidget()
    user.dock.setParent(holder)
    user.open_damaged()
    user.start_and_see_a_picture()
    user.dock.setParent(None)
    user.wait_for_threads()
    assert gate.steps == 1
    listed = user.form.image.count()
    user.viewer.add_image(TRUTH)
    assert user.form.image.count() == listed
    user.dock.show()
    gate.open.set()
    assert user.run().metadata["status"] != "stopped"


def test_painting_undoing_renaming_and_pressing_run_again_do_not_reach_a_run(user, gate):
    user.open_damaged()
    user.mask.paint((1, 4, 4), 1)
    painted = user.mask.data.copy()
    user.start()
    user.mask.undo()
    user.mask.paint((6, 18, 20), 1)
    assert not user.bar.run.isEnabled()
    user.dock.controllers.fills.run()
    user.see_a_picture()
    user.image.name, user.mask.name, user.result.name = "mask", "it's <b>", "=kept"
    user.form.preset.value = "best"
    gate.open.set()
    user.settle()
    assert len(gate.shapes) == 1 and "out of date" in user.bar.status.text()
    assert user.form.mask_layer.currentText() == "it's <b>"
    expected = complete(damaged(), painted).data
    np.testing.assert_array_equal(user.viewer.layers["=kept"].data, expected)
    np.testing.assert_array_equal(user.run_copied_script().data, expected)


def test_choosing_another_image_during_a_run_leaves_the_result_with_its_source(user, gate):
    user.open_damaged()
    user.start()
    user.choose(user.form.image, user.viewer.add_image(TRUTH[:, :9], name="other"))
    gate.open.set()
    user.settle()
    assert user.viewer.layers["scan completed"].data.shape == SHAPE
    assert not user.footer.save.isEnabled()


def test_the_figures_follow_the_chosen_image(user):
    user.open_sampled()
    user.run()
    figures = user.summary.figures.text()
    user.choose(user.form.image, user.viewer.add_image(TRUTH[:, :9], name="other"))
    assert not user.summary.figures.text() and not user.panels.card.matrices.pictures
    user.choose(user.form.image, user.image)
    user.settle()
    assert user.summary.figures.text() == figures


def test_replacing_the_data_during_a_run_ends_it(user, gate):
    user.open_damaged()
    user.start_and_see_a_picture()
    user.image.data = TRUTH[:, :9]
    user.wait_for_threads()
    assert "replaced" in user.summary.warnings.text() and "shape" in user.bar.status.text()


def test_a_job_that_ends_its_read_while_napari_slices_breaks_no_slice(user):
    def block_of_another_reader(block):
        with resize_dask_cache():
            da.ones(1).compute(scheduler="synchronous")
        return block

    lazy = da.from_array(TRUTH).map_blocks(block_of_another_reader, meta=TRUTH[:0])
    assert user.viewer.add_image(lazy, contrast_limits=(0, 1)).get_value((3, 1, 1)) == TRUTH[3, 1, 1]


def test_two_docks_keep_their_own_results(user, open_dock):
    user.open_damaged()
    other = open_dock(user.viewer)
    other.state.kind, other.form.keep.value = "Random voxels", 60
    user.start()
    other.start()
    user.settle()
    other.settle()
    np.testing.assert_array_equal(user.result.data, complete(damaged(), user.mask.data).data)
    missing = np.random.default_rng(0).random(SHAPE) >= 0.6
    np.testing.assert_array_equal(other.result.data, complete(damaged(), missing).data)


@pytest.mark.parametrize(
    ("error", "shown"),
    [(MemoryError(), "Out of memory"), (RuntimeError("no <i>luck"), "no <i>luck"), (KeyError(7), "KeyError")],
)
def test_what_the_solver_raises_is_shown_and_the_dock_goes_on(user, gate, error, shown):
    user.open_damaged()
    gate.error = error
    gate.open.set()
    assert user.run().metadata["status"] == "failed"
    assert shown in user.summary.warnings.text() and user.summary.warnings.isVisible()
    assert not user.footer.save.isEnabled()
    gate.error = None
    assert user.run().data.max() < 2


def test_a_refused_run_leaves_the_earlier_result(user):
    user.open_damaged()
    before = user.run().data
    user.mask.data[:] = 1
    assert user.run().data is before
    assert "All 5,376 voxels are missing" in user.summary.warnings.text()
    assert user.footer.save.isEnabled()


def test_mask_and_result_lie_on_a_moved_image_and_a_mask_that_does_not_is_reported(user):
    user.open_damaged(scale=(3, 0.5, 0.5), translate=(10, -20, 5), rotate=20, affine=np.diag([1, 2, 2, 1]))
    for layer in (user.mask, user.run(), user.show("uncertainty")):
        assert layer.data_to_world((2, 5, 7)) == pytest.approx(user.image.data_to_world((2, 5, 7)))
    user.image.translate = (10, -19, 5)
    user.settle()
    assert not user.bar.run.isEnabled() and "does not lie on top" in user.bar.status.text()
    user.mask.translate = user.image.translate
    assert user.run().data_to_world((2, 5, 7)) == pytest.approx(user.image.data_to_world((2, 5, 7)))


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:invalid value", "ignore:Mean of empty")
def test_an_all_nan_first_slice_is_filled_and_shown_with_finite_limits(user):
    volume = TRUTH * 500 + 2000
    volume[0] = np.nan
    user.viewer.add_image(volume)
    user.state.kind = "NaN or a value"
    result = user.run()
    np.testing.assert_array_equal(result.data, complete(volume).data)
    assert 1500 < result.contrast_limits[0] < result.contrast_limits[1] < 3000
    assert np.isfinite(user.show("error").contrast_limits).all()


def test_a_no_data_value_does_not_set_the_contrast_of_the_result(user):
    volume = TRUTH.copy()
    volume[HOLE] = -9999
    user.viewer.add_image(volume)
    user.state.kind, user.form.value.value = "NaN or a value", "-9999"
    assert user.run().contrast_limits == pytest.approx([0, 1], abs=0.1)


def test_a_preview_too_large_for_memory_is_refused_with_its_size(user, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 1000)
    user.open_sampled()
    user.press(user.bar.preview)
    user.settle()
    assert "GB" in user.summary.warnings.text() and "scan preview" not in user.names
