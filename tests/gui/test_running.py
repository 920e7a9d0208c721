import numpy as np
import pytest
from gui.driver import HOLE, SHAPE, TRUTH, damaged
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QComboBox, QLineEdit, QTabBar

from napari_nltfnn import __version__, complete
from napari_nltfnn._gui.jobs import control, solve
from napari_nltfnn._gui.jobs.time_left import TimeLeft
from napari_nltfnn._metrics import per_slice, psnr
from napari_nltfnn._plain_error import plain_error


def test_a_painted_hole_is_filled_in_a_layer_like_its_source(user):
    user.open_damaged(colormap="viridis", contrast_limits=(0.1, 0.9), gamma=0.8)
    result = user.run()
    np.testing.assert_array_equal(result.data, complete(damaged(), user.mask.data).data)
    assert np.abs(result.data - TRUTH).max() < 0.1
    np.testing.assert_array_equal(user.image.data, damaged())
    assert (result.colormap.name, result.gamma) == ("viridis", 0.8)
    assert result.contrast_limits == pytest.approx([0.1, 0.9])
    recorded = {key: result.metadata[key] for key in ("method", "seed", "version")}
    assert recorded == {"method": "nltfnn", "seed": 0, "version": __version__}
    assert result.metadata["parameters"]["preset"] == "fast"
    assert user.viewer.layers.selection.active is user.mask
    assert user.run() is result
    assert user.names == ["scan", "scan completed", "scan mask"]


def test_without_a_truth_the_curve_and_the_figures_are_called_estimates(user):
    user.open_damaged()
    user.run()
    expected = complete(damaged(), user.mask.data)
    tab = user.panels.card
    assert tab.caption.text() == "Estimated PSNR"
    drawn = tab.plot.curves["estimate"].yData
    np.testing.assert_allclose(drawn, np.array([step.estimated_psnr for step in expected.history], float))
    low, high = expected.estimated_psnr_range
    assert f"32 voxels filled · estimated {low:.0f} to {high:.0f} dB" in user.summary.figures.text()
    assert user.summary.figures.text().startswith(plain_error(expected).sentence())
    assert user.summary.warnings.text().splitlines() == list(expected.warnings)
    np.testing.assert_array_equal(user.show("uncertainty").data, expected.uncertainty)
    np.testing.assert_array_equal(user.show("filled voxels").data, user.mask.data)


def test_under_a_random_mask_the_hidden_voxels_are_the_truth(user):
    user.open_sampled(keep=40)
    user.form.seed.value = 3
    result = user.run()
    missing = np.random.default_rng(3).random(SHAPE) >= 0.4
    np.testing.assert_array_equal(result.data, complete(TRUTH, missing).data)
    tab = user.panels.card
    assert tab.caption.text() == "True PSNR" and "hidden voxels" in tab.caption.toolTip()
    last = tab.plot.curves["filled voxels"].yData[-1]
    assert last == pytest.approx(psnr(result.data, TRUTH, where=missing))
    plain, headline, whole, *_ = user.summary.figures.text().splitlines()
    assert f"off by {np.abs(result.data - TRUTH)[missing].mean():.2g}" in plain
    assert f"PSNR {last:.2f} dB where filled" in headline and f"{psnr(result.data, TRUTH):.2f} dB" in whole
    assert tab.plot.legend.isVisible() and not tab.plot.legend.geometry().intersects(tab.plot.geometry())
    slices = user.open_tab(user.panels.per_slice)
    for plot, expected in zip(slices.plots, per_slice(result.data, TRUTH, 0), strict=True):
        np.testing.assert_allclose(next(iter(plot.curves.values())).yData, expected)
    slices.slice_clicked.emit(6)
    assert user.viewer.dims.current_step[0] == 6


def test_a_reference_scores_a_painted_mask_but_does_not_steer(user):
    user.open_damaged()
    alone = user.run().data
    user.choose(user.advanced.reference, user.viewer.add_image(TRUTH, name="truth"))
    np.testing.assert_array_equal(user.run().data, alone)
    assert "the reference" in user.panels.card.caption.toolTip()
    np.testing.assert_allclose(user.show("error").data, np.abs(alone - TRUTH))


def test_a_value_is_filled_and_its_absence_is_reported(user):
    volume = (TRUTH * 1000).astype(np.int16)
    volume[HOLE] = -9999
    user.viewer.add_image(volume)
    user.state.kind = "NaN or a value"
    np.testing.assert_array_equal(user.run().data, volume)
    assert "Nothing is missing" in user.summary.figures.text()
    user.form.value.value = "-9999"
    assert np.abs(user.run().data - TRUTH * 1000).max() < 100


