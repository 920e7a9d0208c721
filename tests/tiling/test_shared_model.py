"""Tiles share what is learned from the whole image."""

import json
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from scipy import ndimage
from volumes import rmse

from napari_nltfnn._cli import main
from napari_nltfnn._completion import learning, limits
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._settings import Settings
from napari_nltfnn._tiling import TiledRun, tiles_folder
from napari_nltfnn._tiling.grid import plan_grid

NOISE = 0.002
RANDOM = np.random.default_rng(0)
# Four materials. The bands are the longest axis, and no neighbouring band tells of the lost ones.
SHARES = ndimage.gaussian_filter(RANDOM.random((56, 56, 4)), (0.7, 0.7, 0))
TRUTH = np.float32(SHARES @ RANDOM.random((4, 64)) + RANDOM.normal(0, NOISE, (56, 56, 64)))
MISSING = np.zeros(TRUTH.shape, bool)
MISSING[:38, :38, 20:44] = True  # in all pixels of the first tile
MISSING[45:50, 45:50, 5:9] = True


def budget(tile):
    return int(limits.memory_needed(tile, np.float32, Settings()) / 0.85) + 1


def tiled(output, until=None, tile=(34, 34, 64), **options):
    run = TiledRun(Inputs.of(TRUTH * ~MISSING, MISSING), Settings(), output, memory=budget(tile), **options)
    for progress in run:
        if until and progress.message.startswith(until):
            run.stop()
    return run.result()


@pytest.fixture
def fits(monkeypatch):
    """The number of bands of each model that is fitted."""
    widths, fit = [], learning.learn_bands

    def counted(sample, *others):
        widths.append(sample.rows.shape[1])
        return fit(sample, *others)

    monkeypatch.setattr(learning, "learn_bands", counted)
    return widths


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return tiled(tmp_path_factory.mktemp("plain") / "out.zarr")


def test_a_tile_gets_bands_that_it_never_sees_from_the_rest_of_the_image(plain):
    assert tuple(plain.parameters["tiles"]["shape"]) == (34, 34, 64)
    assert (plain.parameters["slice_axis"], plain.parameters["slice_axis_from"]) == (2, "the data")
    assert rmse(plain.data, TRUTH, MISSING) < 1.5 * NOISE


def test_tiles_keep_their_spectra_and_leave_room_for_a_direct_fill():
    learned, shape = learning.learn(Inputs.of(TRUTH, MISSING), Settings()), (3000, 3000, 64)
    sizes = {
        memory: [
            np.prod(plan_grid(shape, "f4", Settings(), memory, each).largest) for each in (learned, None)
        ]
        for memory in (250_000_000, 2_000_000_000)
    }
    assert sizes[250_000_000][0] < 0.7 * sizes[250_000_000][1]
    assert sizes[2_000_000_000][0] == sizes[2_000_000_000][1]
    assert plan_grid(shape, "f4", Settings(), budget((30, 30, 64)), learned).largest[2] == 64


def test_a_cluster_is_sent_the_one_model(plain, fits, tmp_path):
    options = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **options) as cluster:
        result = tiled(tmp_path / "out.zarr", scheduler=cluster.scheduler_address)
    assert fits == [64]
    np.testing.assert_allclose(result.data, plain.data, atol=1e-5)


def test_a_run_that_resumes_with_more_memory_learns_from_the_same_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_nltfnn._tiling.run._LEAST_FOR_LEARNING", 0)
    plain = tiled(tmp_path / "plain.zarr")
    assert tiled(tmp_path / "out.zarr", until="1 of 4").status == "stopped"
    resumed = tiled(tmp_path / "out.zarr", tile=(500, 500, 64))
    assert 1 <= resumed.parameters["tiles"]["resumed"] < 4
    np.testing.assert_array_equal(resumed.data, plain.data)


@pytest.mark.parametrize("cuts_bands", [False, True])
def test_a_version_1_run_keeps_its_tiles_and_learns_what_they_allow(cuts_bands, fits, tmp_path):
    output = tmp_path / "out.zarr"
    inputs, halves = Inputs.of(TRUTH * ~MISSING, MISSING), [[0, 36], [20, 56]]
    spans = [[[0, 56]], [[0, 56]], [[0, 40], [24, 64]]] if cuts_bands else [halves, halves, [[0, 64]]]
    stored = json.loads((Path(__file__).parents[1] / "stored/tiled-run-1/run.json").read_text())
    stored |= {"fingerprint": inputs.fingerprint(lambda *_: None)[0], "tiles": spans}
    tiles_folder(output).mkdir()
    (tiles_folder(output) / "run.json").write_text(json.dumps(stored))
    result = tiled(output, tile=TRUTH.shape)
    assert fits == ([64, 40, 40] if cuts_bands else [64])
    assert any("only some of the bands" in text for text in result.warnings) == cuts_bands
    assert rmse(result.data, TRUTH, MISSING) < 2 * NOISE


@pytest.mark.parametrize("flags", [[], ["--memory", f"{budget((34, 34, 64)) / 1000}kB"]])
def test_the_command_says_which_axis_it_took_for_the_bands(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.where(MISSING, np.nan, TRUTH).transpose(0, 2, 1))
    assert main(["complete", "in.npy", "out.npy", "--report", "r.json", *flags]) == 0
    assert "slice axis 1 (taken from the data)" in capsys.readouterr().out
    parameters = json.loads(Path("r.json").read_text())["parameters"]
    assert (parameters["slice_axis"], "tiles" in parameters) == (1, bool(flags))
