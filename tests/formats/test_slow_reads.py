"""What takes long to read says so, can be interrupted, and is never inflated unchecked."""

import gzip
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_nltfnn._formats import FileError, Volume, errors, npz, progress, read, read_one, unpacked, write
from napari_nltfnn._formats.matlab import version_5
from napari_nltfnn._formats.streams import Stream, packed_array

CUBE = np.random.default_rng(0).integers(1, 999, (4, 5, 6)).astype("uint16")


@pytest.mark.parametrize("name", ["bands", "a.npz", "a.mat", "a.mgz", "a.h5"])
def test_a_read_tells_its_progress_and_stops_on_ctrl_c(name, tmp_path, monkeypatch):
    def interrupt(fraction, words):
        raise KeyboardInterrupt(fraction, words)

    write(tmp_path / name, Volume(CUBE))
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    with progress.watched(interrupt), pytest.raises(KeyboardInterrupt) as caught:
        read(tmp_path / name)
    assert 0 <= caught.value.args[0] < 1 and name in caught.value.args[1]


def test_the_viewer_shows_that_progress(viewer, tmp_path, monkeypatch):
    from napari.utils import progress as bars

    write(tmp_path / "bands", Volume(CUBE))
    shown = []
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    monkeypatch.setattr(bars, "set_description", lambda bar, words: shown.append(words))
    viewer.open(tmp_path / "bands", plugin="napari-nltfnn")
    assert "Reading bands" in shown and not bars._all_instances


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.tuples(*map(st.slices, CUBE.shape)), st.sampled_from("CF"), st.integers(1, 50))
def test_any_box_of_a_stream_is_that_of_its_array(tmp_path_factory, box, order, piece):
    (path := tmp_path_factory.getbasetemp() / "stream").write_bytes(
        b"head" + gzip.compress(b"x" + CUBE.tobytes(order))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari_nltfnn._arrays.boxes.BLOCK_VOXELS", piece)
        array = packed_array(Stream(path, "gzip", 4), "voxels", CUBE.shape, CUBE.dtype, 1, order)
        np.testing.assert_array_equal(array[box], CUBE[box])


def test_a_struct_that_inflates_past_the_memory_is_refused(tmp_path, monkeypatch):
    scipy.io.savemat(tmp_path / "a.mat", {"scan": {"cube": np.zeros((100, 100, 20))}}, do_compression=True)
    for module in (errors, version_5):
        monkeypatch.setattr(module, "available_memory", lambda: 10**6)
    with pytest.raises(FileError, match="of memory to be read"):
        read(tmp_path / "a.mat")


def test_what_would_fill_the_disk_is_not_unpacked(tmp_path, monkeypatch):
    write(tmp_path / "a.npz", Volume(CUBE))
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=100))
    with pytest.raises(FileError, match="unpacks to 240 bytes"):
        unpacked(read_one(tmp_path / "a.npz", lazy=True), tmp_path)


def test_a_large_table_beside_a_volume_stays_on_disk_and_is_still_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(npz, "_LARGEST_LOADED", 10)
    np.savez(tmp_path / "a.npz", cube=CUBE, table=CUBE[0].T)
    volume = read_one(tmp_path / "a.npz")
    assert (
        not isinstance(volume.companions["table"], np.ndarray) and not write(tmp_path / "b.mat", volume).notes
    )
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "b.mat")["table"], CUBE[0].T)
