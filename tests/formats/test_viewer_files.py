"""The reader and the writers, through napari's own plugin machinery."""

import dask.array
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr

from napari_nltfnn._formats import Volume, opening, read_one, save_result, write
from napari_nltfnn._gui.viewer import io, reader

PLUGIN = "napari-nltfnn"
CUBE = np.arange(6 * 7 * 3, dtype=np.int16).reshape(6, 7, 3)
AFFINE = np.array([[0, -0.5, 0, 10], [0.25, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


@pytest.mark.parametrize("name", ["head.nii.gz", "HEAD.NII"])
def test_nifti_is_shown_slices_first_at_scale_and_saved_as_it_was(name, viewer, tmp_path):
    nibabel.Nifti1Image(CUBE, AFFINE).to_filename(tmp_path / name)
    (layer,) = viewer.open(tmp_path / name, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, CUBE.T)
    assert tuple(layer.scale) == (3, 0.5, 0.25) and not layer.rgb
    assert io.suggested_path(layer).name.lower() == name.lower().replace("head", "head_completed")
    mask = viewer.add_labels(np.uint8(layer.data > 9), scale=layer.scale, metadata=io.carried(layer))
    for saved, expected in ((layer, CUBE), (mask, CUBE > 9)):
        saved.save(str(tmp_path / "out.nii"), plugin=PLUGIN)
        back = nibabel.load(tmp_path / "out.nii")
        np.testing.assert_array_equal(back.get_fdata(), expected)
        np.testing.assert_array_equal(back.affine, AFFINE)


def test_a_scale_changed_in_the_viewer_is_saved(viewer, tmp_path):
    nibabel.Nifti1Image(CUBE, AFFINE).to_filename(tmp_path / "a.nii")
    (layer,) = viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    layer.scale = (6, 0.5, 0.25)
    layer.save(str(tmp_path / "b.nii"), plugin=PLUGIN)
    np.testing.assert_array_equal(nibabel.load(tmp_path / "b.nii").affine, AFFINE * [1, 1, 2, 1])


@pytest.mark.parametrize("large", [False, True])
def test_a_three_band_cube_is_not_colour_and_offers_its_no_data(large, viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "LARGEST_LOADED", 0 if large else 2**20)
    cube = np.where(CUBE == 5, -9999, CUBE)
    write(tmp_path / "cube.hdr", Volume(cube, nodata=-9999, bad_slices=(1,)))
    (layer,) = viewer.open(tmp_path / "cube.hdr", plugin=PLUGIN)
    assert isinstance(layer.data, dask.array.Array) == large
    assert not layer.rgb and layer.contrast_limits == [0, CUBE.max()]
    assert io.no_data_description(layer) == "the value -9999 and 1 bad band"
    expected = (cube == -9999) | (np.arange(3) == 1)
    np.testing.assert_array_equal(io.no_data_mask(layer), expected.transpose(2, 0, 1))
    layer.save(str(tmp_path / "out.hdr"), plugin=PLUGIN)
    np.testing.assert_array_equal(read_one(tmp_path / "out.hdr").no_data_mask(), expected)


def test_each_volume_of_a_file_is_a_layer(viewer, tmp_path):
    scipy.io.savemat(tmp_path / "pair.mat", {"clean": CUBE, "noisy": CUBE + 1})
    assert [layer.name for layer in viewer.open(tmp_path / "pair.mat", plugin=PLUGIN)] == [
        "pair clean",
        "pair noisy",
    ]


def test_a_folder_opens_from_the_menu_and_its_strays_are_named(viewer, told, tmp_path, monkeypatch):
    write(tmp_path / "bands", Volume(np.uint16(CUBE)))
    (tmp_path / "bands" / "Thumbs.db").touch()
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getExistingDirectory", lambda *_: str(tmp_path / "bands"))
    reader.open_folder()
    (layer,) = viewer.layers
    assert layer.data.shape == CUBE.shape and not layer.rgb and "Thumbs.db" in told[0]


@pytest.mark.parametrize("name", ["bands", "a.zarr", "a.zarr/"])
def test_a_folder_opens_through_the_reader(name, viewer, tmp_path):
    write(tmp_path / name, Volume(np.uint16(CUBE)))
    (layer,) = viewer.open(f"{tmp_path}/{name}", plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, CUBE)
    assert io.volume_of(layer).path == tmp_path / name


@pytest.mark.parametrize("suffix", [".nii", ".hdr", ".mat", ".tif", ".npz", ".zarr"])
@pytest.mark.parametrize("shape", [(5, 6), (4, 5, 6), (2, 4, 5, 6)])
def test_a_layer_from_nowhere_reopens_as_it_looked(suffix, shape, viewer, tmp_path):
    if suffix == ".hdr" and len(shape) != 3:
        shape = (1, 5, 6)
    data = np.random.default_rng(0).random(shape, np.float32)
    layer = viewer.add_image([data, data[..., ::2, ::2]], multiscale=True)
    layer.save(str(tmp_path / f"a{suffix}"), plugin=PLUGIN)
    np.testing.assert_array_equal(reader.read_layers(str(tmp_path / f"a{suffix}"))[0][0], data)


def test_a_tiff_left_to_naparis_reader_is_still_saved_with_its_voxel_size(viewer, tmp_path):
    stack = np.uint16(CUBE.T)
    metadata = {"axes": "ZYX", "spacing": 3, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    (layer,) = viewer.open(tmp_path / "a.tif")
    save_result(tmp_path / "b.tif", io.volume_of(layer), stack)
    assert read_one(tmp_path / "b.tif").scale == (3, 0.25, 0.25)


def test_the_menu_opens_a_tiff_at_its_voxel_size(viewer, tmp_path, monkeypatch):
    write(tmp_path / "a.tif", Volume(CUBE.T, axes="ZYX", scale=(3, 0.5, 0.5)))
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    monkeypatch.setattr(
        "qtpy.QtWidgets.QFileDialog.getOpenFileNames", lambda *_: ([str(tmp_path / "a.tif")], "")
    )
    reader.open_with_metadata()
    assert tuple(viewer.layers["a"].scale) == (3, 0.5, 0.5)


def test_metadata_that_no_longer_fits_the_layer_is_not_written(viewer, tmp_path):
    nibabel.Nifti1Image(CUBE, AFFINE).to_filename(tmp_path / "a.nii")
    (layer,) = viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    layer.data = layer.data[1:]
    assert io.volume_of(layer).affine is None


def test_other_peoples_files_are_declined(tmp_path):
    (tmp_path / "table.dat").write_text("1 2 3")
    (tmp_path / "sky.hdr").write_text("#?RADIANCE")
    assert all(
        reader.get_reader(str(tmp_path / name)) is None for name in ("table.dat", "sky.hdr", "gone.nii", ".")
    )


@pytest.mark.parametrize("gain", [1, 10])
def test_a_series_with_one_bright_volume_gets_its_contrast_slice_by_slice(gain, viewer, tmp_path):
    series = np.random.default_rng(0).integers(0, 100, (6, 7, 3, 4), "int16")
    series[..., 0] *= gain
    nibabel.Nifti1Image(series, AFFINE).to_filename(tmp_path / "a.nii")
    (layer,) = viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    assert layer.auto_contrast == (gain == 10) and layer.contrast_limits[1] < 100


SCAN = np.random.default_rng(0).integers(0, 200, (12, 14, 4)).astype("u1")
PATCHES = np.kron(np.arange(4).reshape(2, 2, 1), np.ones((6, 7, 4), "i2"))


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("scan_filled_mask.nii.gz", np.uint8(SCAN > 150), "labels"),
        ("drawn.nii", np.float32(255 * (PATCHES == 1)), "labels"),
        ("scan.seg.nrrd", PATCHES, "labels"),
        ("scan_filled_mask.nii", 0 * SCAN, "labels"),
        ("phantom.nii", PATCHES, "image"),
        ("lesion_T1.nii", SCAN, "image"),
        ("soft_mask.nii", np.float32(PATCHES / 3), "image"),
        ("mask.nii", np.where(PATCHES, 1, np.nan), "image"),
    ],
)
def test_a_mask_file_opens_as_labels_with_its_values_and_place(name, values, kind, viewer, tmp_path):
    write(path := tmp_path / name, Volume(values, axes="XYZ", scale=(0.25, 0.5, 3), affine=AFFINE.tolist()))
    (layer,) = viewer.open(path, plugin=PLUGIN)
    assert type(layer).__name__.lower() == kind and tuple(layer.scale) == (3, 0.5, 0.25)
    np.testing.assert_array_equal(layer.data, values.T)
    if kind == "labels":
        layer.data[0, 0, 0] = 7
        layer.save(str(tmp_path / "out.nii"), plugin=PLUGIN)
        back = nibabel.load(tmp_path / "out.nii")
        assert back.get_fdata()[0, 0, 0] == 7 and np.array_equal(back.affine, AFFINE)
        (image,) = viewer.open(path, plugin=PLUGIN, layer_type="image")
        assert type(image).__name__ == "Image"


def test_a_vast_ome_zarr_opens_as_a_pyramid(viewer, tmp_path):
    levels = [{"path": str(level)} for level in range(3)]
    image = {"axes": [{"name": name} for name in "zyx"], "datasets": levels}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes={"multiscales": [image]})
    for level in range(3):
        group.create_array(
            str(level), shape=(2, *[80_000 // 16**level] * 2), chunks=(1, 999, 999), dtype="u2"
        )
    (layer,) = viewer.open(tmp_path / "a.zarr", plugin=PLUGIN)
    assert layer.multiscale and [level.shape[1] for level in layer.data] == [80_000, 5000, 312]
    assert io.volume_of(layer).data.shape == (2, 80_000, 80_000)
