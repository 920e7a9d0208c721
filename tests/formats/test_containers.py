"""Files of variables, zarr stores and folders of bands."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray
import zarr
from PIL import Image, PngImagePlugin

from napari_nltfnn._formats import FileError, read, read_one, write

CUBE = np.arange(4 * 5 * 6, dtype=np.float64).reshape(4, 5, 6)
WAVES = np.linspace(400, 700, 6)[None]


def save_v73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=value.T, compression="gzip").attrs["MATLAB_class"] = b"double"
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "v5.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v73.mat": save_v73,
    "several.npz": np.savez,
}


@pytest.mark.parametrize("name", SAVERS)
def test_one_cube_is_the_same_in_every_container_and_keeps_its_small_variables(name, tmp_path):
    SAVERS[name](tmp_path / name, cube=CUBE, waves=WAVES)
    (volume,) = read(tmp_path / name)
    np.testing.assert_array_equal(volume.data, CUBE, strict=True)
    write(out := tmp_path / f"out{name}", volume.slices_first())
    if name == "v73.mat":
        assert scipy.io.matlab.matfile_version(out) == (2, 0)
        with h5py.File(out) as file:
            back = {key: file[key][()].T for key in file}
            assert file["cube"].attrs["MATLAB_class"] in ("double", b"double")
    else:
        back = scipy.io.loadmat(out) if name == "v5.mat" else dict(np.load(out))
    np.testing.assert_array_equal(back["cube"], CUBE)
    np.testing.assert_array_equal(back["waves"], WAVES)


@pytest.mark.parametrize("name", SAVERS)
def test_several_volumes_are_listed(name, tmp_path):
    SAVERS[name](tmp_path / name, clean=CUBE, noisy=CUBE[:3] + 1, labels=CUBE[0])
    assert {volume.name for volume in read(tmp_path / name)} == {"clean", "noisy", "labels"}
    for variable in (None, "nosy"):
        with pytest.raises(FileError, match=r"--variable.*clean \(4, 5, 6\).*noisy \(3, 5, 6\)"):
            read_one(tmp_path / name, variable)
    np.testing.assert_array_equal(read_one(tmp_path / name, "noisy").data, CUBE[:3] + 1)


def test_matlab_text_and_structs_go_back_and_complex_cubes_are_not_misread(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"cube": CUBE, "note": "dawn", "info": {"gain": 2}, "k": CUBE * 1j})
    (volume,) = read(tmp_path / "a.mat")
    assert "k" in volume.notes[0].split(": ")[1]
    write(tmp_path / "b.mat", volume)
    back = scipy.io.loadmat(tmp_path / "b.mat", simplify_cells=True)
    assert back["note"] == "dawn" and back["info"] == {"gain": 2}


def test_a_file_written_by_matlab_has_the_axes_that_matlab_shows():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    volume = read_one(folder / "test3dmatrix_7.4_GLNX86.mat")
    np.testing.assert_array_equal(volume.data, np.arange(1.0, 25).reshape(2, 3, 4, order="F"), strict=True)
    assert read_one(folder / "testhdf5_7.4_GLNX86.mat").data.shape == (1, 9)
    with pytest.raises(FileError, match=r"Its variables: teststruct\."):
        read(folder / "teststruct_7.4_GLNX86.mat")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_keeps_its_version_and_attributes(version, tmp_path):
    attributes = {"units": "K", "_FillValue": 7}
    zarr.create_array(tmp_path / "a.zarr", data=CUBE, attributes=attributes, zarr_format=version)
    volume = read_one(tmp_path / "a.zarr")
    np.testing.assert_array_equal(volume.no_data_mask(), CUBE == 7)
    write(tmp_path / "b.zarr", volume)
    back = zarr.open_array(tmp_path / "b.zarr")
    assert back.metadata.zarr_format == version and attributes.items() <= back.attrs.asdict().items()


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_is_read_at_full_resolution_and_written_as_ome_zarr(version, tmp_path):
    levels = [
        {
            "path": f"s{level}",
            "coordinateTransformations": [{"type": "scale", "scale": [9, 1, 3, size, size]}],
        }
        for level, size in enumerate([0.5, 1])
    ]
    axes = [{"name": "t"}, {"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "zyx")]
    image = {"multiscales": [{"axes": axes, "datasets": levels}]}
    attributes = image if version == 2 else {"ome": {"version": "0.5", **image}}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=version, attributes=attributes)
    group.create_array("s0", data=CUBE[None, None])
    group.create_array("s1", data=CUBE[None, None, :, ::2, ::2])
    volume = read_one(tmp_path / "a.zarr")
    assert (volume.axes, volume.scale) == ("ZYX", (3, 0.5, 0.5))
    write(tmp_path / "b.zarr", volume)
    back = zarr.open_group(tmp_path / "b.zarr")
    (written,) = back.attrs.get("ome", back.attrs)["multiscales"]
    assert written == {"axes": axes, "datasets": levels}
    np.testing.assert_array_equal(back["s0"][:], CUBE[None, None])
    np.testing.assert_array_equal(
        back["s1"][0, 0, :, :2], CUBE[:, :4].reshape(4, 2, 2, 3, 2).mean(axis=(2, 4))
    )


def test_version_1_of_the_zarr_attribute_opens_and_a_newer_one_is_refused(tmp_path):
    stored = json.loads((Path(__file__).parents[1] / "stored" / "volume-metadata-1.json").read_text())
    array = zarr.create_array(tmp_path / "a.zarr", data=CUBE, attributes={"napari_nltfnn": stored})
    volume = read_one(tmp_path / "a.zarr")
    assert (volume.scale, volume.nodata, volume.bad_slices) == ((20, 30, 1), -9999, (2,))
    write(tmp_path / "a.hdr", volume)
    assert "sensor type = AVIRIS" in (tmp_path / "a.hdr").read_text()
    array.attrs["napari_nltfnn"] = {**stored, "format_version": 3}
    with pytest.raises(FileError, match=r"version 3.*Upgrade"):
        read(tmp_path / "a.zarr")


def bands(folder, pattern="toy_ms_{}.png", numbers=range(1, 32)):
    folder.mkdir()
    for number in numbers:
        Image.fromarray(np.full((4, 5), 1000 + number, np.uint16)).save(folder / pattern.format(number))
    return folder


@pytest.mark.parametrize("pattern", ["toy_ms_{}.png", "{}.PNG", "scene2_{}nm.tif"])
@pytest.mark.parametrize("preview", ["toy_RGB.bmp", "preview1.png", None])
def test_bands_come_in_numeric_order_and_strays_are_named(pattern, preview, tmp_path):
    folder = bands(tmp_path / "toy", pattern)
    preview = preview or pattern.format(0)
    Image.new("RGB", (5, 4)).save(folder / preview)
    (folder / "Thumbs.db").write_bytes(b"\xd0\xcf")
    (folder / f"._{pattern.format(3)}").write_bytes(b"\0\5")
    volume = read_one(folder)
    assert volume.data.dtype == np.uint16 and volume.data[:, 0, 0].tolist() == list(range(1001, 1032))
    assert "Thumbs.db" in volume.notes[0] and preview in volume.notes[0]
    write(tmp_path / "out", volume)
    assert np.array(Image.open(tmp_path / "out" / pattern.format(10)))[0, 0] == 1010


def test_a_gap_in_the_numbering_is_pointed_out(tmp_path):
    assert "toy_ms_2.png" in read_one(bands(tmp_path / "toy", numbers=[1, 2, 4, 5])).notes[0]


def test_a_damaged_or_misfit_band_is_not_skipped(tmp_path):
    folder = bands(tmp_path / "toy", numbers=range(4))
    Image.new("L", (9, 9)).save(folder / "toy_ms_2.png")
    with pytest.raises(FileError, match=r"toy_ms_2.png is uint8 of shape \(9, 9\); expected uint16"):
        read(folder)
    (folder / "toy_ms_2.png").write_bytes(b"")
    with pytest.raises(FileError, match=r"toy_ms_2\.png"):
        read(folder)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("suffix", [".mat", ".npz", ".nc", ".zarr"])
def test_a_file_without_an_image_offers_its_flag_for_each_band(suffix, tmp_path):
    flags, path = np.uint8([0, 1, 0, 0, 1]), tmp_path / f"bad{suffix}"
    dataset = xarray.Dataset({"bad": ("band", flags), "count": 2})
    {
        ".mat": lambda: scipy.io.savemat(path, {"bad": flags, "count": 2}),
        ".npz": lambda: np.savez(path, bad=flags, count=2),
        ".nc": lambda: dataset.to_netcdf(path),
        ".zarr": lambda: dataset.to_zarr(path),
    }[suffix]()
    np.testing.assert_array_equal(np.ravel(read_one(path).data), flags)


def test_sentinels_band_8a_lies_between_8_and_9(tmp_path):
    names = ["B07", "B08", "B8A", "B09"]
    for level, name in enumerate(names):
        Image.fromarray(np.full((3, 4), level, "u1")).save(tmp_path / f"T33UVP_{name}_20m.png")
    volume = read_one(tmp_path)
    assert volume.data[:, 0, 0].tolist() == [0, 1, 2, 3] and not volume.notes


@pytest.mark.parametrize(("orientation", "count"), [(1, 0), (6, 1)])
def test_a_picture_that_others_show_turned_says_so(orientation, count, tmp_path):
    (exif := Image.Exif())[274] = orientation
    Image.fromarray(np.zeros((3, 4), "u1")).save(tmp_path / "a.jpg", exif=exif)
    volume = read_one(tmp_path / "a.jpg")
    assert volume.data.shape == (3, 4) and sum("EXIF" in note for note in volume.notes) == count


@pytest.mark.parametrize(
    ("source", "target", "file"), [("in/1.png", "out.png", "out.png"), ("in", "out", "out/1.png")]
)
def test_a_pictures_text_and_resolution_stay_or_are_named(source, target, file, tmp_path):
    (tmp_path / "in").mkdir()
    for band in range(2):
        (info := PngImagePlugin.PngInfo()).add_text("Wavelength", f"{400 + band} nm ✓")
        Image.new("L", (5, 4), band).save(tmp_path / f"in/{band}.png", pnginfo=info, dpi=(254, 127))
    assert not write(tmp_path / target, volume := read_one(tmp_path / source)).notes
    with Image.open(tmp_path / file) as image:
        assert image.text == {"Wavelength": "401 nm ✓"} and image.info["dpi"] == (254, 127)
    assert "Wavelength" in write(tmp_path / "out.npy", volume).notes[0]
