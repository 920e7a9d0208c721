"""HDF5 files, and the arrays inside MATLAB's structs and cells."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import scipy.io

from napari_nltfnn._formats import FileError, Volume, matched, read, read_one, save_result, write
from napari_nltfnn._gui.viewer import io

CUBE = np.random.default_rng(0).integers(1, 999, (6, 4, 7)).astype("uint16")
FIELDS = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"


def everything_in(path):
    with h5py.File(path) as file:
        found = {"": repr(dict(file.attrs))}
        file.visititems(
            lambda name, item: found.update(
                {name: (repr(dict(item.attrs)), hasattr(item, "shape") and (item[()].tolist(), item.chunks))}
            )
        )
    return found


@pytest.fixture
def prisma(tmp_path):
    with h5py.File(path := tmp_path / "PRS.he5", "w") as file:
        file.attrs.update(
            {"List_Cw_Vnir": [0, 900.5, 700, 500], "List_Cw_Swir": [2400, 1200], "Epsg_Code": 32633}
        )
        file.create_dataset(f"{FIELDS}/VNIR_Cube", data=CUBE, chunks=(2, 4, 3), compression="gzip")
        file[f"{FIELDS}/SWIR_Cube"] = CUBE[:, :2]
        file[f"{FIELDS}/VNIR_PIXEL_L2_ERR_MATRIX"] = np.uint8(CUBE > 900)
        file["HDFEOS/SWATHS/PRS_L2D_HCO/Geolocation Fields/Latitude"] = np.ones((6, 7))
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_("GROUP=SwathStructure")
        file["alias"] = h5py.SoftLink(f"/{FIELDS}/VNIR_Cube")
    return path


def test_a_prisma_cube_has_its_wavelengths_and_goes_back_with_all_else(prisma, tmp_path):
    with pytest.raises(FileError, match=r"several.*SWIR_Cube.*VNIR_Cube"):
        read_one(prisma)
    volume, before = read_one(prisma, "VNIR_Cube"), everything_in(prisma)
    assert (
        volume.coordinate(1) == ((0, 900.5, 700, 500), "nm", "wavelength") and "bands 0," in volume.notes[0]
    )
    flags = matched(read_one(prisma, "VNIR_PIXEL_L2_ERR_MATRIX"), volume) > 0
    for target in (tmp_path / "out.he5", prisma):
        assert not save_result(target, volume, CUBE + flags, filled=flags, overwrite=True).notes
        after = everything_in(target)
        assert [name for name in before | after if before[name] != after[name]] == [f"{FIELDS}/VNIR_Cube"]
        with h5py.File(target) as file:
            np.testing.assert_array_equal(file["alias"], CUBE + flags)
    np.testing.assert_array_equal(matched(read_one(tmp_path / "out_filled_mask.he5"), volume), flags)
    assert "SWIR_Cube" in write(tmp_path / "a.hdr", volume).notes[0]
    np.testing.assert_array_equal(read_one(tmp_path / "a.hdr").data, CUBE.transpose(0, 2, 1))


def test_the_viewer_shows_bands_first_and_saves_them_as_they_were(prisma, viewer, told, tmp_path):
    with h5py.File(prisma, "r+") as file:
        file.update({f"Info/table{number}": np.eye(2) for number in range(8)})
    assert len(viewer.open(prisma, plugin="napari-nltfnn")) == 3 and "9 maps" in told[0]
    layer = viewer.layers[f"PRS {FIELDS}/VNIR_Cube"]
    np.testing.assert_array_equal(layer.data, CUBE.transpose(1, 0, 2))
    write(tmp_path / "out.he5", io.volume_of(layer))
    assert everything_in(tmp_path / "out.he5") == everything_in(prisma)


def test_wavelengths_and_no_data_are_found_beside_a_cube(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["site/Reflectance_Data"] = CUBE
        file["site/Reflectance_Data"].attrs["Data_Ignore_Value"] = [float(CUBE[0, 0, 0])]
        file["site/Metadata/Wavelength"] = 400.0 + np.arange(7)
        file["site/Metadata/Wavelength"].attrs["Units"] = np.bytes_("nanometers")
    volume = read_one(tmp_path / "a.h5")
    assert volume.coordinate(2) == (tuple(range(400, 407)), "nm", "wavelength")
    np.testing.assert_array_equal(volume.no_data_mask(), CUBE == CUBE[0, 0, 0])  # noqa: SIM300


def test_voxels_in_another_file_are_not_offered_since_a_save_would_change_it(tmp_path):
    CUBE.tofile(tmp_path / "theirs.raw")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset(
            "cube", CUBE.shape, CUBE.dtype, external=[(tmp_path / "theirs.raw", 0, CUBE.nbytes)]
        )
    with pytest.raises(FileError, match="another file: cube"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize("name", ["a.h5", "a.mat"])
@pytest.mark.parametrize(("shape", "chunks"), [((4000,) * 3, (64,) * 3), ((200,) * 3, (1, 1, 1))])
def test_a_tiny_file_that_claims_much_is_refused(name, shape, chunks, tmp_path):
    with h5py.File(tmp_path / name, "w") as file:
        file.create_dataset("cube", shape, "f4", chunks=chunks)
    with pytest.raises(FileError, match=r"far too small|larger chunks"):
        read(tmp_path / name, lazy=True)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", ["scan.raw.cube", "scan.takes{2}", "scan.runs(2).cube"])
def test_a_cube_in_a_struct_goes_back_there_and_the_other_fields_keep_their_classes(
    name, compressed, tmp_path
):
    def document(changed):
        def cube(own):
            return np.float32(CUBE) + (own == changed)

        takes, runs = np.empty(2, object), np.empty(2, [("n", object), ("cube", object)])
        takes[:], runs[:] = ["first", cube("scan.takes{2}")], [(1, []), (2, cube("scan.runs(2).cube"))]
        scan = {"ok": np.eye(2, dtype=bool), "raw": {"gain": 1j, "cube": cube("scan.raw.cube")}}
        return {"response": np.ones((6, 3)), "scan": scan | {"takes": takes, "runs": runs}}

    scipy.io.savemat(path := tmp_path / "a.mat", document(None), do_compression=compressed)
    scipy.io.savemat(tmp_path / "expected.mat", document(name))
    volume = read_one(path, name)
    assert not save_result(path, volume, volume.data + 1, overwrite=True).notes
    found, expected = (scipy.io.loadmat(tmp_path / one, mat_dtype=False) for one in ("a.mat", "expected.mat"))
    with np.printoptions(threshold=10**6):
        assert all(repr(found[key]) == repr(expected[key]) for key in ("scan", "response"))
    with pytest.warns(np.exceptions.ComplexWarning):
        assert scipy.io.loadmat(path, mat_dtype=True)["scan"][0, 0]["ok"].dtype == bool


def test_a_cube_in_a_struct_is_taken_before_a_table_and_after_a_variable_of_its_own(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"scan": {"cube": CUBE > 500}, "response": np.ones((6, 3))})
    scipy.io.savemat(tmp_path / "b.mat", {"scan": {"cube": CUBE}, "own": CUBE + 1})
    scipy.io.savemat(tmp_path / "c.mat", {"scan": {"cube": CUBE, "dark": CUBE[0]}})
    np.testing.assert_array_equal(read_one(tmp_path / "a.mat").data, CUBE > 500, strict=True)
    volume = read_one(tmp_path / "b.mat")
    assert volume.name == "own" and "scan.cube" in volume.notes[0]
    with pytest.raises(FileError, match="would be lost: scan"):
        write(tmp_path / "c.mat", Volume(CUBE), overwrite=True)


@pytest.mark.parametrize("name", ["scan.cube", "scan.takes{2}"])
def test_a_cube_in_a_struct_of_version_7_3(name, tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["scan/cube"], file["#refs#/a"], file["#refs#/b"] = CUBE.T, [[1.0]], CUBE.T
        file["scan/takes"] = np.array([[file["#refs#/a"].ref], [file["#refs#/b"].ref]], h5py.ref_dtype)
        for key, kind in (("scan", "struct"), ("scan/takes", "cell")):
            file[key].attrs["MATLAB_class"] = np.bytes_(kind)
    assert not write(tmp_path / "b.mat", replace(read_one(path, name), data=CUBE + 1)).notes
    with h5py.File(tmp_path / "b.mat") as file:
        np.testing.assert_array_equal(file["scan/cube"], CUBE.T + (name == "scan.cube"))
        np.testing.assert_array_equal(file[file["scan/takes"][1, 0]], CUBE.T + (name != "scan.cube"))
