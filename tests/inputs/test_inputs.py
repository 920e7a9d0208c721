"""Arrays and masks as users have them."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete

X = smooth_volume()
MISSING = gaps(X.shape)
PRESETS = pytest.mark.parametrize("preset", ["fast", "best"])


@pytest.fixture(scope="module")
def plain():
    return complete(X, MISSING).data


def read_only(x, _):
    x = x.copy()
    x.flags.writeable = False
    return x


def mapped(x, folder):
    np.save(folder / "x.npy", x)
    return np.load(folder / "x.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "store",
    [
        read_only,
        mapped,
        lambda x, _: np.asfortranarray(x),
        lambda x, _: x.astype(">f4"),
        lambda x, _: da.from_array(x, chunks=9),
        lambda x, _: np.repeat(x, 2, axis=1)[:, ::2],
    ],
)
def test_storage_does_not_matter(store, plain, tmp_path):
    data = store(X, tmp_path)
    result = complete(data, MISSING)
    assert result.data.dtype == data.dtype
    np.testing.assert_array_equal(result.data, plain)
    np.testing.assert_array_equal(data, X)


def test_half_precision(plain):
    result = complete(X.astype(np.float16), MISSING)
    assert result.data.dtype == np.float16
    assert rmse(result.data, plain, MISSING) < 2e-3


@pytest.mark.parametrize("junk", [0, 1e6, -9999, np.nan, np.inf])
def test_what_lies_under_the_mask_does_not_matter(junk, plain):
    np.testing.assert_array_equal(complete(np.where(MISSING, np.float32(junk), X), MISSING).data, plain)


def test_every_way_to_mark_a_voxel(plain):
    labels = MISSING * np.random.default_rng(0).choice([2, 7], X.shape)
    for mask in (MISSING.astype(int), MISSING.astype(np.uint8) * 255, labels, MISSING.tolist()):
        np.testing.assert_array_equal(complete(X, mask).data, plain)
    for data in (np.ma.array(X, mask=MISSING), np.where(MISSING, np.nan, X), np.where(MISSING, -np.inf, X)):
        np.testing.assert_array_equal(complete(data).data, plain)


def test_a_flat_mask_goes_through_every_slice():
    flat = gaps(X.shape[:2], 0.1)
    assert (complete(X, flat).filled == flat[..., None]).all()
    assert (complete(X.transpose(2, 0, 1), flat).filled == flat).all()


@pytest.mark.parametrize(
    ("data", "mask", "keywords", "message"),
    [
        (np.ones((8, 8, 8)), np.eye(8), {}, "more than one way"),
        (X, np.ones((3, 4, 5)), {}, r"\(3, 4, 5\).*\(24, 28, 12\)"),
        (X, np.ones(X.shape), {}, "All 8,064 voxels are missing"),
        (np.ones((0, 3, 3)), None, {}, "empty"),
        (np.ones(9), None, {}, "1-D"),
        (np.ones((2,) * 5), None, {}, "At most 4 axes"),
        (X.astype(complex), None, {}, "complex"),
        ([["a", "b"], ["c", "d"]], None, {}, "text"),
        ([[1, 2], [3]], None, {}, "rectangular"),
        (X, MISSING, {"reference": X[1:]}, r"reference's shape \(23, 28, 12\)"),
        (X, MISSING, {"method": "svd"}, "Unknown method 'svd'"),
        (X, MISSING, {"tau": -1}, "tau must be at least 0"),
        (X, MISSING, {"max_iterations": 2.5}, "whole number"),
        (X, MISSING, {"weights": (1, 1)}, "one number for each axis"),
        (X, MISSING, {"slice_axis": 3}, "not an axis"),
        (X, MISSING, {"mu": 1}, "no parameter mu"),
        (da.zeros((20_000,) * 3, chunks=2000), None, {}, r"needs about [\d,.]+ GB"),
    ],
)
def test_bad_input_names_its_cause(data, mask, keywords, message):
    with pytest.raises(ValueError, match=message):
        complete(data, mask, **keywords)


def test_nothing_missing():
    result = complete(X)
    assert result.status == "nothing missing" and result.data is not X
    np.testing.assert_array_equal(result.data, X)
    assert [len(matrix) for matrix in result.transforms] == list(X.shape)


@PRESETS
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, -1000), (1, 30000)])
def test_units_do_not_matter(preset, scale, offset):
    x = X.astype(float)
    filled = complete(x * scale + offset, MISSING, preset=preset).data
    np.testing.assert_allclose((filled - offset) / scale, complete(x, MISSING, preset=preset).data, atol=1e-3)


@PRESETS
@pytest.mark.parametrize("share", [0.3, 0.85])
def test_hot_voxels_spoil_nothing(preset, share):
    missing, hot = gaps(X.shape, share), X.copy()
    hot.flat[np.flatnonzero(~missing)[50::211][:5]] = 1000
    result = complete(hot, missing, preset=preset)
    assert rmse(result.data, X, missing) < 1.5 * rmse(complete(X, missing, preset=preset).data, X, missing)
    assert (result.data == 1000).sum() == 5 and any("lone voxels" in text for text in result.warnings)


def test_a_small_bright_object_is_not_taken_for_hot_voxels():
    distance = np.linalg.norm(np.indices((30, 30, 30)) - 15, axis=0)
    bead = np.exp(-(distance**2) / 3) + 1e-3 * np.random.default_rng(0).random(distance.shape)
    assert complete(bead, gaps(bead.shape) | (distance == 0)).data[15, 15, 15] > 0.7


@PRESETS
@pytest.mark.parametrize(
    "lost", [np.s_[..., 5], np.s_[..., 4:7], np.s_[..., 0], np.s_[8:13, 9:14], np.s_[:, 7]]
)
def test_structured_damage_is_filled_from_its_neighbours(preset, lost):
    missing = np.zeros(X.shape, bool)
    missing[lost] = True
    nearest = X[tuple(ndimage.distance_transform_edt(missing, return_indices=True)[1])]
    error = rmse(complete(X + 5, missing, preset=preset).data - 5, X, missing)
    assert error < 0.9 * rmse(nearest, X, missing)


@PRESETS
@pytest.mark.parametrize(
    "shape",
    [
        (30, 34),
        (30, 1, 34),
        (2, 30, 34),
        (30, 34, 3),
        (18, 20, 3, 8),
        (1, 9, 1, 20, 22),
        (1, 60),
        (12, 14, 150),
    ],
)
def test_any_shape(preset, shape):
    x, missing = smooth_volume(shape), gaps(shape)
    result = complete(x, missing, preset=preset)
    assert result.data.shape == shape
    assert [matrix.shape for matrix in result.transforms] == [(n, n) for n in shape]
    assert rmse(result.data, x, missing) < 0.02


@PRESETS
def test_a_constant_volume_and_a_grid_with_no_observed_neighbours(preset):
    assert (complete(np.full(X.shape, 7.5), MISSING, preset=preset).data == 7.5).all()
    missing = np.ones(X.shape, bool)
    missing[::2, ::2, ::2] = False
    assert rmse(complete(X, missing, preset=preset).data, X, missing) < 0.05


def test_integers_are_rounded_and_clipped():
    steps = np.where(X > 0.5, 255, 0).astype(np.uint8)
    exact = complete(steps.astype(float), MISSING, tau=0, bounds=(-1000, None)).data
    assert exact.min() < -1 and exact.max() > 256
    np.testing.assert_array_equal(complete(steps, MISSING, tau=0).data, np.clip(np.rint(exact), 0, 255))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 9), min_size=2, max_size=4),
    st.sampled_from(["?", "u1", "i2", ">u2", "i8", "u8", "f2", "f4", ">f8"]),
    st.floats(0, 1),
    st.sampled_from(["fast", "best"]),
    st.integers(0, 99),
)
def test_observed_voxels_come_back_bit_for_bit(shape, dtype, share, preset, seed):
    generator = np.random.default_rng(seed)
    bits = generator.integers(0, 2 if dtype == "?" else 256, [*shape, np.dtype(dtype).itemsize], np.uint8)
    data, missing = bits.view(dtype)[..., 0], generator.random(shape) < share
    data.flat[0], missing.flat[0] = 1, False
    before = data.tobytes()
    result = complete(data, missing, preset=preset, seed=seed)
    observed = ~missing & np.isfinite(data)
    assert result.data.dtype == data.dtype and np.isfinite(result.data).all()
    assert result.data[observed].tobytes() == data[observed].tobytes() and data.tobytes() == before


def test_the_library_imports_no_gui():
    code = (
        "import sys, napari_nltfnn; napari_nltfnn.complete([[1, 2], [3, 4]]);"
        "sys.exit(any(name.split('.')[0] in ('napari', 'qtpy', 'PyQt6') for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("method", ["nltfnn", "tnn"])
@pytest.mark.parametrize("axis", range(4))
def test_any_axis_can_be_the_slice_axis(method, axis):
    x, missing = X[:, None], MISSING[:, None]
    assert rmse(complete(x, missing, method=method, slice_axis=axis).data, x, missing) < 0.02