def test_run_is_disabled_with_the_reason_in_view(user):
    def reason():
        assert not user.bar.run.isEnabled() and not user.bar.preview.isEnabled()
        return user.bar.status.text()

    assert "Open an image" in reason()
    user.viewer.add_image(TRUTH)
    assert "Mark the damage" in reason()
    user.viewer.add_labels(np.ones((3, 4, 5), np.uint8))
    assert "(3, 4, 5)" in reason() and str(SHAPE) in reason()
    user.new_mask()
    assert "mask is empty" in reason()
    user.mask.paint((4, 9, 9), 1)
    user.settle()
    advanced = user.advanced
    for name, text, cause in [
        ("tau", "<b>", "<b>"),
        ("tau", "-1", "at least 0"),
        ("weights", "1 1", "3 axes"),
        ("low", "x", "lowest fill"),
        ("max_distance", "-2", "max_distance"),
    ]:
        advanced.fields[name].value = text
        assert cause in reason()
        advanced.fields[name].value = ""
    user.choose(advanced.reference, user.viewer.add_image(TRUTH[1:]))
    assert "reference" in reason()
    user.choose(advanced.reference, None)
    assert user.bar.run.isEnabled()


@pytest.mark.parametrize(("method", "preset"), [("nltfnn", "best"), ("nltfnn", "paper"), ("t-ctv", "fast")])
def test_other_presets_and_methods_get_their_parameters_and_an_estimate(user, method, preset):
    user.open_damaged()
    advanced = user.advanced
    user.form.unfold.click()
    advanced.fields["max_iterations"].value = "3"
    user.form.preset.value, advanced.method.value = preset, method
    expected = complete(
        damaged(), user.mask.data, method=method, preset=preset, max_iterations=3, holdout=True
    )
    np.testing.assert_array_equal(user.run().data, expected.data)
    assert "estimated" in user.summary.figures.text()
    assert advanced.fields["knee"].native.isVisible() == (preset == "best")
    user.form.unfold.click()
    user.panels.card.view.value = "Residuals"
    assert set(expected.history[-1].residuals) < set(user.panels.card.plot.curves)


def test_the_first_view_is_an_image_a_mask_and_run(user):
    user.viewer.add_image(TRUTH)
    user.settle()
    kinds = (QAbstractButton, QComboBox, QAbstractSlider, QLineEdit, QTabBar)
    shown = [each for kind in kinds for each in user.dock.findChildren(kind) if each.isVisible()]
    form = user.form
    assert set(shown) == {form.image, form.mask_layer, form.spot, form.paint, form.find_damage, user.bar.run}


def test_a_published_method_gets_a_painted_holes_surroundings_and_warns_of_a_lost_slice(user, monkeypatch):
    monkeypatch.setattr(solve, "_PART_VOXELS", 100)
    user.open_damaged()
    user.advanced.method.value = "tnn-dct"
    result, part = user.run().data, np.s_[0:8, 2:18, 4:20]
    expected = damaged()
    expected[part] = complete(expected[part], user.mask.data[part], method="tnn-dct").data
    np.testing.assert_array_equal(result, expected)
    np.testing.assert_array_equal(user.run_copied_script().data, result[part])
    np.testing.assert_array_equal(user.show("uncertainty").data > 0, user.mask.data)
    assert "8×16×16" in user.summary.figures.text() and user.state.caution is None
    user.mask.data[6] = 1
    user.mask.refresh()
    user.settle()
    assert "slices are missing" in user.bar.status.text()
    user.advanced.method.value = "nltfnn"
    user.settle()
    assert "slices are missing" not in user.bar.status.text()


def test_the_time_left_is_told_only_while_its_forecast_holds():
    steady, slowing = TimeLeft(), TimeLeft()
    assert [steady.words(second, second / 100) for second in range(1, 41)][-1] == ", up to about 60 s left"
    assert not any("left" in slowing.words(second, second**0.3 / 10) for second in range(1, 41))


@pytest.mark.parametrize("live", [False, True])
def test_grow_and_texture_reach_the_fill_and_the_copied_call_and_texture_is_called_invented(user, live):
    user.open_damaged()
    user.advanced.fields["grow"].value, user.advanced.texture.value, user.form.live.value = "1", True, live
    user.settle() if live else user.run()
    expected = complete(damaged(), user.mask.data, grow=1, texture=True)
    np.testing.assert_array_equal(user.result.metadata["filled"], expected.filled)
    assert expected.filled.sum() > 32 and "texture is invented" in user.summary.notice.text()
    if not live:
        np.testing.assert_array_equal(user.result.data, expected.data)
        user.mask.data[:] = 0  # the call then has to take the mask that the run kept
        np.testing.assert_array_equal(user.run_copied_script().data, expected.data)


