"""Each row of the table of fills has a case that is plainly worse without it."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from volumes import field, fields, folds, gaps, marked, rmse

from napari_nltfnn import _fills, complete

NOISE = np.random.default_rng(5).standard_normal


def curved_cube():
    """The later bands are no linear mixture of the earlier ones."""
    cube = fields((44, 48, 24), materials=2)
    cube[..., 12:] = np.sin(9 * cube[..., 12:]) / 3 + 0.002 * NOISE((44, 48, 12))
    return cube


def two_landscapes():
    """The bands go together in one way on the left, and in another on the right."""
    return np.concatenate([fields((56, 64, 60), materials=20, seed=seed) for seed in (0, 1, 2)], axis=1)


def smooth_spectra():
    return fields((24, 24, 3)) @ np.cos(np.arange(40) * np.array([[0.3], [0.5], [0.7]])) + 3


def dates():
    return field((48, 52, 6), (5, 5, 0)) + 3 * NOISE((48, 52, 1)) * 0.01 + field((48, 52, 1), (6, 6, 0))


def moving_edges():
    row, column, frame = np.indices((36, 40, 16))
    return np.tanh(3 * np.sin((column + frame + 4 * np.sin(row / 5)) / 3)) + 3 * fields((36, 40, 1))


def sheet():
    """A thin dark layer, which a smooth fill lets fade."""
    dark = abs(np.tensordot([1, 0.5, 0.3], np.indices((44, 44, 44)), 1) - 40) < 2.5
    return np.where(dark, 1, 3) + 0.2 * field(dark.shape, 1)


def with_a_stranger():
    cube = ndimage.gaussian_filter(fields((40, 44, 32)), (0, 0, 3)) + 0.002 * NOISE((40, 44, 32))
    cube[20:26, 20:26] = 0.1 + 1.2 * np.exp(-np.square(np.arange(32) / 14 - 1))
    return cube


def with_a_dead_band(shape=(24, 26, 12)):
    return fields(shape) * (np.arange(shape[2]) != 5)


PEAKS = fields((40, 44, 16), noise=0.03)
BANDS = {"slice_axis": 2}
CASES = {
    "CONSTANT": (with_a_dead_band(), np.s_[4:9, 4:9, 5], BANDS),
    "BAND_GAUSSIAN": (fields((30, 32, 24)), np.s_[10:20, 10:20, 6:16], {"holdout": False, "callback": bool}),
    "BAND_LINE": (smooth_spectra(), np.s_[..., 20], {"callback": bool}),
    "SMOOTH": (folds((24, 26, 28)), np.s_[8:12, 8:12, 8:12], {"callback": bool}),
    "BIHARMONIC": (dates(), np.s_[14:30, 16:34, 2], BANDS),
    "BIHARMONIC_IN_SLICES": (field((64, 68, 12), (4, 4, 0.5)), np.s_[24:36, 26:40, 4], {}),
    "BAND_KRIGING": (smooth_spectra(), np.s_[..., 20], {"holdout": False}),
    "REGRESSION": (curved_cube(), np.s_[14:26, 14:26, 12:], BANDS),
    "NEARBY_REGRESSION": (two_landscapes(), np.s_[20:36, 20:40, 25:50], BANDS),
    "PATCHES": (sheet(), np.s_[12:32, 12:32, 12:32], {"holdout": False}),
    "LOCAL_GAUSSIANS": (folds((24, 26, 28)), np.s_[..., 12:14], {}),
    "GAUSSIANS_ACROSS_BANDS": (moving_edges(), np.s_[..., 8], BANDS),
    "LARGER_GAUSSIANS": (folds((24, 26, 28)), np.s_[..., 12:15], {"preset": "best"}),
    "ROUNDS": (fields((24, 26, 12)), gaps((24, 26, 12), 0.5), {}),
    "CONSTANT_AMONG_SCATTERED": (with_a_dead_band(), gaps((24, 26, 12), 0.3), BANDS),
    "UNSEEN_SPECTRA": (with_a_stranger(), np.s_[19:27, 19:27, 12:15], BANDS),
    "SATURATION": (PEAKS, np.quantile(PEAKS, 0.97) < PEAKS, BANDS),
}
# These make a small gain, where the others make one of a tenth at least.
SMALL_GAINS = {"LARGER_GAUSSIANS", "SATURATION"}


def test_every_row_has_a_case():
    assert {id(getattr(_fills, name)) for name in [*CASES, "TEXTURE"]} == set(map(id, _fills.FILLS))


@pytest.fixture
def table():
    rows = list(_fills.FILLS)
    yield _fills.FILLS
    _fills.FILLS[:] = rows


@pytest.mark.parametrize("name", CASES)
def test_a_fill_is_missed_without_it(name, table):
    truth, place, options = CASES[name]
    missing = marked(truth.shape, place)
    scored = missing & (truth == 0) if name.startswith("CONSTANT") else missing

    def error():
        return rmse(complete(np.where(missing, np.nan, truth), **options).data, truth, scored)

    with_it = error()
    # The first fill of a kind of damage gives way to the mean, since some fill has to come first.
    row = getattr(_fills, name)
    first = name in ("CONSTANT", "BAND_LINE", "SMOOTH", "ROUNDS")
    mean = _fills.base.one_step(lambda gap, _: _fills.base.Guess(np.zeros(len(gap.index))))
    table[table.index(row) : table.index(row) + 1] = [_fills.Fill("mean", row.suits, mean)] * first
    assert with_it < (0.995 if name in SMALL_GAINS else 0.9) * error()


def test_the_manuals_example_adds_a_fill(table):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    example = re.search(r"## Adding a fill.*?```python\n(.*?)```", page, re.DOTALL)[1]
    names = {}
    exec(example, names)
    half = np.random.default_rng(0).random((20, 12, 16))
    scan, missing = (
        np.concatenate([half, half[:, ::-1]], axis=1),
        marked((20, 24, 16), np.s_[8:12, 3:7, 6:10]),
    )
    before = rmse(complete(scan, missing, slice_axis=2).data, scan, missing)
    table.insert(table.index(_fills.LOCAL_GAUSSIANS) + 1, names["MIRROR"])
    result = complete(scan, missing, slice_axis=2)
    assert rmse(result.data, scan, missing) < before / 3 and result.parameters["fills"]["mirror image"] > 0.8
