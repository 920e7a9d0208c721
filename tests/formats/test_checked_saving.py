"""A result is read back before it replaces anything, and whatever it lacks is named."""

import json
import os
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import tifffile

from napari_nltfnn._arrays import boxes
from napari_nltfnn._arrays.lazy import LazyArray, mapped
from napari_nltfnn._cli import complete, main
from napari_nltfnn._formats import (
    FORMATS,
    FileError,
    Volume,
    read_one,
    rehearse,
    save_result,
    saving,
    stock,
    write,
)

CUBE = np.random.default_rng(0).integers(1, 999, (4, 6, 8)).astype("float32")
HOLE = CUBE > 900
TABLES = {"json": '{"EchoTime": 0.08}', "bval": "0 1000 2000", "bvec": "0 1 0\n0 0 0.6\n0 0 0.8"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def spoil(monkeypatch):
    """Makes a format's writer change each volume on its way."""

    def patch(name, change):
        row = FORMATS[name]
        faulty = replace(row, write=lambda *given: row.write(*given[:-1], change(given[-1])))
        monkeypatch.setitem(FORMATS, name, faulty)

    return patch


@pytest.mark.parametrize(
    ("name", "row"), [("a.nii.gz", "nifti"), ("a.hdr", "envi"), ("a.tif", "tiff"), ("a.npy", "npy")]
)
@pytest.mark.parametrize(
    "fault", [lambda x: np.nextafter(x, 0, where=x == CUBE.min(), out=x.copy()), np.flip]
)
def test_a_writer_that_changes_an_observed_voxel_replaces_nothing(name, row, fault, spoil, tmp_path):
    write(name, Volume(CUBE))
    source, before = read_one(name), {file: file.read_bytes() for file in tmp_path.iterdir()}
    spoil(row, lambda volume: replace(volume, data=fault(np.asarray(volume.data))))
    with pytest.raises(FileError, match="nothing was replaced: observed voxels would change"):
        save_result(name, source, CUBE + HOLE, filled=HOLE, save_mask=False, overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_comparison_is_with_the_source_and_exact_for_large_integers():
    with pytest.raises(FileError, match=rf"at \(0, 0, 0\) from {CUBE[0, 0, 0]} to {CUBE[0, 0, 0] + 1}"):
        save_result("a.npy", Volume(CUBE), CUBE + 1, filled=HOLE, observed=CUBE)
    large = CUBE.astype("int64") + 2**60
    with pytest.raises(FileError, match="observed voxels would change"):
        save_result("a.npy", Volume(large), large.astype(float), filled=HOLE, observed=large)


@pytest.mark.parametrize("name", ["a.nii.gz", "a.zarr"])
def test_the_check_reads_a_block_at_a_time(name, monkeypatch):
    monkeypatch.setattr(boxes, "BLOCK_VOXELS", 50)
    sizes = []
    observed = LazyArray(CUBE.shape, CUBE.dtype, lambda box: sizes.append(CUBE[box].size) or CUBE[box])
    save_result(name, Volume(CUBE), CUBE + HOLE, filled=HOLE, observed=observed)
    assert max(sizes) <= 50 and sum(sizes) == CUBE.size


def test_what_a_writer_drops_against_its_declaration_is_named_and_refused_in_place(spoil):
    layout = {"photometric": "minisblack", "metadata": None, "resolution": (4, 4)}
    tifffile.imwrite("a.tif", CUBE, extratags=[(50001, 2, 0, "gain 3", True)], **layout)
    spoil("tiff", lambda volume: replace(volume, scale=None, header=volume.header | {"tags": []}))
    assert write("b.tif", read_one("a.tif")).notes == (
        "b.tif does not keep the source's pixel size, TIFF tags (50001).",
    )
    with pytest.raises(FileError, match=r"in place: it would lose its TIFF tags \(50001\)"):
        write("a.tif", read_one("a.tif"), overwrite=True)


def test_a_digest_goes_by_every_value_and_not_by_its_container():
    long = np.arange(5000)
    one, same, other = (stock.items("", {"": value}) for value in (long, tuple(long), long + (long == 2500)))
    assert one == same != other


@pytest.mark.parametrize("large", [False, True])
def test_what_cannot_be_saved_is_refused_before_the_fill(large, spoil, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(saving, "BLOCK_VOXELS", 0 if large else 2**20)
    monkeypatch.setattr(complete, "Run", lambda *_: pytest.fail("the fill has begun"))
    np.save("a.npy", np.where(HOLE, np.nan, CUBE))
    spoil("nifti", lambda volume: replace(volume, scale=("wide",) * 3))
    assert main(["complete", "a.npy", "b.nii"]) == 1
    assert "b.nii cannot be written as NIfTI" in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["a.npy"]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.hdr", "a.tif", "a.nc", "a.zarr", "a.mat", "a.npz", "a.nrrd"])
def test_a_rehearsal_leaves_nothing_and_does_not_read_a_large_volume(name, monkeypatch, tmp_path):
    monkeypatch.setattr(saving, "BLOCK_VOXELS", 0)
    unread = mapped(lambda _: pytest.fail("it was read"), CUBE.dtype, CUBE)
    rehearse(tmp_path / name, Volume(unread), mask=True, uncertainty=True)
    assert not list(tmp_path.iterdir())


def test_a_mount_that_refuses_chmod_can_be_overwritten(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(1, "Operation not permitted")

    write("a.npy", Volume(CUBE))
    monkeypatch.setattr(os, "chmod", refuse)
    write("a.npy", Volume(CUBE + 1), overwrite=True)
    np.testing.assert_array_equal(np.load("a.npy"), CUBE + 1)


@pytest.fixture
def scan(tmp_path):
    nibabel.Nifti1Image(np.stack([CUBE] * 3, -1), np.diag([2.0, 2, 5, 1])).to_filename("dwi.nii.gz")
    for ending, text in TABLES.items():
        (tmp_path / f"dwi.{ending}").write_text(text)
    return read_one("dwi.nii.gz")


def test_a_scans_tables_go_with_the_result_and_other_sidecars_are_named(scan, tmp_path):
    (tmp_path / "dwi.yaml").write_text("site: 3")
    saved = save_result("out.nii", scan, scan.data, filled=scan.data > 900)
    assert saved.notes == ("out.nii does not keep the source's sidecar files (dwi.yaml).",)
    assert {ending: (tmp_path / f"out.{ending}").read_text() for ending in TABLES} == TABLES
    assert not list(tmp_path.glob("out_filled_mask.b*"))
    assert not write("dwi.nii", scan).notes  # under the same stem they serve both


def test_a_table_replaces_only_that_of_an_earlier_result(scan, tmp_path):
    (tmp_path / "out.bval").write_text("mine")
    assert "dwi.bval" in write("out.nii", scan, overwrite=True).notes[0]
    assert (tmp_path / "out.bval").read_text() == "mine"
    assert not write("out.nii", scan, overwrite=True).notes
    assert (tmp_path / "out.bval").read_text() == TABLES["bval"]


def test_the_command_passes_the_tables_on_and_its_report_keeps_its_name(scan, tmp_path, monkeypatch):
    seen, run = [], complete.Run
    monkeypatch.setattr(
        complete, "Run", lambda inputs, *rest: seen.append(inputs.labels) or run(inputs, *rest)
    )
    assert main(["complete", "dwi.nii.gz", "out.nii", "--report", "out.json"]) == 0
    assert "dwi.json" in json.loads((tmp_path / "out.json").read_text())["warnings"][-1]
    assert tuple(seen[0].spacing) == (2, 2, 5, None) and seen[0].acquisition.axis == 3
    assert seen[0].acquisition.b_values.tolist() == [0, 1000, 2000]
    assert seen[0].acquisition.b_vectors.tolist() == [[0, 0, 0], [1, 0, 0], [0, 0.6, 0.8]]
    assert not write("again.nii", read_one("out.nii")).notes and not (tmp_path / "again.json").exists()


def test_tables_that_do_not_fit_are_named_and_the_others_are_used(tmp_path):
    nibabel.Nifti1Image(np.stack([CUBE] * 2, -1), np.eye(4)).to_filename("sub-1_asl.nii")
    (tmp_path / "sub-1_aslcontext.tsv").write_text("volume_type\r\ncontrol\r\nlabel\r\n")
    (tmp_path / "sub-1_asl.json").write_text('{"EchoTime": [0.01, 0.03]}')
    (tmp_path / "sub-1_asl.bval").write_text("0 5 5")
    (tmp_path / "sub-1_asl.bvec").write_text("none")
    found = read_one("sub-1_asl.nii").slices_first().acquisition(notes := [])
    assert (found.axis, found.volume_types, found.b_values) == (0, ("control", "label"), None)
    assert found.echo_times.tolist() == [0.01, 0.03]
    assert "lists 3 volumes, and the scan has 2" in notes[0] and "bvec was not used" in notes[1]
    write("filled.nii", read_one("sub-1_asl.nii"))
    assert read_one("filled.nii").acquisition().volume_types == ("control", "label")


def test_a_nifti_of_rgba_voxels_stays_one():
    channels = np.stack([CUBE // (4 + step) for step in range(4)], -1).astype("u1")
    nibabel.Nifti1Image(channels.view([(name, "u1") for name in "RGBA"])[..., 0], np.eye(4)).to_filename(
        "a.nii"
    )
    np.testing.assert_array_equal((volume := read_one("a.nii")).data, channels)
    write("b.nii.gz", volume)
    np.testing.assert_array_equal(np.asarray(nibabel.load("b.nii.gz").dataobj)["A"], channels[..., 3])
