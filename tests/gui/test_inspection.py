import dask.array as da
import nibabel
import numpy as np
import pytest
import spectral.io.envi as envi
from app_model.types import KeyBinding
from gui.driver import HOLE, SHAPE, TRUTH, damaged
from gui.mouse import click
from scipy.fft import dct
from volumes import smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._completion.result import Transforms
from napari_nltfnn._gui.jobs.pictures import describe_transforms
from napari_nltfnn._settings import Settings

MISSING = np.random.default_rng(0).random(SHAPE) >= 0.5


def test_every_transform_is_shown_whole_marked_and_added_as_a_layer(user):
    user.open_sampled()
    result = user.run().data
    expected, card = complete(TRUTH, MISSING), user.panels.card
    assert [len(picture) for picture in card.matrices.pictures] == list(SHAPE)
    for axis, matrix in enumerate(expected.transforms):
        learned, picture = axis in expected.parameters["learned_axes"], card.matrices.pictures[axis]
        assert card.matrices.titles[axis][1] == ("learned" if learned else "fixed DCT")
        clear = np.abs(matrix) > 0.05
        np.testing.assert_array_equal((picture[..., 0] > picture[..., 2])[clear], matrix[clear] > 0)
        click(card.matrices, card.matrices.square(axis).center())
        slices = np.tensordot(matrix, result, (1, axis)).astype(float)
        energy = slices.var(axis=(1, 2)) if learned else np.square(slices).sum(axis=(1, 2))
        assert user.state.transforms[axis].shares == pytest.approx(energy[:4] / energy.sum(), abs=1e-5)
        start = dct(np.eye(len(matrix)), axis=0, norm="ortho")
        for card.view.value, rows in (("Rows of L", matrix), ("Rows, unlearned", start)):
            np.testing.assert_allclose(
                [each.yData for each in card.plot.curves.values()], rows[:4], atol=1e-6
            )
    card.change.setChecked(True)
    card.add.trigger()
    np.testing.assert_allclose(user.viewer.layers["change of L, axis 2"].data, matrix - start, atol=1e-6)
    assert user.form.image.count() == 3


def test_no_part_of_a_long_dct_is_drawn_blank():
    transforms = Transforms([dct(np.eye(430), axis=0, norm="ortho")], np.s_[0:430,])
    (shown,) = describe_transforms(np.ones(430), transforms, Settings())
    assert (shown.pictures[0].min(axis=-1) < 200).mean(axis=1).min() > 0.5


@pytest.mark.parametrize("preset", ["fast", "best", "paper"])
@pytest.mark.parametrize("painted", [True, False])
def test_the_layer_the_curve_and_every_transform_are_live_in_every_preset(user, gate, preset, painted):
    user.open_damaged() if painted else user.open_sampled()
    user.form.preset.value, gate.free_steps = preset, 1
    user.form.unfold.click()
    user.start()
    user.until(lambda: len(user.state.records) == 2)
    card = user.panels.card
    assert card.plot.isVisible() and card.matrices.isVisible() and len(card.matrices.pictures) == 3
    assert "PSNR" in card.caption.text() and np.isfinite(next(iter(card.plot.curves.values())).yData[-1])
    assert user.result.data.max() < 2


def test_a_random_mask_shows_the_voxels_that_it_keeps_before_any_run(user):
    user.open_sampled()
    user.settle()
    kept = user.viewer.layers["scan observed"]
    np.testing.assert_array_equal(kept.data[~MISSING], TRUTH[~MISSING])
    assert np.ptp(kept.data[MISSING]) == 0 and user.visible == ["scan", "scan observed"]
    user.run()
    user.form.keep.value = 90
    user.settle()
    assert (kept.data == TRUTH).mean() == pytest.approx(0.9, abs=0.02) and user.visible[-1] == kept.name
    user.state.kind = "Painted"
    user.settle()
    assert kept not in user.viewer.layers


def test_side_by_side_shows_four_panels_and_puts_the_view_back(user):
    user.open_sampled()
    user.viewer.add_points([[1, 2, 3]], name="notes")
    user.run()
    layers, grid = user.viewer.layers, user.viewer.canvas.grid
    user.footer.side_by_side.value = True
    user.settle()
    assert user.visible == ["scan", "scan observed", "scan completed", "scan error"]
    assert grid.actual_shape(layers) == (2, 2)
    user.form.keep.value = 80
    user.run()
    np.testing.assert_allclose(layers["scan error"].data, np.abs(user.result.data - TRUTH))
    assert grid.enabled
    user.footer.side_by_side.value = False
    user.settle()
    assert not grid.enabled and user.visible == ["scan", "scan observed", "scan completed", "notes"]


