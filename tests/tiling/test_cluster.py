"""What a cluster's limits, installs and file system mean for a tiled run."""

import importlib.util
from collections import Counter

import numpy as np
import pytest
from distributed import Client, LocalCluster
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn._completion import limits
from napari_nltfnn._formats import FileError
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._settings import Settings
from napari_nltfnn._tiling import TiledRun, cluster
from napari_nltfnn._tiling.store import Store

TRUTH = smooth_volume((40, 30, 4))
MISSING = gaps(TRUTH.shape)
SETTINGS = Settings(method="tnn")
TWO_TILES = int(limits.memory_needed((30, 30, 4), "f4", SETTINGS) / 0.84)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A worker in this process, with two threads. Only the scheduler is told of its limit."""
    options = {"n_workers": 1, "threads_per_worker": 2, "memory_limit": 0, "dashboard_address": "127.0.0.1:0"}
    folder = str(tmp_path_factory.mktemp("dask"))
    with LocalCluster(
        processes=False, protocol="tcp://", host="127.0.0.1", local_directory=folder, **options
    ) as local:
        next(iter(local.scheduler.workers.values())).memory_limit = 2 * 10**9
        yield local.scheduler_address


def tiled(output, address):
    run = TiledRun(Inputs.of(TRUTH, MISSING), SETTINGS, output, memory=TWO_TILES, scheduler=address)
    for _ in run:
        pass
    return run.result()


def test_tiles_are_sized_for_the_workers_and_not_for_this_machine(address, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 1000)
    budget, warnings = cluster.size_up(address, None)
    assert 0.5e9 < budget < 0.8e9 and not warnings
    assert cluster.size_up(address, 10**11)[0] == budget and cluster.size_up(address, 10**6)[0] == 10**6


def test_a_scheduler_without_the_package_is_named(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PACKAGE", "absent_package")
    assert importlib.util.find_spec("absent_package") is None
    with pytest.raises(ValueError, match="not installed on the scheduler"):
        tiled(tmp_path / "out.zarr", address)
    assert not any(tmp_path.iterdir())


def test_other_versions_on_the_cluster_are_told(address, tmp_path, monkeypatch):
    real = Client.get_versions

    def older(client, **options):
        versions = real(client, **options)
        next(iter(versions["workers"].values()))["packages"]["numba"] = "0.1"
        return versions

    monkeypatch.setattr(Client, "get_versions", older)
    assert (
        "numba" in (said := " ".join(tiled(tmp_path / "out.zarr", address).warnings)) and "0.1 there" in said
    )


@pytest.mark.parametrize("failures", [1, 99])
def test_a_tile_that_fails_is_tried_again_and_then_its_own_error_is_told(
    address, tmp_path, monkeypatch, failures
):
    tries, put = Counter(), Store.put

    def failing(store, index, *parts):
        tries[index] += 1
        if tries[index] <= failures:
            raise PermissionError(13, "Permission denied")
        put(store, index, *parts)

    monkeypatch.setattr(Store, "put", failing)
    if failures == 1:
        assert tiled(tmp_path / "out.zarr", address).parameters["tiles"]["solved"] == 2
    else:
        with pytest.raises(PermissionError):
            tiled(tmp_path / "out.zarr", address)


@pytest.fixture
def stale(monkeypatch):
    """As on NFS, this machine is told "not found" for a tile so many times, even once it is there."""
    asked, has, limit = Counter(), Store.has, {"times": 0}

    def cached(store, index):
        asked[index] += has(store, index)
        return asked[index] > limit["times"]

    monkeypatch.setattr(Store, "has", cached)
    return limit


def test_tiles_that_show_late_are_waited_for(address, stale, tmp_path):
    stale["times"] = 3
    result = tiled(tmp_path / "out.zarr", address)
    np.testing.assert_array_equal(result.filled, MISSING)
    assert result.parameters["tiles"]["solved"] == 2 and rmse(result.data, TRUTH, MISSING) < 0.05


def test_tiles_that_never_show_fail_the_run_and_are_kept(address, stale, tmp_path, monkeypatch):
    stale["times"] = np.inf
    monkeypatch.setattr(cluster, "_VISIBLE_SECONDS", 0)
    with pytest.raises(FileError, match=r"2 finished tiles cannot be seen.*kept"):
        tiled(tmp_path / "out.zarr", address)
    assert not (tmp_path / "out.zarr").exists()
    stale["times"] = 0
    assert tiled(tmp_path / "out.zarr", address).parameters["tiles"]["resumed"] == 2
