"""Damaged files are refused by name, and nothing on disk is lost."""

import errno
import gzip
import os
import pickle
import zipfile

import nibabel
import numcodecs
import numpy as np
import pytest
import tifffile
import zarr

from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._formats import ExistsError, FileError, Volume, read, read_one, save_result, write

CUBE = np.random.default_rng(0).integers(0, 60000, (12, 20, 30), np.uint16)
SINGLE = [".npy", ".npz", ".mat", ".nii", ".nii.gz", ".tif", ".ome.tif", ".nrrd", ".mha", ".mgz", ".h5"]
ALL = [*SINGLE, ".hdr", ".nhdr", ".zarr", ""]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("suffix", [*SINGLE, ".img", ".v73.mat", ".pages.tif", ".zip.tif"])
@pytest.mark.parametrize("share", [0, 0.003, 0.5, 0.8])
def test_a_truncated_file_is_named(suffix, share, tmp_path, capfd):
    path = tmp_path / f"scan{suffix}"
    if suffix in (".pages.tif", ".zip.tif"):
        tifffile.imwrite(path, CUBE, metadata=None, compression="zlib" if suffix == ".zip.tif" else None)
    else:
        write(path, Volume(CUBE, axes="ZYX", format="matlab", header={"hdf5": "v73" in suffix}))
    os.truncate(path, int(share * path.stat().st_size))
    with pytest.raises(FileError, match=r"scan.*(expected|cannot be read as)") as caught:
        read(path)
    assert "\n" not in str(caught.value) and capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", [*SINGLE, ".hdr", ".zarr", ".dcm", ".png", ".xyz"])
@pytest.mark.parametrize("content", [b"<html>404 Not Found</html>" * 40, bytes(range(256)) * 8])
def test_a_mislabelled_file_is_named(suffix, content, tmp_path):
    (tmp_path / f"scan{suffix}").write_bytes(content)
    with pytest.raises(FileError, match=r"scan.*([eE]xpected|cannot be read as)"):
        read(tmp_path / f"scan{suffix}")


def test_damage_inside_compressed_data_is_noticed(tmp_path):
    for name, inner in (("scan.nii.gz", ""), ("scan.npz", ""), ("scan.zarr", "c/0/0/0")):
        write(tmp_path / name, Volume(CUBE))
        raw = bytearray((tmp_path / name / inner).read_bytes())
        raw[5000:5004] = b"" if inner else b"oops"
        (tmp_path / name / inner).write_bytes(raw)
        with pytest.raises(FileError, match=name):
            read(tmp_path / name)


@pytest.mark.parametrize("length", [30_000, 2_000])
def test_an_absurd_size_is_refused_unread(length, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (length,) * 3}
        )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "a.npy")
    header = nibabel.Nifti1Header()
    header.set_data_shape((length,) * 3)
    header["vox_offset"] = 352
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(100))
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(100)))
    for path in tmp_path.iterdir():
        with pytest.raises(FileError, match=r"limits|truncated"):
            read(path)


class Tattler:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.full((2, 2, 2), Tattler(tmp_path / "unpickled"))
    np.save(tmp_path / "objects.npy", objects)
    np.savez(tmp_path / "objects.npz", objects)
    (tmp_path / "bare.npy").write_bytes(pickle.dumps(objects))
    zarr.create_array(
        tmp_path / "a.zarr", shape=(2, 2), dtype="f4", zarr_format=2, compressors=numcodecs.Pickle()
    )
    (tmp_path / "a.zarr" / "0.0").write_bytes(pickle.dumps(objects))
    for name in ("objects.npy", "objects.npz", "bare.npy", "a.zarr"):
        with pytest.raises(FileError, match=rf"{name} .*pickle"):
            read(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("suffix", ALL)
def test_nothing_is_overwritten_without_consent(suffix, tmp_path):
    path = tmp_path / f"scan{suffix}"
    write(path, Volume(CUBE))
    before, source = contents(tmp_path), read_one(path, lazy=True)
    with pytest.raises(ExistsError, match="scan"):
        write(path, Volume(CUBE + 1))
    assert contents(tmp_path) == before
    changed = LazyArray(CUBE.shape, CUBE.dtype, lambda box: source.data[box] + 1)
    save_result(path, source, changed, overwrite=True)
    np.testing.assert_array_equal(read_one(path).data, CUBE + 1)


@pytest.mark.parametrize("taken", ["out.img", "out_filled_mask.hdr", "out_uncertainty.img"])
def test_the_files_beside_a_result_need_consent_too(taken, tmp_path):
    (tmp_path / taken).write_text("mine")
    with pytest.raises(ExistsError, match=taken):
        save_result(tmp_path / "out.hdr", Volume(CUBE), CUBE, filled=CUBE > 9, uncertainty=CUBE)
    assert contents(tmp_path) == {tmp_path / taken: b"mine"}


@pytest.mark.parametrize("name", ["work", "work.zarr", "work.npy"])
def test_consent_does_not_delete_a_folder_of_other_things(name, tmp_path):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.tex").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FileError, match=r"thesis\.tex"):
        write(tmp_path / name, Volume(CUBE), overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", ALL)
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_leaves_the_old_files(suffix, fault, tmp_path):
    path = tmp_path / f"scan{suffix}"
    write(path, Volume(CUBE))
    before = contents(tmp_path)

    def fail(box):
        raise fault

    with pytest.raises((FileError, KeyboardInterrupt), match=r"^$|scan.*No space left"):
        save_result(
            path, Volume(CUBE), CUBE + 1, uncertainty=LazyArray(CUBE.shape, "f4", fail), overwrite=True
        )
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", range(3))
def test_ctrl_c_between_the_two_files_of_a_cube_restores_both(moves, tmp_path, monkeypatch):
    write(tmp_path / "scan.hdr", Volume(CUBE))
    before, replace, calls = contents(tmp_path), os.replace, []

    def interrupted(*paths):
        calls.append(paths)
        if len(calls) == moves + 1:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "scan.hdr", Volume(CUBE[1:]), overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("a.xyz", (2, 2), "no known format"),
        ("a.ome.zarr", (2, 2), "use .zarr"),
        ("a.jpg", (2, 2), "exactly"),
        ("a.png", (5, 5, 5), "exactly"),
        ("a.hdr", (2, 2, 2, 2), "2 or 3 axes"),
        ("a", (2, 2), "folder of band images"),
        ("nowhere/a.npy", (2, 2), "no folder"),
    ],
)
def test_what_cannot_be_written_says_why(name, shape, message, tmp_path):
    with pytest.raises(FileError, match=message):
        write(tmp_path / name, Volume(np.zeros(shape, np.uint8)))
    assert not contents(tmp_path)
