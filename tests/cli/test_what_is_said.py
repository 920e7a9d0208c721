"""The summary and the warnings hold the command's own words, and a mask counts for more than padding."""

import argparse
import logging

import numpy as np
from volumes import gaps, smooth_volume

from napari_nltfnn._cli import batch, main
from napari_nltfnn._cli.inputs import inputs_of
from napari_nltfnn._formats import Volume

TRUTH = smooth_volume((6, 20, 22))


def test_the_summary_gives_the_typical_error_and_no_control_code_or_library_log(
    tmp_path, monkeypatch, capsys
):
    np.save(tmp_path / "a.npy", np.where(gaps(TRUTH.shape, 0.1), np.nan, TRUTH))
    read = batch.read_one
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # as outside pytest
    monkeypatch.setattr(
        batch,
        "read_one",
        lambda *given, **more: logging.getLogger("tifffile").error("odd") or read(*given, **more),
    )
    assert (
        main(["complete", str(tmp_path / "a.npy"), str(tmp_path / "b\x9b31m.npy"), "--max-iterations", "2"])
        == 0
    )
    said = capsys.readouterr()
    assert "b?31m.npy" in said.out and "typically off by" in said.out and "odd" not in said.err


def test_a_mask_fills_voxels_that_equal_the_padding(tmp_path):
    data, mask = TRUTH.copy(), np.zeros(TRUTH.shape, bool)
    mask[2, 8:11, 8:11] = True
    data[mask] = data[:, 0] = -1024
    np.save(tmp_path / "mask.npy", mask)
    flags = argparse.Namespace(mask=[tmp_path / "mask.npy"], mask_variable=None, leave=[], nodata=[])
    voxels = inputs_of(Volume(data, padding=(-1024, -1024)), flags).read()
    assert (voxels.fill == mask).all() and (voxels.left == (data == -1024) & ~mask).all()
