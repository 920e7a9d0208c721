"""Each of our own formats, as each release wrote it, opens whole."""

import csv
import pickle
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import spectral

from napari_nltfnn._cli import main
from napari_nltfnn._formats import read_one, save_result, write
from napari_nltfnn._gui.viewer import io, outputs
from napari_nltfnn._report import load_report
from napari_nltfnn._settings import Settings
from napari_nltfnn._settings_file import load_settings

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(autouse=True, params=["0.1.0", "0.2.0"])
def release(request, tmp_path, monkeypatch):
    """In a copy of its folder, with the inputs that all releases were given."""
    monkeypatch.chdir(shutil.copytree(STORED / f"release-{request.param}", tmp_path / "a"))
    for name in ("cube.hdr", "cube.img", "clean.npy", "large.npy"):
        shutil.copy(STORED / "release-0.1.0" / name, name)
    return request.param


def test_the_settings_repeat_the_run_and_its_report_has_lost_no_field(release):
    newer = {"max_distance": 4, "bounds": (0, 30000)} if release == "0.2.0" else {}
    assert load_settings("settings.json") == Settings(seed=7, max_iterations=3, **newer)
    old = load_report("report.json")
    assert old["filled_voxels"] == 4 and old["history"]
    assert old["status"] == ("converged" if newer else "iteration limit")
    assert (
        main(["complete", "cube.hdr", "again.zarr", "--settings", "settings.json", "--report", "again.json"])
        == 0
    )
    new = load_report("again.json")
    assert new.keys() >= old.keys() and new["settings"].items() >= old["settings"].items()
    assert all(new[key] == old[key] for key in ("input", "shape", "dtype", "filled_voxels"))


def test_a_zarr_result_goes_back_to_envi_with_every_field():
    result, mask = read_one("result.zarr"), read_one("result_filled_mask.zarr")
    assert (result.axes, result.along("X"), result.nodata) == ("YXC", (30, "m"), -9999)
    assert not write("back.hdr", result).notes
    source, back = spectral.envi.open("cube.hdr"), spectral.envi.open("back.hdr")
    assert back.metadata == source.metadata
    np.testing.assert_array_equal(mask.data, source.open_memmap() == -9999)
    np.testing.assert_array_equal(np.where(mask.data, -9999, back.open_memmap()), source.open_memmap())


def test_a_result_layer_is_known_for_one_and_is_saved_with_its_header(viewer):
    stored = pickle.loads(Path("layer.pickle").read_bytes())
    layer = viewer.add_image(**stored)
    assert outputs.role_of(layer) == "completed" and layer.metadata["filled"].sum() == 4
    assert io.labels_of(layer)["spacing"] == (3, 1, 2)
    assert not save_result("head.nii", io.volume_of(layer), layer.data, filled=layer.metadata["filled"]).notes
    for name, values in (("head.nii", layer.data), ("head_filled_mask.nii", layer.metadata["filled"])):
        back = nibabel.load(name)
        np.testing.assert_array_equal(back.get_fdata().T, values)
        np.testing.assert_array_equal(back.affine, stored["metadata"]["affine"])
        assert back.header["descrip"] == b"phantom"


def test_an_unfinished_tiled_run_goes_on_from_its_finished_tile():
    tile = np.load("tiled.zarr.tiles/tile-0-0-0.npy")
    assert main(["complete", "large.npy", "tiled.zarr", "--nodata", "0", "--report", "tiled.json"]) == 0
    assert load_report("tiled.json")["parameters"]["tiles"]["resumed"] == 1
    result = read_one("tiled.zarr").data
    alone = np.s_[:23, :12]  # further on, the second tile is blended in
    np.testing.assert_array_equal(result[alone], tile[alone])
    assert result.all()


def test_a_comparison_folder_gives_its_run_without_making_it_again():
    def table():
        return list(csv.DictReader(Path("comparison/results.csv").read_text().splitlines()))

    (old,) = table()
    line = "compare clean.npy --methods tnn --sampling-rate 0.5 --max-iterations 3 --out comparison --quiet"
    assert main(line.split()) == 0
    (new,) = table()
    assert new.items() >= old.items()  # the seconds too
