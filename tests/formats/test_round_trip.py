"""Whatever is written reads back the same, in every format."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._formats import Volume, matched, read, read_one, write

SUFFIXES = [".npy", ".npz", ".mat", ".nii", ".nii.gz", ".hdr", ".bip", ".tif", ".ome.tif", ".zarr", ""]
SUFFIXES += [".nrrd", ".mhd", ".h5"]
TYPES = ["?", "u1", "i1", "<u2", ">i2", "i4", ">u4", "i8", "u8", "f2", "<f4", ">f4", "f8"]
SEEDED = settings(max_examples=10, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize("suffix", SUFFIXES)
@SEEDED
@given(data=st.data())
def test_every_value_comes_back(suffix, data):
    axes = (3, 3) if suffix in (".hdr", ".bip", "") else (2, 4)
    shape = arrays.array_shapes(min_dims=axes[0], max_dims=axes[1], min_side=2, max_side=5)
    array = data.draw(arrays.arrays(st.sampled_from(TYPES), shape, fill=st.nothing()))
    if data.draw(st.booleans()):
        array = np.asfortranarray(array)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"v{suffix}")
        write(path, Volume(array))
        back = read_one(path).data
    assert back.shape == array.shape
    assert np.can_cast(array.dtype, back.dtype)
    np.testing.assert_array_equal(back, array.astype(back.dtype))
    if array.dtype.name in ("uint8", "int16", "uint16", "float32", "float64"):
        assert back.dtype.name == array.dtype.name


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_lazy_arrays_are_written_and_read_in_pieces(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_nltfnn._arrays.boxes.BLOCK_VOXELS", 20)
    array = np.arange(5 * 6 * 7, dtype=np.uint16).reshape(5, 6, 7)
    write(tmp_path / f"v{suffix}", Volume(LazyArray(array.shape, array.dtype, array.__getitem__)))
    back = read_one(tmp_path / f"v{suffix}", lazy=True).data
    for key in (np.s_[1:4, 2:, :5], np.s_[-1], np.s_[..., 3], np.s_[::2, ::-1], np.s_[2:2], np.s_[4, 5, 6]):
        np.testing.assert_array_equal(back[key], array[key], strict=True)


@pytest.mark.parametrize("first", [".nii", ".hdr", ".tif", ".ome.tif", ".zarr"])
@pytest.mark.parametrize("second", [".nii.gz", ".hdr", ".tif", ".ome.tif", ".zarr"])
def test_slices_and_pixel_size_survive_a_change_of_format(first, second, tmp_path):
    stack = np.arange(5 * 6 * 7, dtype=np.float32).reshape(5, 6, 7)
    write(tmp_path / f"a{first}", Volume(stack, axes="ZYX", scale=(3, 0.5, 0.25), units=("mm",) * 3))
    source = read_one(tmp_path / f"a{first}")
    write(tmp_path / f"b{second}", source)
    back = read_one(tmp_path / f"b{second}")
    np.testing.assert_array_equal(matched(back, source), source.data)
    shown = back.slices_first()
    if {first[:4], second[:4]} == {".nii", ".hdr"}:  # both keep slices last, so the array goes over as it is
        shown = shown.arranged(shown.axes[0] + "XY")
    np.testing.assert_array_equal(shown.data, stack)
    assert shown.scale[1:] == (0.5, 0.25) and shown.units[1:] == ("mm", "mm")
    if ".hdr" not in (first, second):
        assert shown.scale[0] == 3


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_upper_case_spaces_and_accents(suffix, tmp_path):
    folder = tmp_path / "Données [été] 2"
    folder.mkdir()
    array = np.arange(60, dtype=np.uint8).reshape(3, 4, 5)
    path = folder / f"crâne à {'v1.2' if suffix else 'v1'}{suffix.upper()}"
    assert write(path, Volume(array)).paths == (path,)
    np.testing.assert_array_equal(read(str(path))[0].data, array)


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".nii", ".zarr", "", ".nrrd", ".mha", ".h5"])
def test_colour_stays_colour(suffix, tmp_path):
    video = np.random.default_rng(0).integers(0, 255, (2, 6, 5, 3), np.uint8)
    write(tmp_path / f"v{suffix}", Volume(video, axes="ZYXS"))
    source = read_one(tmp_path / f"v{suffix}")
    write(tmp_path / f"w{suffix}", source)
    back = read_one(tmp_path / f"w{suffix}").slices_first()
    assert back.axes == "ZYXS"
    np.testing.assert_array_equal(back.data, video)


@pytest.mark.parametrize("suffix", [".tif", ".nii", ".hdr", ".zarr", ".npz", ".mat", ".npy"])
@pytest.mark.parametrize("shape", [(1, 4, 5), (4, 5, 1), (4, 1, 5), (4, 5, 3), (3, 4, 5)])
def test_short_axes_are_kept_and_not_taken_for_colour(suffix, shape, tmp_path):
    array = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    write(tmp_path / f"v{suffix}", Volume(array))
    write(tmp_path / f"w{suffix}", read_one(tmp_path / f"v{suffix}"))
    back = read_one(tmp_path / f"w{suffix}")
    np.testing.assert_array_equal(back.data, array, strict=True)
    assert "S" not in (back.axes or "")
