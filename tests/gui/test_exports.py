import gc
import json
from dataclasses import replace

import dask.array as da
import nibabel
import numpy as np
import pytest
import spectral.io.envi as envi
import xarray
import zarr
from gui.driver import HOLE, TRUTH, damaged
from qtpy.QtWidgets import QFileDialog, QMessageBox
from volumes import smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._completion import limits
from napari_nltfnn._completion.run import Run
from napari_nltfnn._gui.jobs import tiles
from napari_nltfnn._settings import Settings


def save(user):
    user.press(user.footer.save)
    user.settle()


def test_a_nifti_result_is_saved_with_its_affine_mask_and_uncertainty(
    user, choose_file, tmp_path, monkeypatch
):
    affine = np.array([[0.5, 0, 0, -7], [0, 0.5, 0, 3], [0, 0, 3, 11], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(damaged().T, affine), tmp_path / "head.nii.gz")
    user.viewer.open(tmp_path / "head.nii.gz", plugin="napari-nltfnn")
    user.new_mask().data[HOLE] = 1
    user.mask.refresh()
    result = user.run()
    path = choose_file("mended.nii.gz")
    save(user)
    expected = {
        "": result.data,
        "_filled_mask": user.mask.data,
        "_uncertainty": user.show("uncertainty").data,
    }
    for suffix, values in expected.items():
        saved = nibabel.load(tmp_path / f"mended{suffix}.nii.gz")
        np.testing.assert_array_equal(saved.get_fdata().T, values)
        np.testing.assert_allclose(saved.affine, affine)

    path.unlink()
    (beside := tmp_path / "mended_uncertainty.nii.gz").write_text("mine")
    monkeypatch.setattr(QMessageBox, "exec", lambda _: QMessageBox.StandardButton.No)
    save(user)
    assert beside.read_text() == "mine" and not path.exists()
    choose_file("nowhere/mended.nii")
    save(user)
    assert "no folder" in user.summary.notice.text()


@pytest.mark.parametrize("cause", ["a new run", "another image", "the result deleted"])
def test_saved_and_the_scores_per_slice_go_when_they_cease_to_be_true(user, gate, choose_file, cause):
    user.open_sampled()
    tab = user.open_tab(user.panels.per_slice)
    gate.open.set()
    user.run()
    choose_file("mended.npy")
    save(user)
    assert "Saved" in user.summary.notice.text() and tab.plots[0].curves
    gate.open.clear()
    if cause == "a new run":
        user.start()
    elif cause == "another image":
        user.choose(user.form.image, user.viewer.add_image(TRUTH))
    else:
        user.viewer.layers.remove(user.result)
    assert "Saved" not in user.summary.notice.text() and not tab.plots[0].curves


def test_the_save_dialog_starts_on_the_kind_of_file_that_it_proposes(user, monkeypatch):
    asked = []
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *arguments: asked.append(arguments) or ("", "")
    )
    user.open_damaged()
    user.run()
    save(user)
    *_, name, kinds, kind = asked[0]
    assert name.endswith("scan_completed.tif") and "*.tif" in kind and kind in kinds.split(";;")


def test_a_files_no_data_is_offered_as_the_mask_and_never_filled_from(user, tmp_path):
    cube = TRUTH.copy()
    cube[HOLE], cube[6] = -9999, 0
    header = {"data ignore value": -9999, "bbl": [1, 1, 1, 1, 1, 1, 0, 1]}
    envi.save_image(str(tmp_path / "cube.hdr"), np.moveaxis(cube, 0, -1), metadata=header)
    user.viewer.open(tmp_path / "cube.hdr", plugin="napari-nltfnn")
    assert (
        user.form.fill_no_data.native.isVisible() and "-9999 and 1 bad band" in user.form.fill_no_data.tooltip
    )
    result = user.run()
    np.testing.assert_array_equal(result.data, complete(cube, cube != TRUTH, slice_axis=0).data)
    np.testing.assert_array_equal(user.run_copied_script().data, result.data)
    user.state.kind, user.form.live.value = "Painted", True
    user.state.mask.paint((3, 12, 12), 1)
    user.settle()
    assert abs(user.result.data[3, 12, 12] - TRUTH[3, 12, 12]) < 0.1
    user.state.kind, user.form.fill_no_data.value = "NaN or a value", False
    user.run()
    assert "Nothing is missing" in user.summary.figures.text()
    user.state.kind, user.form.live.value = "Painted", False
    user.state.mask.data[:] = 0
    user.state.mask.data[3, 12, 12] = 1
    result = user.run()
    assert abs(result.data[3, 12, 12] - TRUTH[3, 12, 12]) < 0.1 and (result.data[HOLE] == -9999).all()
    np.testing.assert_array_equal(user.run_copied_script().data, result.data)


