"""numba's cache saves time, and its faults end no run."""

import errno

import numba
from numba.core.caching import IndexDataCacheFile

from napari_nltfnn._algebra.compiling import kernel


def double(number):
    return 2 * number


def test_a_damaged_cache_is_made_anew_and_a_full_disk_does_without(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(double)(2) == 4
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert kernel(double)(3) == 6
    assert (cached := kernel(double))(4) == 8 and sum(cached.stats.cache_hits.values()) == 1

    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert kernel(double)(0.25) == 0.5
