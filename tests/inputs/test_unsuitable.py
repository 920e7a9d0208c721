"""Each warning about data that a smooth fill gets wrong, and sound data that resembles it."""

import numpy as np
import pytest
import xarray
from scipy import ndimage
from volumes import gaps, smooth_volume

from napari_nltfnn import _samples, complete
from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._inputs import Inputs, warnings_about
from napari_nltfnn._settings import Settings

SHAPE = (12, 160, 180)  # more than the checks look at
RANDOM = np.random.default_rng(0)
FIELD = ndimage.gaussian_filter(RANDOM.normal(size=SHAPE), (3, 6, 6))
FIELD = (FIELD - FIELD.min()) / np.ptp(FIELD)
NOISE = RANDOM.normal(0, 0.01, SHAPE)
GAPS = gaps(SHAPE)
_, ROWS, COLUMNS = np.indices(SHAPE)
SPOT = np.hypot(ROWS - 45, COLUMNS - 50) < 5
HEAD = np.hypot(ROWS - 80, COLUMNS - 90) < 65
OUTSIDE = abs(ROWS - 80) + abs(COLUMNS - 90) > 110
STAR = np.minimum(100 + 50 * FIELD + 3e4 * np.exp(-(np.hypot(ROWS - 45, COLUMNS - 50) ** 2) / 9), 4095)
VESSEL = np.uint8(np.minimum(50 + 60 * FIELD + (COLUMNS == 20) * ROWS + (COLUMNS == 21) * ROWS // 2, 200))
UNEVEN = np.cumsum([1, 5, 5, 1, 30, 5, 5, 5, 5, 5, 5, 5])


def along(name, places):
    return xarray.DataArray(FIELD, {name: places}, (name, "y", "x"))


def warnings(data, mask, **settings):
    return warnings_about(Inputs.of(data, mask).loaded(), Settings(**settings))


UNSUITABLE = {
    "inverted: it spares only": (np.where(SPOT, -9999, FIELD), ~SPOT),
    "inverted: it spares only voxels": (FIELD * HEAD + abs(NOISE) / 5, HEAD),
    "may be inverted": (FIELD * gaps(SHAPE, 0.03), gaps(SHAPE, 0.03)),
    "inverted: it covers": (FIELD + 30 * NOISE * SPOT, ~SPOT),
    "classes": (np.array([10, 40, 50, 80], "u1")[np.digitize(FIELD, [0.35, 0.5, 0.65])], GAPS),
    "classes or labels": (RANDOM.permutation(100)[ROWS // 18 * 10 + COLUMNS // 18], SPOT),
    "angles": ((FIELD * 100 - 50) % 360, GAPS),
    "phase": (np.angle(np.exp(12j * FIELD) * HEAD + NOISE + 1j * NOISE[::-1]), GAPS),
    "ceiling of 100": (np.minimum(FIELD * 160, 100), GAPS),
    "ceiling of 60": (np.uint8(np.minimum(FIELD * 100, 60)), GAPS),
    "wraps around": ((FIELD * 8 - 4) % 24, GAPS),
    "a phase that wraps": ((FIELD * 3000 + 100 * NOISE) % 1000 - 500, GAPS),
    "sine": (np.where(HEAD, FIELD * 7 % 1, RANDOM.random(SHAPE)), SPOT),
    "look saturated": (VESSEL, VESSEL == 200),
    "saturated": (STAR, STAR == 4095),
    "cells of 2": ((FIELD + 1) * np.tile([[1, 0.6], [0.6, 0.3]], (80, 90)), COLUMNS == 13),
    "cells of 5": ((FIELD + 1) * np.tile(RANDOM.uniform(0.5, 1, (5, 5)), (32, 36)), GAPS),
    "steps from 1 to 30 days": (
        along("acquired", np.datetime64("2021-04-01", "ns") + UNEVEN.astype("m8[D]")),
        GAPS,
    ),
    "depth is unevenly": (along("depth", UNEVEN), GAPS),
    "outside of the scene": (FIELD, OUTSIDE | SPOT),
}


@pytest.mark.parametrize("cause", UNSUITABLE)
def test_each_kind_gets_its_warning_and_no_other(cause):
    (warning,) = warnings(*UNSUITABLE[cause])
    assert cause in warning and warning.kind


@pytest.mark.parametrize(
    ("data", "mask"),
    [
        (FIELD + NOISE, gaps(SHAPE, 0.95)),
        (FIELD * HEAD, GAPS),
        (FIELD * 360, GAPS),
        (np.where(HEAD, 330 + 30 * FIELD, 0), GAPS),
        (np.uint8(FIELD * 60 + 100 * NOISE + 9), GAPS),
        (np.uint8(np.minimum(FIELD * 400, 255)), GAPS),
        (np.where(SPOT, 255, np.uint8(FIELD * 250)), SPOT),
        (np.where(GAPS, 1e6 * NOISE, FIELD), GAPS),
        (RANDOM.random(SHAPE), GAPS),
        (HEAD + NOISE, GAPS),
        (np.uint8(np.clip(255 * (HEAD + 5 * NOISE), 0, 255)), GAPS),
        (np.where(ROWS < 20, -9999, np.where(ROWS > 140, -0.01, FIELD)), (ROWS < 20) | (ROWS > 140)),
        (np.where(ROWS < 20, -9999, np.where(ROWS > 140, NOISE, FIELD)), (ROWS < 20) | (ROWS > 140)),
        (FIELD * (1 + ROWS % 2), GAPS),
        (FIELD, COLUMNS < 20),
        (FIELD[0], gaps(SHAPE[1:], 0.98)),
        (FIELD, gaps(SHAPE[1:], 0.9)),
        (along("wavelength", 400 + 10 * UNEVEN), GAPS),
        (along("time", np.arange("2021-01", "2022-01", dtype="M8[M]").astype("M8[ns]")), GAPS),
    ],
)
def test_sound_data_gets_none(data, mask):
    assert warnings(data, mask) == []


@pytest.mark.parametrize("sample", [_samples.mri, _samples.hyperspectral])
def test_the_samples_get_none(sample):
    data = sample()[0][0]
    assert warnings(data, gaps(data.shape, 0.5)) == []


def test_a_warning_ends_once_its_advice_is_taken():
    assert warnings(*UNSUITABLE["ceiling of 100"], bounds=(0, 100)) == []
    assert warnings(*UNSUITABLE["outside of the scene"], max_distance=3) == []


def test_a_lazy_image_is_judged_from_a_small_part_of_it():
    angles, read = UNSUITABLE["angles"][0], []

    def fetch(box):
        read.append(angles[box].size)
        return angles[box]

    (warning,) = warnings_about(Inputs.of(LazyArray(SHAPE, float, fetch), GAPS), Settings())
    assert "angles" in warning and sum(read) < angles.size / 2


def test_a_run_passes_them_on_but_not_of_a_part():
    angles, missing = (smooth_volume() * 100 - 50) % 360, gaps((24, 28, 12))
    assert any("angles" in warning for warning in complete(angles, missing, max_iterations=1).warnings)
    assert warnings_about(Inputs.of(angles, missing).crop(np.s_[0:24, 0:28, 0:9]), Settings()) == []