@pytest.mark.parametrize("kind", ["Painted", "Random voxels", "NaN or a value"])
def test_the_copied_call_repeats_the_result_whatever_the_names_and_the_form_say_by_then(user, kind):
    user.open_damaged(name="a']\nraise SystemExit #")
    form = user.form
    user.state.kind, form.keep.value, form.seed.value, form.value.value = kind, 57.3, 4, "5"
    user.choose(user.advanced.reference, user.viewer.add_image(TRUTH))
    user.state.adopt(Settings(seed=2, weights=(1, 2, 0.5), max_iterations=2))
    result = user.run()
    user.state.adopt(Settings(method="tnn"))
    repeated = user.run_copied_script()
    np.testing.assert_array_equal(repeated.data, result.data)
    assert repeated.settings["weights"] == (1, 2, 0.5) and repeated.history[-1].psnr is not None


def test_voxel_sizes_and_b_values_reach_the_run_and_the_copied_call(user, tmp_path, monkeypatch):
    series = smooth_volume((4, 6, 14, 16))
    nibabel.save(nibabel.Nifti1Image(series.T, np.diag([1, 1, 3, 1])), tmp_path / "dwi.nii")
    (tmp_path / "dwi.bval").write_text("0 1000 1000 1000")
    user.viewer.open(tmp_path / "dwi.nii", plugin="napari-nltfnn")
    user.new_mask().data[1, 3, 6:8, 6:8] = 1
    user.mask.refresh()
    given, start = [], Run.__init__
    monkeypatch.setattr(Run, "__init__", lambda *a, **k: given.append(a[1].labels) or start(*a, **k))
    np.testing.assert_array_equal(user.run().data, user.run_copied_script().data)
    assert [(each.spacing[1:], *each.acquisition.b_values[:2]) for each in given] == [
        ((3, 1, 1), 0, 1000)
    ] * 2


def test_settings_are_saved_and_loaded_and_a_bad_file_changes_nothing(user, choose_file):
    advanced = user.advanced
    settings = Settings(preset="paper", seed=5, tau=1e-5, weights=(1, 1, 0.001), rho=1.03, holdout=False)
    settings = replace(settings, max_distance=2.5, bounds=(None, 7))
    for each in (Settings(grow=2, texture=True), settings):
        user.state.adopt(each)
        assert user.state.settings() == each
    path = choose_file("mine.json")
    user.press(advanced.save)
    user.state.adopt(Settings(method="salts"))
    user.press(advanced.load)
    assert user.state.settings() == settings
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    user.press(advanced.load)
    assert "mine.json" in user.summary.notice.text() and "99" in user.summary.notice.text()
    assert user.state.settings() == settings


def test_a_huge_lazy_image_can_be_painted_previewed_and_stopped_without_being_loaded(
    user, monkeypatch, tmp_path
):
    monkeypatch.setattr(tiles, "_scratch_parent", lambda: tmp_path)
    huge = zarr.full((2000, 2000, 2000), 7, chunks=(40, 100, 100), dtype="float32")
    user.viewer.add_image(huge, name="huge", contrast_limits=(0, 9))
    user.new_mask().brush_size = 3
    user.mask.paint((999, 999, 999), 1)
    assert not user.form.live.native.isVisible()
    user.viewer.scene.camera.zoom = 30
    user.press(user.bar.preview)
    user.settle()
    assert "9 voxels filled" in user.summary.figures.text()
    user.start()
    user.until(lambda: "In tiles" in user.bar.status.text())
    user.press(user.bar.stop)
    user.settle()
    assert "Stopped" in user.summary.figures.text() and not any(tmp_path.iterdir())