def test_pause_holds_the_solver_and_resume_finishes(user, gate):
    user.open_sampled()
    user.start_and_see_a_picture()
    first = user.result.data
    for _ in range(5):
        user.press(user.bar.pause)
    gate.open.set()
    user.until(lambda: user.result.data is not first)
    user.qtbot.wait(150)
    assert (gate.steps, user.bar.pause.text()) == (2, "Resume")
    user.press(user.bar.pause)
    user.settle()
    assert gate.steps > 2 and user.result.metadata["status"] != "stopped"


def test_the_curve_never_runs_ahead_of_the_layer(user, gate, monkeypatch):
    # No time at all for pictures, after the first.
    monkeypatch.setattr(control, "_PICTURE_SHARE", 1e-9)
    monkeypatch.setattr(control, "_FREE_PICTURES", 1)
    gate.free_steps = 2
    user.open_sampled()
    user.start()
    user.until(lambda: "step 3" in user.bar.status.text())
    missing = np.random.default_rng(0).random(SHAPE) >= 0.5
    drawn = user.panels.card.plot.curves["filled voxels"].yData
    assert list(drawn) == [pytest.approx(psnr(user.result.data, TRUTH, where=missing))]


def test_a_quick_step_is_shown_however_long_the_next_one_takes(user, gate):
    gate.free_steps = 2
    user.open_sampled()
    user.start()
    user.until(lambda: len(user.state.records) == 3)
    missing = np.random.default_rng(0).random(SHAPE) >= 0.5
    assert user.state.records[-1].psnr_filled == pytest.approx(psnr(user.result.data, TRUTH, where=missing))


def test_leave_distance_and_bounds_reach_the_fill_the_metadata_and_the_copied_call(user):
    user.open_damaged()
    user.mask.data[1:7, 14:22, 2:10] = 1
    spared = np.zeros(SHAPE, np.uint8)
    spared[3, 6:10] = 1
    layer = user.choose(user.advanced.leave, user.viewer.add_labels(spared, name="lesion"))
    user.advanced.fields["max_distance"].value, user.advanced.fields["high"].value = "1", "0.4"
    result = user.run()
    expected = complete(damaged(), user.mask.data, leave=spared, max_distance=1, bounds=(None, 0.4))
    np.testing.assert_array_equal(result.data, expected.data)
    assert result.data[3, 8, 10] == 5 and not result.metadata["filled"][3, 17, 5]
    assert result.data[result.metadata["filled"]].max() <= np.float32(0.4)
    assert result.metadata["left"][spared != 0].all()
    assert [result.metadata["parameters"][key] for key in ("max_distance", "bounds")] == [1, (None, 0.4)]
    np.testing.assert_array_equal(user.run_copied_script().data, expected.data)
    layer.data[:] = 0
    np.testing.assert_array_equal(user.run_copied_script().data, expected.data)
    layer.data[HOLE] = 1
    user.choose(user.form.mask_layer, layer)
    assert "both" in user.bar.status.text()


def test_preview_fills_only_what_is_in_view_and_lies_on_it(user):
    volume = np.tile(TRUTH, (4, 1, 1))
    user.open_sampled(volume, scale=(3, 0.5, 0.5), translate=(10, -4, 7))
    user.advanced.method.value = "tnn-dct"
    user.viewer.canvas.size = (400, 600)
    user.viewer.dims.set_current_step(0, 30)
    camera = user.viewer.scene.camera
    camera.center, camera.zoom = user.image.data_to_world((0, 12, 9))[1:], 100
    user.press(user.bar.preview)
    user.settle()
    preview = user.viewer.layers["scan preview"]
    assert preview.data.shape == (25, 9, 13)
    assert preview.data_to_world((0, 0, 0)) == pytest.approx(user.image.data_to_world((7, 8, 3)))
    assert np.abs(preview.data - volume[7:, 8:17, 3:16]).mean() < 0.03
    np.testing.assert_array_equal(user.run_copied_script().data, preview.data)
    camera.center = (1000, 1000)
    user.press(user.bar.preview)
    assert "in view" in user.summary.notice.text()
    user.run()
    assert user.names == ["scan", "scan observed", "scan completed"]