def test_side_by_side_goes_to_a_painted_fill_and_needs_no_new_layer(user):
    image = user.viewer.add_image(smooth_volume((5, 150, 200)), name="scan", scale=(4, 2, 2))
    user.new_mask().data[4, 100:106, 50:56] = 1
    user.mask.refresh()
    user.run()
    camera, names = user.viewer.scene.camera, user.names
    before = camera.center, camera.zoom
    user.footer.side_by_side.value = True
    user.settle()
    assert user.names == names and user.visible == ["scan", "scan completed"]
    assert user.viewer.dims.current_step[0] == 4 and camera.zoom > 2 * before[1]
    assert camera.center[1:] == pytest.approx(image.data_to_world((4, 102.5, 52.5))[1:])
    user.footer.side_by_side.value = False
    assert (camera.center, camera.zoom) == before


def test_side_by_side_gives_before_and_after_one_contrast_and_then_gives_each_its_own_back(user):
    user.open_damaged(auto_contrast=True)
    result = user.run()
    user.footer.side_by_side.value = True
    user.settle()
    for step in (1, 3):
        user.viewer.dims.set_current_step(0, step)
        assert user.image.contrast_limits == result.contrast_limits
        assert result.contrast_limits[1] == pytest.approx(result.data[step].max())
    user.footer.side_by_side.value = False
    assert user.image.auto_contrast and user.image.contrast_limits[1] == 5


def test_a_run_ends_at_a_filled_place_and_next_and_previous_step_through_the_others(user):
    image = user.viewer.add_image(smooth_volume((9, 100, 120)))
    user.new_mask().data[0:3, 10:15, 10:15] = user.mask.data[7, 70:73, 90:93] = 1
    user.mask.refresh()
    user.run()
    seen = [(user.viewer.dims.current_step[0], user.footer.place.text())]
    for button in (user.footer.next, user.footer.next, user.footer.previous):
        user.press(button)
        seen.append((user.viewer.dims.current_step[0], user.footer.place.text()))
    assert seen == [(1, "Place 1 of 2"), (7, "Place 2 of 2")] * 2
    assert user.viewer.scene.camera.center[1:] == pytest.approx(image.data_to_world((7, 71, 91))[1:])


def test_a_band_between_unfilled_ones_has_a_marker_per_slice(user):
    plot = user.panels.per_slice.plots[0]
    plot.draw({"error": (range(60), [1.0] * 50 + [np.nan] * 4 + [2.0] + [np.nan] * 5)})
    assert list(np.flatnonzero(plot.curves["error"].opts["symbolSize"])) == [54]


def test_one_key_flips_between_before_and_after_unless_the_user_has_bound_it(user, open_dock):
    user.open_damaged()
    user.run()
    flip = user.viewer.keymap[KeyBinding.from_str("H")]
    flip(user.viewer)
    assert user.visible == ["scan", "scan mask"] and user.footer.before.value
    flip(user.viewer)
    assert user.result.visible
    flip(user.viewer)
    assert user.run().visible
    user.dock.close()
    user.viewer.bind_key("H", print)
    open_dock(user.viewer).dock.close()
    assert user.viewer.keymap[KeyBinding.from_str("H")] is print


def point_at(user, image, voxel):
    user.viewer.cursor.position = image.data_to_world(voxel)
    user.settle()


def test_the_spectrum_under_the_cursor_is_drawn_against_wavelength_with_its_fill_marked(user, tmp_path):
    wavelengths = np.linspace(400, 750, 8)
    header = {"wavelength": list(wavelengths), "wavelength units": "nm"}
    envi.save_image(str(tmp_path / "cube.hdr"), np.moveaxis(damaged(), 0, -1), metadata=header)
    (image,) = user.viewer.open(tmp_path / "cube.hdr", plugin="napari-nltfnn")
    user.new_mask()
    tab = user.open_tab(user.panels.spectrum)
    point_at(user, image, (0, 9, 11))
    np.testing.assert_array_equal(tab.plot.curves["before"].getData(), [wavelengths, damaged()[:, 9, 11]])
    assert tab.plot.getAxis("bottom").labelText == "wavelength (nm)" and list(tab.plot.curves) == ["before"]
    user.mask.data[HOLE] = 1
    user.mask.refresh()
    result = user.run()
    point_at(user, image, (0, 8, 13))
    assert tab.caption.text() == "y = 8, x = 13"
    np.testing.assert_array_equal(tab.plot.curves["after"].yData, result.data[:, 8, 13])
    np.testing.assert_allclose((tab.shading.opts["x0"] + tab.shading.opts["x1"]) / 2, wavelengths[3:5])
    np.testing.assert_array_equal(
        tab.uncertainty.opts["height"], 2 * user.show("uncertainty").data[3:5, 8, 13]
    )
    point_at(user, image, (0, 2, 2))
    assert not tab.shading.isVisible()
    point_at(user, image, (0, -9, 2))
    assert tab.shading.isVisible()


