"""NIfTI and DICOM, against nibabel and pydicom and the files that they ship."""

import shutil
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest

from napari_nltfnn._formats import FileError, read, read_one, save_result, write

NIFTI = Path(nibabel.__file__).parent / "tests" / "data"
DICOM = Path(pydicom.__file__).parent / "data" / "test_files"
AFFINE = np.array([[0, -0.5, 0, 10], [0.25, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    "name", ["example4d.nii.gz", "example_nifti2.nii.gz", "anatomical.nii", "functional.nii"]
)
@pytest.mark.parametrize("route", ["direct", "viewer", "zarr"])
def test_real_nifti_files_come_back_whole(name, route, tmp_path):
    original = nibabel.load(NIFTI / name)
    volume = read_one(NIFTI / name)
    np.testing.assert_array_equal(volume.data, original.get_fdata())
    assert volume.scale == original.header.get_zooms()
    if route == "zarr":
        write(tmp_path / "stay.zarr", volume)
        volume = read_one(tmp_path / "stay.zarr")
    write(tmp_path / name, volume.slices_first() if route == "viewer" else volume)
    back = nibabel.load(tmp_path / name)
    assert type(back) is type(original)
    assert back.header.binaryblock == original.header.binaryblock
    assert back.header.extensions == original.header.extensions
    np.testing.assert_array_equal(back.get_fdata(), original.get_fdata())


def scaled_file(path, dtype, slope, intercept):
    limits = np.iinfo(dtype)
    stored = np.random.default_rng(0).integers(limits.min, limits.max, (4, 5, 6), dtype)
    image = nibabel.Nifti1Image(stored, AFFINE)
    image.header.set_slope_inter(slope, intercept)
    image.to_filename(path)
    return stored


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int32"])
@pytest.mark.parametrize(("slope", "intercept"), [(0.0371, -1024.3), (-3.3, 0), (1e-6, 1e3)])
def test_scaled_integers_keep_their_stored_values(dtype, slope, intercept, tmp_path):
    stored = scaled_file(tmp_path / "in.nii", dtype, slope, intercept)
    volume = read_one(tmp_path / "in.nii")
    np.testing.assert_array_equal(volume.data, nibabel.load(tmp_path / "in.nii").get_fdata())
    filled = np.zeros(stored.shape, bool)
    filled[0, 0, :2] = True
    data = volume.data.copy()
    data[filled] = data[1, 1, 1] + 0.3 * slope, 1e30
    uncertainty = np.float32(filled * 0.123)
    save_result(tmp_path / "out.nii", volume, data, filled=filled, uncertainty=uncertainty)
    back = nibabel.load(tmp_path / "out.nii")
    assert back.get_data_dtype() == dtype
    np.testing.assert_array_equal(back.get_fdata()[~filled], volume.data[~filled])
    end = np.iinfo(dtype).max if slope > 0 else np.iinfo(dtype).min
    assert back.dataobj.get_unscaled()[filled].tolist() == [stored[1, 1, 1], end]
    for name, expected in (("filled_mask", filled), ("uncertainty", uncertainty)):
        beside = nibabel.load(tmp_path / f"out_{name}.nii")
        np.testing.assert_array_equal(beside.get_fdata(), expected)
        np.testing.assert_array_equal(beside.affine, AFFINE)


def test_edited_values_are_not_forced_onto_the_old_grid(tmp_path):
    scaled_file(tmp_path / "in.nii", "uint8", 0.5, 3)
    volume = read_one(tmp_path / "in.nii")
    write(tmp_path / "out.nii", replace(volume, data=volume.data / 7))
    np.testing.assert_array_equal(nibabel.load(tmp_path / "out.nii").get_fdata(), volume.data / 7)


@pytest.mark.parametrize("shape", [(4, 5), (4, 5, 6, 1, 3), (4, 5, 1)])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.AnalyzeImage])
def test_pairs_and_unusual_shapes(shape, kind, tmp_path):
    array = np.random.default_rng(0).random(shape, np.float32)
    kind(array, AFFINE).to_filename(tmp_path / "in.img")
    volume = read_one(tmp_path / "in.hdr")
    assert volume.data.ndim <= 4
    write(tmp_path / "out.nii", volume.slices_first())
    back = nibabel.load(tmp_path / "out.nii")
    np.testing.assert_array_equal(back.get_fdata(), array)
    np.testing.assert_allclose(back.affine, nibabel.load(tmp_path / "in.img").affine)


