import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from volumes import gaps, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._cli import main
from napari_nltfnn._comparison import comparison, settings_for, study
from napari_nltfnn._comparison.store import Store
from napari_nltfnn._metrics import psnr

TRUTH = smooth_volume((12, 14, 6))


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", TRUTH)


@pytest.fixture
def runs(monkeypatch):
    """The methods that were really run. Figures are left out, as they take most of the time."""
    started, real = [], comparison.Run

    def counting(inputs, settings, threads):
        started.append(settings.method)
        return real(inputs, settings, threads)

    monkeypatch.setattr(comparison, "Run", counting)
    monkeypatch.setattr(study, "write_figures", lambda *arguments: None)
    return started


def compare(words):
    return main(["compare", *words.split(), "--out", "out"])


def table():
    return list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))


def test_tables_and_figures_under_the_standard_mask(capsys):
    assert compare("in.npy --sampling-rate 0.5 --methods nltfnn tnn") == 0
    missing = np.random.default_rng(0).random(TRUTH.shape) >= 0.5
    assert [row["method"] for row in table()] == ["NLTFNN (fast)", "TNN"]
    assert float(table()[1]["psnr"]) == psnr(complete(TRUTH, missing, method="tnn").data, TRUTH)
    assert capsys.readouterr().out == Path("out/results.md").read_text()
    assert "tabular" in Path("out/results.tex").read_text()
    for kind in ("slices", "per-slice"):
        assert Path(f"out/figures/in-0.5-{kind}.png").read_bytes().startswith(b"\x89PNG")


def test_a_volume_with_gaps_is_compared_on_them_by_hold_out():
    np.save("in.npy", np.where(gaps(TRUTH.shape), -9, TRUTH))
    assert compare("in.npy --nodata -9 --methods tnn") == 0
    assert float(table()[0]["holdout_psnr"]) > 20
    assert [path.name for path in Path("out/figures").iterdir()] == ["in-slices.png"]


def test_gaps_of_its_own_are_not_taken_for_truth(runs):
    unknown = gaps(TRUTH.shape, 0.05)
    np.save("in.npy", np.where(unknown, 1e6, TRUTH))
    np.save("mask.npy", unknown)
    assert compare("in.npy --mask mask.npy --sampling-rate 0.7 --methods tnn") == 0
    assert float(table()[0]["rse"]) < 0.1


def test_an_interrupted_comparison_goes_on_where_it_was(runs, monkeypatch):
    words, counting = "in.npy --sampling-rate 0.5 0.7 --methods tnn tnn-dct", comparison.Run

    def interrupted(*arguments):
        if len(runs) == 3:
            raise KeyboardInterrupt
        return counting(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(comparison, "Run", interrupted)
        assert compare(words) != 0
    before = table()
    assert compare(words) == 0
    assert runs == ["tnn", "tnn-dct", "tnn", "tnn-dct"]
    assert (len(before), len(table()), table()[:3]) == (3, 4, before)


def test_a_run_is_repeated_if_its_data_settings_or_file_changed(runs):
    words = "in.npy --methods tnn --max-iterations 2"
    compare(words)
    (saved,) = Path("out/runs").iterdir()
    saved.write_bytes(saved.read_bytes()[:100])
    compare(words)
    compare(words + " --seed 1")
    np.save("in.npy", TRUTH[::-1])
    compare(words)
    compare(words)
    assert len(runs) == 4


def test_inputs_of_one_name_stay_apart(runs):
    np.savez("in.npz", data=TRUTH[::-1])
    assert compare("in.npy in.npz --methods tnn --max-iterations 2") == 0
    assert [row["volume"] for row in table()] == ["in", "in 2"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.npy --sampling-rate 0.5 10", "between 0 and 1, not 10"),
        ("in.npy --methods tnn svd", "Unknown method 'svd'"),
        ("in.npy absent.npy", "absent.npy"),
        ("in.npy --slice 6", "no slice 6"),
        ("in.npy --slice-axis 3", "not an axis"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(words, cause, capsys):
    assert compare(words) != 0
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()


def test_a_table_that_is_not_ours_is_kept(capsys):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine")
    assert compare("in.npy") != 0
    assert "results.csv exists already" in capsys.readouterr().err
    assert Path("out/results.csv").read_text() == "mine"


def test_a_folder_of_version_1_opens_and_a_newer_one_is_refused(capsys):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "comparison-1", "out")
    outcome = Store(Path("out")).load("sample", settings_for("tnn"))
    assert (outcome.data.tolist(), outcome.status, outcome.seconds) == ([[1, 2], [3, 4]], "converged", 1.5)
    assert (outcome.scores, outcome.curve.tolist()) == ({"holdout_psnr": 30}, [[1.5, 30]])
    marker = Path("out/comparison.json")
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"format_version": 2}))
    assert compare("in.npy") != 0
    assert "format version 2" in capsys.readouterr().err
