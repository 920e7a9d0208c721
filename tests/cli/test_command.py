import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._cli import complete as command
from napari_nltfnn._cli import main
from napari_nltfnn._formats import Volume, read_one, write
from napari_nltfnn._report import load_report
from napari_nltfnn._settings import Settings
from napari_nltfnn._settings_file import load_settings

TRUTH = smooth_volume((16, 20, 8))
MISSING = gaps(TRUTH.shape)
HOLED = np.where(MISSING, np.nan, TRUTH)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", HOLED)
    np.save("truth.npy", TRUTH)
    np.save("mask.npy", MISSING)


def run(line):
    return main(["complete", *line.split()])


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def strict_json(name):
    return json.loads(Path(name).read_text(), parse_constant=pytest.fail)


def test_the_command_gives_the_librarys_result_and_reports_it(capsys):
    assert run("in.npy out.npy --reference truth.npy --report r.json --save-mask --save-uncertainty") == 0
    expected = complete(HOLED)
    np.testing.assert_array_equal(np.load("out.npy"), expected.data, strict=True)
    np.testing.assert_array_equal(np.load("out_filled_mask.npy"), MISSING)
    np.testing.assert_array_equal(np.load("out_uncertainty.npy"), expected.uncertainty)
    report = strict_json("r.json")
    assert (report["format_version"], report["filled_voxels"]) == (1, MISSING.sum())
    assert report["estimated_psnr"] == expected.estimated_psnr
    assert report["uncertainty"]["median"] == pytest.approx(np.median(expected.uncertainty[MISSING]))
    assert report["scores"]["psnr_filled"] == pytest.approx(
        -20 * np.log10(rmse(expected.data, TRUTH, MISSING))
    )
    assert len(report["history"]) == len(expected.history) and report["history"][-1]["psnr"] > 30
    assert f"{MISSING.sum():,} voxels filled" in capsys.readouterr().out


def test_nothing_missing_is_a_copy_and_an_infinite_score_is_still_json(capsys):
    assert run("truth.npy out.npy --reference truth.npy --report r.json") == 0
    np.testing.assert_array_equal(np.load("out.npy"), TRUTH)
    assert strict_json("r.json")["scores"]["psnr"] is None and "Nothing is missing" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", [".nii.gz", ".hdr", ".mat", ".tif", ".npz", ".zarr", ""])
def test_volumes_and_masks_in_every_format(suffix):
    counts = np.uint16(TRUTH * 4000)
    write(f"scan{suffix}", Volume(np.where(MISSING, 0, counts)))
    write(f"holes{suffix}", Volume(MISSING))
    assert run(f"scan{suffix} out{suffix} --mask holes{suffix} --slice-axis 2") == 0
    np.testing.assert_array_equal(
        read_one(f"out{suffix}").data, complete(counts, MISSING, slice_axis=2).data, strict=True
    )


def test_masks_from_other_programs_land_on_the_right_voxels():
    cube = smooth_volume((12, 12, 12))
    nibabel.Nifti1Image(cube, np.eye(4)).to_filename("cube.nii")
    mask = np.zeros(cube.shape, np.uint8)
    mask[2:4, 7, :] = 255
    tifffile.imwrite("imagej.tif", mask.T, imagej=True, metadata={"axes": "ZYX"})
    scipy.io.savemat("matlab.mat", {"mask": mask})
    Image.fromarray(mask[..., 0].T).convert("RGBA").save("painted.png")
    for name in ("imagej.tif", "matlab.mat", "painted.png"):
        assert run(f"cube.nii out.nii --mask {name} --save-mask --overwrite") == 0
        np.testing.assert_array_equal(nibabel.load("out_filled_mask.nii").get_fdata(), mask != 0)


def test_the_files_no_data_is_the_mask_unless_another_is_given(capsys):
    marked = np.where(MISSING, np.float32(-3.4e38), TRUTH)
    write("cube.hdr", Volume(marked, nodata=-3.4e38))
    np.save("cube.npy", marked)
    assert run("cube.hdr a.npy") == run("cube.npy b.npy --nodata -3.4e38") == 0
    assert rmse(np.load("a.npy"), TRUTH, MISSING) < 0.02
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    assert run("cube.hdr c.npy --nodata nan") == 0
    np.testing.assert_array_equal(np.load("c.npy"), marked)
    assert "Your mask was used instead" in capsys.readouterr().err


def test_a_sampling_rate_hides_the_standard_mask_and_scores_only_known_voxels():
    np.save("marked.npy", np.where(MISSING, -1, TRUTH))
    assert run("marked.npy out.npy --nodata -1 --sampling-rate 0.6 --seed 3 --save-mask --report r.json") == 0
    hidden = np.random.default_rng(3).random(TRUTH.shape) >= 0.6
    np.testing.assert_array_equal(np.load("out_filled_mask.npy"), hidden | MISSING)
    error = rmse(np.load("out.npy"), TRUTH, hidden & ~MISSING) / TRUTH[~MISSING].max()
    assert strict_json("r.json")["scores"]["psnr_filled"] == pytest.approx(-20 * np.log10(error))