def test_an_image_beyond_memory_is_filled_in_tiles_and_saved(user, monkeypatch, choose_file, tmp_path):
    truth = smooth_volume((6, 40, 90))
    volume = truth.copy()
    volume[2, 20, 5] = volume[3, 10:12, 80] = 9
    needed = limits.memory_needed(volume.shape, volume.dtype, Settings())
    monkeypatch.setattr(limits, "available_memory", lambda: needed)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tiles, "_scratch_parent", lambda: scratch)
    user.viewer.add_image(da.from_array(volume))
    user.new_mask().data = (volume == 9).astype(np.uint8)
    filled = user.run().data
    assert isinstance(filled, da.Array) and "tiles filled" in user.summary.figures.text(), (
        user.summary.warnings.text()
    )
    assert np.abs(filled.compute() - truth).max() < 0.1
    np.testing.assert_array_equal(user.show("filled voxels").data, volume == 9)
    assert user.show("error").data[2, 20, 5].compute() > 7
    path = choose_file("mended.zarr")
    save(user)
    saved = zarr.open(path, mode="r")
    np.testing.assert_array_equal(saved if isinstance(saved, zarr.Array) else saved["0"], filled)
    assert any(scratch.iterdir())
    user.state.kind, user.form.value.value = "NaN or a value", "9"
    del filled
    assert np.abs(user.run().data.compute() - truth).max() < 0.1
    gc.collect()
    assert len(list(scratch.iterdir())) == 1


def test_what_a_format_cannot_keep_is_told_and_a_saved_mask_lies_on_its_image(user, choose_file, tmp_path):
    affine = np.array([[-2, 0, 0, 30], [0, 2, 0, -8], [0, 0, 3, 11], [0, 0, 0, 1]])
    nibabel.save(nibabel.Nifti1Image(damaged().T, affine), tmp_path / "head.nii")
    user.viewer.open(tmp_path / "head.nii", plugin="napari-nltfnn")
    user.new_mask().data[HOLE] = 1
    user.mask.refresh()
    user.mask.save(str(tmp_path / "painted.nii"), plugin="napari-nltfnn")
    painted = nibabel.load(tmp_path / "painted.nii")
    np.testing.assert_allclose(painted.affine, affine)
    np.testing.assert_array_equal(painted.get_fdata().T, user.mask.data)
    user.run()
    choose_file("bare.npy")
    save(user)
    saved, _, lost = user.summary.notice.text().partition(".npy. ")
    assert saved.startswith("Saved") and "affine" in lost and user.state.notice.alarming


def test_a_netcdf_file_is_filled_at_its_fill_value_and_comes_back_whole(user, choose_file, tmp_path):
    cube = TRUTH.copy()
    cube[HOLE] = np.nan
    variables = {"radiance": (("band", "lat", "lon"), cube, {"units": "W"}), "gain": ("band", np.arange(8.0))}
    places = {"lat": np.linspace(50, 49, 24), "lon": np.linspace(3, 4, 28)}
    original = xarray.Dataset(variables, places, {"title": "a scene"})
    original.to_netcdf(tmp_path / "scene.nc", encoding={"radiance": {"_FillValue": -9999}})
    user.viewer.open(tmp_path / "scene.nc", plugin="napari-nltfnn")
    user.run()
    path = choose_file("mended.nc")
    save(user)
    saved = xarray.load_dataset(path)
    assert np.abs(saved.radiance - TRUTH).max(skipna=False) < 0.1 and not user.state.notice.alarming
    assert saved.radiance.encoding["_FillValue"] == -9999 and saved.attrs["title"] == "a scene"
    xarray.testing.assert_identical(saved.radiance.where(np.isfinite(cube)), original.radiance)
    xarray.testing.assert_identical(saved.gain, original.gain)


def test_a_preview_and_a_click_on_a_slice_go_by_the_units_of_the_layers(user):
    user.viewer.add_image(TRUTH, name="fine", scale=(500, 500, 500), units="um")
    image = user.viewer.add_image(np.tile(TRUTH, (8, 1, 1)), name="scan", units="mm")
    user.choose(user.form.image, image)
    user.state.kind, user.form.keep.value = "Random voxels", 80
    user.viewer.dims.set_point(0, 30_000)
    user.viewer.reset_view()
    user.press(user.bar.preview)
    user.settle()
    assert user.state.fill.request.window[0] == slice(18, 43)
    user.panels.per_slice.slice_clicked.emit(2)
    assert user.viewer.dims.point[0] == pytest.approx(20_000)
