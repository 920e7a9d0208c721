"""The typical error and the noise, in the data's units."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from volumes import fields, gaps, marked, smooth_volume

from napari_nltfnn._completion.result import Result
from napari_nltfnn._plain_error import PlainError, plain_error
from napari_nltfnn._report import plain_error_in, report_of

SHAPE = (40, 44, 30)
NOISE = np.random.default_rng(0).normal(0, 5, SHAPE)
SCAN = 500 + 200 * smooth_volume(SHAPE) + NOISE
HOLE = marked(SHAPE, np.s_[10:20, 10:20, 5:9])


def result(data, filled):
    uncertainty = np.where(filled, np.linspace(1, 13, filled.size).reshape(filled.shape), 0)
    return Result(np.where(filled, 1e6, data), filled, "converged", 1, {}, uncertainty=uncertainty)


@pytest.mark.parametrize(
    ("data", "filled"),
    [
        (SCAN, HOLE),
        (SCAN, gaps(SHAPE, 0.6)),
        (SCAN, marked(SHAPE, np.s_[..., ::2])),
        (np.where(marked(SHAPE, np.s_[15:]), 0, SCAN.round()), HOLE),
        (np.where(marked(SHAPE, np.s_[25:]), np.nan, SCAN), HOLE),
        (100 * fields(SHAPE, noise=0) + NOISE, HOLE),
    ],
    ids=["hole", "scattered", "every other slice", "blank background", "left as NaN", "textured cube"],
)
def test_the_noise_is_what_was_added_whatever_the_fill_and_the_background(data, filled):
    made = result(data, filled)
    error = plain_error(made)
    assert error.noise == pytest.approx(abs(NOISE).mean(), rel=0.15)
    assert error.typical == pytest.approx(made.uncertainty[filled].mean())


def test_a_lazy_result_and_the_report_give_the_same():
    made = result(SCAN, HOLE)
    lazy = replace(
        made, **{name: da.from_array(getattr(made, name)) for name in ("data", "filled", "uncertainty")}
    )
    report = report_of(lazy)
    assert plain_error(lazy) == plain_error(made) == plain_error_in(report)
    assert report["uncertainty"]["median"] == pytest.approx(np.median(made.uncertainty[HOLE]), rel=0.05)


def test_without_an_estimate_or_without_noise_it_says_less():
    assert plain_error(replace(result(SCAN, HOLE), uncertainty=None)) is None
    assert plain_error(result(SCAN, np.zeros(SHAPE, bool))) is None
    assert plain_error(result(np.ones(SHAPE), HOLE)).noise is None
    assert PlainError(1234.5, None).sentence("K") == "A filled value is typically off by 1,200 K."
    assert "0.012, which is 2.5 times the image's noise of 0.0049." in PlainError(0.0123, 0.0049).sentence()