def test_every_setting_has_a_flag_and_saved_settings_repeat_the_run(capsys):
    assert run("--help") == 0
    text = capsys.readouterr().out
    assert all(f"--{field.name.replace('_', '-')}" in text for field in dataclasses.fields(Settings))
    flags = "--preset paper --tau 1e-4 --weights 1 1 0.5 --max-iterations 3 --no-holdout"
    assert run(f"in.npy a.npy {flags} --save-settings s.json") == 0
    saved = Settings(preset="paper", tau=1e-4, weights=(1, 1, 0.5), max_iterations=3, holdout=False)
    assert load_settings("s.json") == saved and "iteration limit" in capsys.readouterr().err
    assert run("in.npy b.npy --settings s.json") == 0
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))
    assert run("in.npy c.npy --settings s.json --max-iterations 2 --report r.json") == 0
    assert Settings(**load_report("r.json")["settings"]) == dataclasses.replace(saved, max_iterations=2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nope.npy out.npy", "nope.npy does not exist"),
        ("in.npy in.npy", "--overwrite"),
        ("in.npy truth.npy", "--overwrite"),
        ("in.npy mask.npy --mask mask.npy --overwrite", "also an input"),
        ("in.npy out.npy --report in.npy --overwrite", "also an input"),
        ("in.npy out.npy --report out.npy", "another output"),
        ("in.npy out.npy --report truth.npy", "--overwrite"),
        ("in.npy out.npy --report no/r.json", "no folder"),
        ("in.npy out.xyz", "no known format"),
        ("in.npy truth.npy mask.npy --overwrite", "must be a folder"),
        ("two.npz out.npy", "--variable: a (16, 20, 8), b (2, 20, 8)"),
        ("in.npy out.npy --mask two.npz", "--mask-variable"),
        ("in.npy out.npy --mask two.npz --mask-variable b", "(2, 20, 8)"),
        ("in.npy out.npy --reference two.npz --reference-variable b", "(2, 20, 8)"),
        ("in.npy out.npy --mask two.npz --mask-variable a", "nothing observed"),
        ("in.npy out.npy --settings in.npy", "in.npy cannot be read as JSON"),
        ("in.npy out.npy --method magic", "invalid choice"),
        ("in.npy out.npy --tau -1", "tau must be at least 0"),
        ("in.npy out.npy --method tnn --knee 1", "no parameter knee"),
        ("in.npy out.npy --method tnn --save-uncertainty", "--holdout"),
        ("in.npy out.npy --sampling-rate 30", "sampling rate"),
        ("in.npy out.npy --memory lots", "such as 500MB"),
        ("in.npy out.npy --memory 1kB", "too small"),
        ("in.npy", "required"),
    ],
)
def test_a_mistake_gives_one_plain_line_and_changes_nothing(line, message, capsys):
    np.savez("two.npz", a=TRUTH + 1, b=TRUTH[:2])
    before = files()
    assert run(line) in (1, 2)
    out, err = capsys.readouterr()
    assert message in err and err.count("\n") == 1 and not out
    assert files() == before


def test_a_file_can_be_filled_in_place_with_consent():
    assert run("in.npy in.npy --overwrite") == 0
    assert rmse(np.load("in.npy"), TRUTH, MISSING) < 0.02


def test_a_batch_goes_on_past_bad_files_and_its_status_tells(capsys):
    Path("bad.nii").write_text("no")
    os.mkdir("more")
    np.save("more/in.npy", TRUTH)
    np.save("blank.npy", TRUTH * np.nan)
    write("last.mat", Volume(HOLED))
    assert run("in.npy bad.nii more/in.npy blank.npy last.mat done --report done/r.json --overwrite") == 1
    assert sorted(os.listdir("done")) == ["in.npy", "last.mat", "r.json"]
    np.testing.assert_array_equal(np.load("done/in.npy"), read_one("done/last.mat").data)
    failed = [entry["input"] for entry in strict_json("done/r.json")["files"] if entry["status"] == "failed"]
    assert failed == ["bad.nii", os.path.join("more", "in.npy"), "blank.npy"]
    out, err = capsys.readouterr()
    assert "2 of 5" in out and "blank.npy: All" in err
    assert run("in.npy last.mat again --suffix tif") == run("in.npy again") == 0
    assert sorted(os.listdir("again")) == ["in.npy", "in.tif", "last.tif"]


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1), (RuntimeError, 1)])
def test_faults_in_the_solver_end_in_one_line(fault, status, monkeypatch, capsys):
    def fail(run):
        raise fault

    monkeypatch.setattr(command.Run, "__iter__", fail)
    before = files()
    assert run("in.npy out.npy") == status
    assert capsys.readouterr().err.count("\n") == 1 and files() == before


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_on_a_terminal_there_is_a_bar_and_ctrl_c_is_clean():
    import termios

    before, (ours, theirs) = files(), os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    line = "complete in.npy out.npy --method tnn --tolerance 0 --rho 1 --max-iterations 100000000"
    process = subprocess.Popen([sys.executable, "-m", "napari_nltfnn", *line.split()], stderr=theirs)
    os.close(theirs)
    try:
        shown = b""
        while b"iterating" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(ours, 4096)
        assert process.wait(60) == 130
    finally:
        process.kill()
        os.close(ours)
    assert b"%|" in shown and b"Traceback" not in shown and files() == before