def test_a_series_has_a_time_course_and_a_flat_image_has_none(user):
    series = smooth_volume((6, 3, 10, 12))
    image = user.viewer.add_image(da.from_array(series), axis_labels=("time", "z", "y", "x"))
    user.new_mask()
    tab, tabs = user.open_tab(user.panels.spectrum), user.panels.tabs
    user.viewer.dims.set_current_step(1, 2)
    point_at(user, image, (0, 2, 4, 5))
    assert tabs.tabText(tabs.currentIndex()) == "Time course"
    np.testing.assert_array_equal(tab.plot.curves["before"].yData, series[:, 2, 4, 5])
    user.choose(user.form.image, user.viewer.add_image(TRUTH[0]))
    user.settle()
    user.new_mask()
    assert not tabs.isTabVisible(tabs.indexOf(tab))


@pytest.mark.parametrize("hold", [np.asarray, da.from_array])
def test_false_colour_shows_three_bands_of_the_source_and_the_result_alike(user, hold):
    user.viewer.add_image(hold(damaged()), name="scan", axis_labels=("band", "y", "x"))
    user.new_mask()
    tab = user.open_tab(user.panels.spectrum)
    tab.false_colour.value = True
    for box, band in zip(tab.bands, (3, 0, 7), strict=True):
        box.value = band
    user.mask.data[HOLE] = 1
    user.mask.refresh()
    result = user.run()
    before, after = (
        np.asarray(user.viewer.layers[f"scan {name}false colour"].data) for name in ("", "completed ")
    )
    for channel, band in enumerate((3, 0, 7)):
        low, high = np.percentile(result.data[band], [2, 98])
        for picture, volume in ((before, damaged()), (after, result.data)):
            expected = 255 * np.clip((volume[band] - low) / (high - low), 0, 1)
            np.testing.assert_allclose(picture[..., channel], np.broadcast_to(expected, SHAPE), atol=0.51)
    user.footer.before.value = True
    assert user.visible == ["scan", "scan false colour", "scan mask"]
    tab.false_colour.value = False
    user.settle()
    assert user.names == ["scan", "scan completed", "scan mask"]


def test_a_deleted_layer_unticks_its_box(user):
    user.open_damaged()
    user.run()
    user.viewer.layers.remove(user.show("uncertainty"))
    assert not user.footer.maps["uncertainty"].value
    user.show("error")
    user.viewer.layers.remove(user.result)
    user.until(lambda: user.names == ["scan", "scan mask"])


@pytest.mark.parametrize("running", [False, True])
def test_every_layer_can_be_deleted_at_once(user, gate, running):
    user.open_damaged()
    user.form.live.value = True
    gate.open.set()
    user.settle()
    user.footer.side_by_side.value = True
    user.show("uncertainty")
    if running:
        gate.open.clear()
        user.press(user.bar.preview)
    user.viewer.layers.select_all()
    user.viewer.layers.remove_selected()
    user.settle()
    assert not user.viewer.layers and not user.viewer.canvas.grid.enabled
    assert "Open an image" in user.bar.status.text()


@pytest.mark.parametrize("x_step", [2, -2])
def test_the_sides_of_a_head_are_marked_as_it_lies_on_the_screen(user, tmp_path, x_step):
    def letters():
        user.settle()
        overlays = user.viewer.canvas.overlays
        return {str(o.position): o.text for name, o in overlays.items() if "nltfnn" in name and o.visible}

    nibabel.save(nibabel.Nifti1Image(TRUTH.T, np.diag([x_step, 2, 2, 1])), tmp_path / "head.nii")
    (image,) = user.viewer.open(tmp_path / "head.nii", plugin="napari-nltfnn")
    # NIfTI's x runs to the patient's right, and y to the front.
    step = np.subtract(image.data_to_world((0, 1, 1)), image.data_to_world((0, 0, 0)))
    right, left = "RL" if step[2] * x_step > 0 else "LR"
    assert step[1] < 0
    assert letters() == {"middle_left": left, "middle_right": right, "top_center": "A", "bottom_center": "P"}
    user.viewer.scene.camera.orientation2d = ("down", "left")
    assert letters()["middle_left"] == right
    # Sagittal, coronal and axial again, each with its letters at the top and on the left.
    for upright in ("SA", "SR", "AR"):
        user.viewer.dims.roll()
        assert letters()["top_center"] + letters()["middle_left"] == upright
        assert user.viewer.scene.camera.orientation2d[0] == ("up" if "S" in upright else "down")
    user.choose(user.form.image, user.viewer.add_image(TRUTH))
    assert not letters()