def series(folder, heights, uid="1.2.3", slope=1):
    """Sagittal slices whose names and instance numbers are not in their order in space."""
    folder.mkdir(exist_ok=True)
    for number, height in enumerate(heights):
        file = pydicom.dcmread(DICOM / "CT_small.dcm")
        file.Rows, file.Columns, file.PixelSpacing = 4, 5, [0.5, 0.25]
        file.PixelData = (np.arange(20) + 100 * height + number // 10).astype("<i2").tobytes()
        file.SeriesInstanceUID, file.InstanceNumber = uid, number
        file.ImageOrientationPatient, file.ImagePositionPatient = [0, 1, 0, 0, 0, 1], [height, 7, 9]
        file.RescaleSlope, file.RescaleIntercept = slope, -1024
        file.save_as(folder / f"{uid[-1]}IM{number}")
    return folder


@pytest.mark.parametrize("slope", [1, 0.5])
def test_a_dicom_series_is_sorted_in_space_and_converts_to_nifti(slope, tmp_path):
    (series(tmp_path / "ct", [4, 0, 6, 2], slope=slope) / "notes.txt").write_text("fasting")
    volume = read_one(tmp_path / "ct")
    expected = (np.arange(20).reshape(4, 5) + 200 * np.arange(4)[:, None, None]) * slope - 1024
    np.testing.assert_array_equal(volume.data, expected)
    assert volume.scale == (2, 0.5, 0.25) and "notes.txt" in volume.notes[0]
    write(tmp_path / "ct.nii", volume)
    image = nibabel.load(tmp_path / "ct.nii")
    np.testing.assert_array_equal(image.get_fdata(), expected.T)
    # Column 4, row 2, slice 3 lies at (6, 7 + 4·0.25, 9 + 2·0.5) towards left, back and head.
    np.testing.assert_allclose(image.affine @ [4, 2, 3, 1], [-6, -8, 10, 1])
    with pytest.raises(FileError, match="DICOM is read-only"):
        write(tmp_path / "out.dcm", volume)


def test_a_slice_lost_from_a_dicom_series_is_offered_as_the_mask(tmp_path):
    volume = read_one(series(tmp_path / "ct", [0, 2, 6, 8]))
    assert volume.no_data_mask().all(axis=(1, 2)).tolist() == [False, False, True, False, False]
    assert volume.scale[0] == 2 and volume.data[3, 0, 0] == 600 - 1024


def test_dicom_series_and_time_points_are_told_apart(tmp_path):
    series(tmp_path / "ct", [0, 1, 2])
    series(tmp_path / "ct", [0, 1, 2] * 2, uid="1.2.4")
    assert [volume.data.shape for volume in read(tmp_path / "ct")] == [(3, 4, 5), (2, 3, 4, 5)]
    (tmp_path / "ct" / "4IM5").unlink()
    assert np.argwhere(read(tmp_path / "ct")[1].no_data_mask().all(axis=(2, 3))).tolist() == [[1, 2]]


@pytest.mark.parametrize("name", ["MR_small_bigendian", "MR_small_RLE", "SC_rgb_rle_2frame", "image_dfl"])
def test_real_dicom_files(name):
    expected = pydicom.dcmread(DICOM / f"{name}.dcm").pixel_array
    np.testing.assert_array_equal(read_one(DICOM / f"{name}.dcm").data, expected)


def test_a_truncated_dicom_slice_is_named(tmp_path):
    shutil.copy(DICOM / "MR_truncated.dcm", tmp_path)
    with pytest.raises(FileError, match=r"MR_truncated\.dcm"):
        read(tmp_path)


@pytest.mark.parametrize(("real", "named"), [("a.nii", "b.nii.gz"), ("a.nii.gz", "b.nii")])
def test_a_suffix_that_is_wrong_about_compression_is_the_named_cause(real, named, tmp_path):
    nibabel.Nifti1Image(np.ones((3, 4, 5), "f4"), np.eye(4)).to_filename(tmp_path / real)
    with pytest.raises(FileError, match="compressed, in spite of its suffix"):
        read((tmp_path / real).rename(tmp_path / named))
