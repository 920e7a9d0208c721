import json
import pickle
import shutil
import socket
import threading
from contextlib import contextmanager
from pathlib import Path

import dask.array
import numpy as np
import psutil
import pytest
import zarr
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._cli import main
from napari_nltfnn._completion import limits
from napari_nltfnn._formats import FileError, Volume, read_one, write
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._masks import lazy_random_mask
from napari_nltfnn._metrics import scores
from napari_nltfnn._settings import Settings
from napari_nltfnn._tiling import TiledRun, needs_tiles, tiles_folder
from napari_nltfnn._tiling.grid import plan_grid

CLEAN = smooth_volume((56, 60, 8))
TRUTH = CLEAN + np.random.default_rng(5).normal(0, 0.01, CLEAN.shape).astype(np.float32)
MISSING = gaps(TRUTH.shape, 0.5)
DAMAGED = np.where(MISSING, 9, TRUTH)
SEEDED = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def budget(tile, settings=None):
    return int(limits.memory_needed(tile, np.float32, settings or Settings()) / 0.85) + 1


FOUR_TILES = budget((34, 36, 8))


def tiled(output, data=DAMAGED, missing=MISSING, settings=None, memory=FOUR_TILES, until=None, **options):
    run = TiledRun(Inputs.of(data, missing), settings or Settings(), output, memory=memory, **options)
    for progress in run:
        if until and progress.message.startswith(until):
            run.stop()
    return run.result()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return tiled(tmp_path_factory.mktemp("plain") / "out.zarr")


@SEEDED
@given(st.lists(st.integers(1, 90), min_size=2, max_size=3).map(tuple), st.integers(16, 50))
def test_tiles_cover_the_volume_within_the_budget_and_their_weights_sum_to_one(shape, side):
    memory = budget((side,) * len(shape))
    grid = plan_grid(shape, np.float32, Settings(), memory)
    assert limits.memory_needed(grid.largest, np.float32, Settings()) <= memory
    total = np.zeros(shape)
    for index in grid.indices:
        weight = grid.weight(index, grid.box(index))
        assert weight.min() > 0
        total[grid.box(index)] += weight
    np.testing.assert_allclose(total, 1)


@SEEDED
@given(st.data())
def test_any_box_of_the_lazy_random_mask_is_the_standard_masks(data):
    shape = tuple(data.draw(st.lists(st.integers(1, 7), min_size=2, max_size=4)))
    box = tuple(data.draw(st.slices(length)) for length in shape)
    expected = np.random.default_rng(4).random(shape) >= 0.3
    np.testing.assert_array_equal(lazy_random_mask(shape, 0.3, 4)[box], expected[box])


def test_tiles_are_as_good_as_the_whole_and_know_their_error(plain):
    data = np.asarray(plain.data)
    assert plain.parameters["tiles"]["solved"] == 4 and data.dtype == np.float32
    np.testing.assert_array_equal(data[~MISSING], TRUTH[~MISSING])
    np.testing.assert_array_equal(plain.filled, MISSING)
    error = rmse(data, TRUTH, MISSING)
    assert error < 1.1 * rmse(complete(DAMAGED, MISSING).data, TRUTH, MISSING)
    assert plain.estimated_psnr == pytest.approx(20 * np.log10(np.ptp(TRUTH[~MISSING]) / error), abs=1)
    uncertainty = np.asarray(plain.uncertainty)
    assert not uncertainty[~MISSING].any()
    assert uncertainty[MISSING].mean() == pytest.approx(np.abs(data - TRUTH)[MISSING].mean(), rel=0.25)


