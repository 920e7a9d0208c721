"""An overwrite replaces the one volume that was named, or is refused. A kill leaves the old one whole."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import spectral
import tifffile
import xarray
import zarr

from napari_nltfnn._formats import FileError, Volume, atomic, check_result, read, read_one, save_result, write

CUBE = np.random.default_rng(0).integers(1, 999, (4, 6, 8)).astype("float32")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def add_one(source, target=None, variable=None):
    volume = read_one(source, variable, lazy=True)
    return save_result(target or source, volume, np.asarray(volume.data) + 1, overwrite=True).notes


def assert_refused(path, volume, cause):
    """Before the work and after it, with nothing changed."""
    before = contents(path.parent)
    with pytest.raises(FileError, match=cause):
        check_result(path, volume, mask=False, uncertainty=False, overwrite=True)
    with pytest.raises(FileError, match=cause):
        save_result(path, volume, volume.data, overwrite=True)
    assert contents(path.parent) == before


def ome_image(path, data, version):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    levels = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": [2, 2**n, 2**n]}]}
        for n in (0, 1)
    ]
    image = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group = zarr.create_group(path, zarr_format=version, attributes=image if version == 2 else {"ome": image})
    group.create_array("0", data=data, chunks=(2, 3, 4), shards=(4, 6, 4) if version == 3 else None)
    group.create_array("1", data=data[:, ::2, ::2])


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at")
@pytest.mark.parametrize("version", [2, 3])
def test_an_ome_zarr_image_in_place_keeps_its_labels_levels_and_neighbours(version, tmp_path):
    store = tmp_path / "a.zarr"
    zarr.create_group(store, zarr_format=version)
    ome_image(store / "nuclei", CUBE, version)
    ome_image(store / "actin", CUBE * 2, version)
    zarr.create_group(store / "nuclei/labels", zarr_format=version, attributes={"labels": ["cells"]})
    ome_image(store / "nuclei/labels/cells", np.uint8(CUBE > 500), version)
    zarr.consolidate_metadata(store)
    (store / "notes.txt").write_text("mine")
    before = contents(store)
    assert "actin, notes.txt" in add_one(store, tmp_path / "b.zarr", "nuclei")[0]
    assert not add_one(store, variable="nuclei")
    after = contents(store)
    changed = {
        path.relative_to(store).parts[:2] for path in before | after if before.get(path) != after.get(path)
    }
    assert changed == {("nuclei", "0"), ("nuclei", "1")}
    for image in (zarr.open_group(store)["nuclei"], zarr.open_group(tmp_path / "b.zarr")):
        np.testing.assert_array_equal(image["0"][:], CUBE + 1)
        np.testing.assert_array_equal(image["1"][:], (CUBE + 1).reshape(4, 3, 2, 4, 2).mean(axis=(2, 4)))
        np.testing.assert_array_equal(image["labels/cells/0"][:], CUBE > 500)
    add_one(store, tmp_path / "b.zarr", "nuclei")  # a run can be repeated
    assert_refused(store, Volume(CUBE), "actin")
    assert_refused(store, read_one(store / "nuclei"), "actin")
    assert_refused(tmp_path / "b.zarr", Volume(CUBE), "labels")
    add_one(store / "actin")
    np.testing.assert_array_equal(zarr.open_array(store / "actin/0")[:], CUBE * 2 + 1)


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = value.T
        file.create_group("info")["gain"] = [[2.0]]


def as_dataset(variables):
    return xarray.Dataset({name: (("z", "y", "x"), value) for name, value in variables.items()})


def save_group(path, variables):
    for name, value in variables.items():
        zarr.open_group(path).create_array(name, data=value)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


CONTAINERS = {
    "a.h5": save_hdf5,
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "a.mat": scipy.io.savemat,
    "v73.mat": save_v73,
    "a.nc": lambda path, variables: as_dataset(variables).to_netcdf(path),
    "a.zarr": lambda path, variables: as_dataset(variables).to_zarr(path, consolidated=False),
    "plain.zarr": save_group,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_other_volumes_of_a_file_are_kept_in_place_and_never_replaced(name, tmp_path):
    CONTAINERS[name](path := tmp_path / name, {"noisy": CUBE, "clean": CUBE * 2})
    assert not add_one(path, variable="noisy")
    np.testing.assert_array_equal(read_one(path, "noisy").data, CUBE + 1)
    np.testing.assert_array_equal(read_one(path, "clean").data, CUBE * 2)
    assert_refused(path, Volume(CUBE), "other things.*clean")
    assert "clean" in add_one(path, tmp_path / "b.npy", "noisy")[0]
    volume = read_one(path, "noisy")
    for _ in range(2):  # a run can be repeated
        save_result(tmp_path / f"out{name}", volume, CUBE, filled=CUBE > 9, uncertainty=CUBE, overwrite=True)
    np.testing.assert_array_equal(read_one(tmp_path / f"out{name}", "noisy").data, CUBE)


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_source_that_has_gone_since_is_saved_alone_and_that_is_said(name, tmp_path):
    CONTAINERS[name](path := tmp_path / name, {"noisy": CUBE, "clean": CUBE * 2})
    volume = read_one(path, "noisy")
    path.rename(tmp_path / "elsewhere")
    assert "clean" in write(tmp_path / f"out{name}", volume).notes[0]
    np.testing.assert_array_equal(read_one(tmp_path / f"out{name}").data, CUBE)


def test_matlabs_other_variables_go_back_byte_for_byte(tmp_path):
    info = {"valid": np.array([[True, False]]), "gain": np.float32(1.5)}
    scipy.io.savemat(tmp_path / "a.mat", {"info": info, "cube": CUBE, "phase": CUBE * 1j})
    handles = (
        Path(scipy.io.matlab.__file__).parent / "tests" / "data" / "sqr.mat"
    )  # a function and its workspace
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes() + handles.read_bytes()[128:])
    assert not add_one(tmp_path / "a.mat", tmp_path / "b.mat")
    with open(tmp_path / "a.mat", "rb") as old, open(tmp_path / "b.mat", "rb") as new:
        before, after = (
            {key: one.getvalue()[128:] for key, one in scipy.io.matlab.varmats_from_mat(f)}
            for f in (old, new)
        )
    assert [key for key in before if before[key] != after[key]] == ["cube"] and len(before) == 5
    raw = (tmp_path / "b.mat").read_bytes()
    assert raw[int.from_bytes(raw[116:124], "little") :] == before[""]


def test_a_tiff_of_several_images_or_levels_is_not_replaced_by_one(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(CUBE, metadata={"axes": "ZYX"}, photometric="minisblack")
        file.write(CUBE[0])
    assert_refused(tmp_path / "a.ome.tif", read_one(tmp_path / "a.ome.tif"), "series1")
    with tifffile.TiffWriter(tmp_path / "b.ome.tif") as file:
        file.write(CUBE, subifds=1, metadata={"axes": "ZYX"}, photometric="minisblack")
        file.write(CUBE[:, ::2, ::2], subfiletype=1, photometric="minisblack")
    assert_refused(tmp_path / "b.ome.tif", read_one(tmp_path / "b.ome.tif"), "coarser levels")
    assert "coarser levels" in add_one(tmp_path / "b.ome.tif", tmp_path / "c.ome.tif")[0]


def test_a_folder_of_bands_in_place_keeps_what_else_it_holds(tmp_path):
    write(folder := tmp_path / "bands", Volume(np.uint16(CUBE)))
    (folder / "raw").mkdir()
    (folder / "raw" / "log.txt").write_text("mine")
    assert not add_one(folder)
    np.testing.assert_array_equal(read_one(folder).data, CUBE + 1)
    assert (folder / "raw" / "log.txt").read_text() == "mine"
    assert_refused(folder, Volume(np.uint16(CUBE)), "raw")


@pytest.mark.parametrize(
    ("old", "new"), [("z.raw", "z.bil"), ("z.raw", "z.img"), ("z.rfl", "z.hdr"), ("z.raw", "z.raw.hdr")]
)
def test_an_envi_header_that_another_data_file_uses_is_left_alone(old, new, tmp_path):
    spectral.envi.save_image(str(tmp_path / "z.hdr"), CUBE, ext=old[1:], interleave="bsq")
    assert_refused(tmp_path / new, read_one(tmp_path / old), r"z\.hdr")
    add_one(tmp_path / old)
    back = spectral.envi.open(str(tmp_path / "z.hdr"), str(tmp_path / old))
    np.testing.assert_array_equal(back.open_memmap(), CUBE + 1)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair])
@pytest.mark.parametrize("name", ["a.hdr", "a.img", "b.hdr"])
def test_a_nifti_pair_stays_one(kind, name, tmp_path):
    kind(CUBE, affine := np.diag([-2.0, 2, 3, 1])).to_filename(tmp_path / "a.img")
    add_one(tmp_path / "a.hdr", tmp_path / name)
    back = nibabel.load(tmp_path / name)
    assert type(back) is kind and np.array_equal(back.affine, affine)
    np.testing.assert_array_equal(back.get_fdata(), CUBE + 1)


def test_an_analyze_pair_is_not_turned_into_something_else(tmp_path):
    nibabel.AnalyzeImage(CUBE, np.eye(4)).to_filename(tmp_path / "a.img")
    assert_refused(tmp_path / "a.hdr", read_one(tmp_path / "a.hdr"), "Analyze")


@pytest.fixture
def moments(tmp_path, monkeypatch):
    """Copies of the folder `work` as a kill would leave it, just before each change of a name in it."""
    copies, work = [], tmp_path / "work"
    work.mkdir()

    def watched(function):
        def call(one, other):
            if work in (Path(one).parent, Path(other).parent):
                copies.append(shutil.copytree(work, tmp_path / f"moment{len(list(tmp_path.iterdir()))}"))
            return function(one, other)

        return call

    monkeypatch.setattr(os, "replace", watched(os.replace))
    monkeypatch.setattr(atomic, "_exchanged", watched(atomic._exchanged))
    return copies


@pytest.mark.parametrize("name", ["a.nii", "a.hdr", "a.tif", "a.zarr", "a", "a.nhdr", "a.mhd", "a.mgz"])
def test_at_every_moment_the_name_holds_the_old_volume_or_the_new(name, moments, tmp_path):
    (tmp_path / "one").mkdir(), (tmp_path / "other").mkdir()
    if name in ("a", "a.zarr") and not atomic._exchanged(tmp_path / "one", tmp_path / "other"):
        pytest.skip("this file system cannot swap two folders in one step")
    cube = np.uint16(CUBE)
    save_result(path := tmp_path / "work" / name, Volume(cube), cube, filled=CUBE > 9)
    moments.clear()
    save_result(path, read_one(path), cube + 1, filled=CUBE > 99, overwrite=True)
    assert len(moments) >= 2
    for folder in moments:
        assert any(np.array_equal(read_one(folder / name).data, CUBE + step) for step in (0, 1))


@pytest.mark.parametrize("name", ["a.hdr", "a.zarr"])
def test_where_one_step_cannot_do_it_the_old_volume_stays_in_plain_sight(
    name, moments, tmp_path, monkeypatch
):
    monkeypatch.setattr(atomic, "_exchanged", lambda *_: False)
    write(path := tmp_path / "work" / name, Volume(CUBE))
    moments.clear()
    write(path, Volume(CUBE.T + 1), overwrite=True)
    for folder in moments:
        for old in folder.glob("*.old-*/*"):  # as the manual says: move them back
            old.replace(folder / old.name)
        np.testing.assert_array_equal(read(folder / name)[0].data, CUBE)
    assert len(moments) >= 2 and not list(path.parent.glob("*.old-*"))


@pytest.mark.parametrize("swaps", [True, False])
def test_a_file_that_is_open_elsewhere_undoes_the_whole_save(swaps, tmp_path, monkeypatch):
    save_result(tmp_path / "a.zarr", Volume(CUBE), CUBE, filled=CUBE > 9)
    before, move = contents(tmp_path), atomic._replace

    def locked(written, target, backup):
        if target.name == "a.zarr":
            raise PermissionError(13, "The process cannot access the file")
        move(written, target, backup)

    monkeypatch.setattr(atomic, "_replace", locked)
    if not swaps:
        monkeypatch.setattr(atomic, "_exchanged", lambda *_: False)
    with pytest.raises(FileError, match="open in another program"):
        save_result(
            tmp_path / "a.zarr", Volume(CUBE), CUBE + 1, filled=CUBE > 500, uncertainty=CUBE, overwrite=True
        )
    assert contents(tmp_path) == before


def test_a_folder_that_denies_writing_as_on_windows_is_found_at_once(tmp_path, monkeypatch):
    attempts = []

    def denied(path, mode=0o777):
        attempts.append(mode)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    assert os.access(tmp_path, os.W_OK)
    with pytest.raises(FileError, match="permission denied"):
        check_result(tmp_path / "a.nii", Volume(CUBE), mask=True, uncertainty=True, overwrite=False)
    assert attempts == [0o777]  # once, and without the mode that Windows makes an owner-only access list of


def test_a_dicom_folder_is_not_replaced_by_its_own_result(tmp_path):
    (tmp_path / "series").mkdir()
    shutil.copy(Path(pydicom.__file__).parent / "data/test_files/rtdose.dcm", tmp_path / "series")
    assert_refused(tmp_path / "series", read_one(tmp_path / "series"), r"rtdose\.dcm")


def test_a_folder_of_bands_in_another_type_does_not_take_its_neighbours_with_it(tmp_path):
    write(tmp_path / "bands", Volume(np.uint16(CUBE)))
    (tmp_path / "bands" / "notes.txt").write_text("mine")
    assert_refused(tmp_path / "bands", replace(read_one(tmp_path / "bands"), data=CUBE), r"notes\.txt")


def test_a_result_can_go_into_its_own_store_but_not_over_a_level_of_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ome_image(Path("a.zarr"), CUBE, 3)
    assert_refused(Path("a.zarr/0"), read_one("a.zarr"), r"part of the store a\.zarr")
    add_one("a.zarr", "a.zarr/filled.zarr")
    np.testing.assert_array_equal(zarr.open_array("a.zarr/filled.zarr/0"), CUBE + 1)
    np.testing.assert_array_equal(zarr.open_array("a.zarr/0"), CUBE)


@pytest.mark.parametrize("name", ["a.tif", "a.img"])
def test_overviews_of_the_damaged_image_do_not_outlive_it(name, tmp_path):
    write(tmp_path / name, Volume(CUBE))
    (tmp_path / f"{name}.ovr").touch()
    add_one(tmp_path / name)
    assert not (tmp_path / f"{name}.ovr").exists()
