"""`grow`, `texture` and `threads` at each entrance."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from volumes import fields, marked

from napari_nltfnn import complete
from napari_nltfnn._algebra.threads import Workers
from napari_nltfnn._cli import main
from napari_nltfnn._comparison import Comparison, settings_for
from napari_nltfnn._completion import limits
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._settings import Settings

CUBE = fields((40, 30, 8))
SPOT = marked(CUBE.shape, np.s_[17:19, 9:11, 3])
GROWN = (ndimage.distance_transform_edt(~SPOT[..., 3]) <= 2)[..., None] & (np.arange(8) == 3)
TWO_TILES = limits.memory_needed((30, 30, 8), "f4", Settings()) / 0.84


def test_the_library_grows_once_on_the_threads_that_it_is_given(monkeypatch):
    counts, start = set(), Workers.__init__

    def counted(workers, *arguments):
        start(workers, *arguments)
        counts.add(workers.count)

    monkeypatch.setattr(Workers, "__init__", counted)
    result = complete(CUBE, SPOT, grow=2, threads=5)
    assert np.array_equal(result.filled, GROWN) and result.settings["grow"] == 2 and max(counts) == 5
    with pytest.raises(ValueError, match="threads must be at least 1"):
        complete(CUBE, SPOT, threads=0)


@pytest.mark.parametrize("tiles", [[], ["--memory", f"{TWO_TILES / 1000}kB"]])
def test_the_command_grows_once_and_its_files_keep_the_settings(tiles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.where(SPOT, np.nan, CUBE))
    line = "complete in.npy out.npy --grow 2 --texture --save-mask --report r.json --save-settings s.json"
    assert main([*line.split(), *tiles]) == 0
    assert np.array_equal(np.load("out_filled_mask.npy"), GROWN)
    report, saved = (json.loads(Path(name).read_text()) for name in ("r.json", "s.json"))
    assert ("tiles" in report["parameters"]) == bool(tiles) and report["typical_error"] > 0
    assert report["settings"] == saved["settings"] == Settings(grow=2, texture=True).as_keywords()


def test_a_published_method_refuses_texture_and_is_compared_without_it():
    with pytest.raises(ValueError, match="no parameter texture"):
        complete(CUBE, SPOT, preset="paper", texture=True)
    entries = [settings_for(name, grow=2, texture=True, max_iterations=2) for name in ("nltfnn", "tnn")]
    comparison = Comparison(Inputs.of(CUBE, SPOT), entries)
    list(comparison)
    assert [outcome.label for outcome in comparison.outcomes] == ["NLTFNN (fast, texture)", "TNN"]
    assert all(np.array_equal(outcome.data != CUBE, GROWN) for outcome in comparison.outcomes)