def test_tiles_that_disagree_meet_without_a_step(tmp_path):
    # Each tile sees one level only, and fills its part of the gap with it.
    data = np.repeat([0.0, 1.0], 48)[:, None, None] + np.random.default_rng(0).normal(0, 1e-3, (96, 10, 4))
    data = data.astype(np.float32)
    missing = np.zeros(data.shape, bool)
    missing[30:66] = True
    profile = tiled(tmp_path / "out.zarr", data, missing, memory=budget((56, 10, 4))).data[:, 5, 2]
    assert profile[35] == pytest.approx(0, abs=0.05) and profile[60] == pytest.approx(1, abs=0.05)
    assert np.abs(np.diff(profile)).max() < 0.15


def test_clean_tiles_are_copied_and_lazy_input_is_never_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_nltfnn._arrays.boxes.BLOCK_VOXELS", 4000)
    monkeypatch.setattr("napari_nltfnn._formats.zarr.store._CHUNK_VOXELS", 4000)
    monkeypatch.setattr("napari_nltfnn._formats.zarr.tree.BLOCK_VOXELS", 4000)
    counts, sizes = (TRUTH * 1000).astype(">i2"), []

    def fetch(box):
        sizes.append(counts[box].size)
        return counts[box]

    hole = np.zeros(TRUTH.shape[:2], bool)
    hole[3:6, 3:6] = True
    result = tiled(tmp_path / "out.zarr", LazyArray(counts.shape, counts.dtype, fetch), hole)
    assert (result.parameters["tiles"]["solved"], result.parameters["tiles"]["copied"]) == (1, 3)
    assert max(sizes) <= 4000
    written = zarr.open_array(tmp_path / "out.zarr")[:]
    np.testing.assert_array_equal(written[~hole], counts[~hole])
    assert written.dtype == np.int16 and rmse(written, counts, hole) < 30
    assert {path.name for path in tmp_path.iterdir()} == {
        "out.zarr",
        "out_filled_mask.zarr",
        "out_uncertainty.zarr",
    }


def test_a_tile_with_nothing_observed_is_guessed_and_says_so(tmp_path):
    missing = MISSING.copy()
    missing[:36, :38] = True
    result = tiled(tmp_path / "out.zarr", dask.array.from_array(np.where(missing, np.nan, TRUTH + 100)), None)
    assert result.parameters["tiles"]["guessed"] == 1 and "guess from a coarse copy" in result.warnings[0]
    assert np.abs(result.data[:20, :20] - 100.5).max() < 0.6
    assert result.uncertainty[:20, :20].min() == pytest.approx(TRUTH[~missing].std(), rel=0.01)
    low, high = result.estimated_psnr_range
    assert low < -20 * np.log10(rmse(result.data, TRUTH + 100, missing)) < high


def test_everything_missing_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="nothing observed"):
        tiled(tmp_path / "out.zarr", missing=np.ones(TRUTH.shape))
    assert not any(tmp_path.iterdir())


def test_a_stopped_run_resumes_and_only_with_the_same_input_and_settings(plain, tmp_path):
    output = tmp_path / "out.zarr"
    stopped = tiled(output, until="2 of 4")
    for thread in threading.enumerate():
        if thread.name == "nltfnn-tiles":
            thread.join(60)
            assert not thread.is_alive()
    assert stopped.status == "stopped" and not output.exists() and "2 of 4" in stopped.warnings[0]
    np.testing.assert_array_equal(stopped.data[:20], plain.data[:20])
    assert not stopped.filled[-20:].any()
    one_voxel = np.arange(TRUTH.size).reshape(TRUTH.shape) == np.flatnonzero(~MISSING)[-1]
    for change, cause in [
        ({"data": DAMAGED + np.float32(one_voxel)}, "another input"),
        ({"missing": MISSING | one_voxel}, "another input or mask"),
        ({"data": DAMAGED[1:], "missing": MISSING[1:]}, "another shape"),
        ({"settings": Settings(seed=1)}, "seed was 0, and is now 1"),
        ({"memory": FOUR_TILES // 2}, "too large"),
    ]:
        with pytest.raises(FileError, match=f"Cannot resume.*{cause}"):
            tiled(output, **change)
    resumed = tiled(output, memory=None)
    assert (resumed.parameters["tiles"]["resumed"], resumed.parameters["tiles"]["solved"]) == (2, 2)
    np.testing.assert_array_equal(resumed.data, plain.data)
    assert resumed.estimated_psnr == plain.estimated_psnr and not tiles_folder(output).exists()


def test_a_stop_while_blending_leaves_no_output_and_loses_no_tile(tmp_path):
    assert tiled(tmp_path / "out.zarr", until="blending").status == "stopped"
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr.tiles"]
    assert tiled(tmp_path / "out.zarr").parameters["tiles"]["resumed"] == 4


def test_a_version_1_run_resumes_and_a_newer_one_is_refused(tmp_path):
    folder = Path(
        shutil.copytree(Path(__file__).parents[1] / "stored" / "tiled-run-1", tmp_path / "out.zarr.tiles")
    )
    np.save(folder / "tile-0-0.npy", np.full((8, 6), 77, np.uint8))
    data = np.arange(72, dtype=np.uint8).reshape(12, 6)
    missing = np.isin(data, [7, 64])
    description = (folder / "run.json").read_text()
    (folder / "run.json").write_text(description.replace('"format_version": 1', '"format_version": 4'))
    with pytest.raises(FileError, match="Upgrade"):
        tiled(tmp_path / "out.zarr", data, missing)
    (folder / "run.json").write_text(description)
    result = tiled(tmp_path / "out.zarr", data, missing)
    assert result.data[1, 1] == 77 and abs(int(result.data[10, 4]) - 64) <= 2


def test_a_folder_in_the_way_and_a_small_disk_are_reported(tmp_path, monkeypatch):
    (tmp_path / "a.zarr.tiles").mkdir()
    with pytest.raises(FileError, match="in the way"):
        tiled(tmp_path / "a.zarr")
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(FileError, match=r"1\.0 kB is free"):
        tiled(tmp_path / "b.zarr")


def test_a_huge_lazy_volume_is_planned_without_being_read(tmp_path):
    huge = LazyArray((2000,) * 3, np.float32, pytest.fail)
    assert needs_tiles(huge.shape, huge.dtype, Settings()) and not needs_tiles(TRUTH.shape, "f4", Settings())
    assert (
        TiledRun(Inputs.of(huge), Settings(), tmp_path / "out.zarr", memory=10**9).result().status
        == "stopped"
    )
    with pytest.raises(ValueError, match=r"more than 100,000 tiles.*GB of memory"):
        TiledRun(Inputs.of(huge), Settings(), tmp_path / "out.zarr", memory=10**6)
    assert len(pickle.dumps(Inputs.of(huge, np.ones((1, 1, 2000))).missing)) < 5000


@pytest.mark.parametrize(
    ("suffix", "out"), [(".zarr", ".zarr"), (".nii.gz", ".nii.gz"), (".npz", ".npy"), ("", ".tif")]
)
def test_the_command_tiles_by_budget_or_by_need(suffix, out, plain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(f"in{suffix}", Volume(np.where(MISSING, np.nan, TRUTH), scale=(2, 3, 4)))
    np.save("truth.npy", TRUTH)
    line = f"complete in{suffix} out{out} --reference truth.npy --report r.json --save-uncertainty"
    line += " --slice-axis 2"
    if suffix == ".zarr":
        monkeypatch.setattr(limits, "available_memory", lambda: 2 * FOUR_TILES)
    else:
        line += f" --memory {FOUR_TILES / 1000}kB"
    assert main(line.split()) == 0
    result = read_one(f"out{out}")
    np.testing.assert_array_equal(result.data, plain.data)
    assert result.scale == read_one(f"in{suffix}").scale
    report, expected = json.loads(Path("r.json").read_text()), scores(result.data, TRUTH, MISSING)
    assert all(
        report["scores"][name] == pytest.approx(expected[name]) for name in ("psnr", "psnr_filled", "rse")
    )
    assert report["uncertainty"]["max"] == read_one(f"out_uncertainty{out}").data.max()
    assert not [*tmp_path.glob(".*"), *tmp_path.glob("*.tiles")]


def test_a_cluster_gives_the_same_fill_though_a_worker_is_killed(plain, tmp_path):
    write(tmp_path / "in.zarr", Volume(DAMAGED))
    data = read_one(tmp_path / "in.zarr", lazy=True).data
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, local_directory=str(tmp_path)) as cluster, Client(cluster) as client:
        nannies = {nanny.worker_address: nanny for nanny in cluster.workers.values()}
        run = TiledRun(
            Inputs.of(data, MISSING),
            Settings(),
            tmp_path / "out.zarr",
            memory=FOUR_TILES,
            scheduler=cluster.scheduler_address,
        )
        killed = None
        for _ in run:
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and killed is None:
                killed = busy[0]
                psutil.Process(nannies[killed].pid).kill()
        assert killed and killed not in client.nthreads()
    np.testing.assert_allclose(run.result().data, plain.data, atol=1e-4)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_nltfnn._tiling.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ValueError, match=f"No dask scheduler answers at {address}"):
            tiled(tmp_path / "out.zarr", scheduler=address)
    assert not any(tmp_path.iterdir())


def test_ctrl_c_keeps_the_tiles_and_the_same_command_resumes(plain, tmp_path, monkeypatch, capsys):
    @contextmanager
    def impatient(name, quiet):
        def show(fraction, stage):
            if stage.startswith("1 of 4"):
                raise KeyboardInterrupt

        yield show

    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.where(MISSING, np.nan, TRUTH))
    line = ["complete", "in.npy", "out.zarr", "--memory", f"{FOUR_TILES / 1000}kB"]
    with monkeypatch.context() as patch:
        patch.setattr("napari_nltfnn._cli.complete.progress_bar", impatient)
        assert main(line) == 130
    assert "same command to resume" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.npy", "out.zarr.tiles"]
    assert main([*line, "--seed", "1"]) == 1 and "Cannot resume" in capsys.readouterr().err
    assert main(line) == 0 and "4 tiles (1 resumed)" in capsys.readouterr().out
    np.testing.assert_array_equal(zarr.open_array("out.zarr")[:], plain.data)


def test_a_masked_array_is_filled_and_the_sign_of_the_whole_decides_for_every_tile(tmp_path):
    head = np.where(CLEAN > 0.5, CLEAN, 0)
    result = tiled(tmp_path / "a.zarr", np.ma.array(np.where(MISSING, -9, head), mask=MISSING), None)
    np.testing.assert_array_equal(result.filled, MISSING)
    assert np.min(result.data) == 0
    head[-1, -1, np.argmin(MISSING[-1, -1])] = -1e-3
    assert tiled(tmp_path / "b.zarr", head).data[:20].min() < -0.005


def test_a_version_1_tile_that_was_made_from_no_data_is_made_again(tmp_path):
    folder = tmp_path / "out.zarr.tiles"
    shutil.copytree(Path(__file__).parents[1] / "stored" / "tiled-run-1", folder)
    np.save(folder / "tile-0-0.npy", np.full((8, 6), 77, np.uint8))
    data = np.arange(72, dtype=np.uint8).reshape(12, 6)
    inputs = Inputs.of(data, np.isin(data, [7, 64]), marks=data == 2, fill_marks=False)
    run = TiledRun(inputs, Settings(), tmp_path / "out.zarr")
    assert list(run) and abs(int(run.result().data[1, 1]) - 7) <= 2


def test_a_run_does_not_resume_with_other_voxels_left(tmp_path):
    assert tiled(tmp_path / "out.zarr", until="blending").status == "stopped"
    inputs = Inputs.of(DAMAGED, MISSING, leave=~MISSING & (np.arange(8) == 3))
    with pytest.raises(FileError, match="another input or mask"):
        list(TiledRun(inputs, Settings(), tmp_path / "out.zarr"))
