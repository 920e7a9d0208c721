"""Masks and marks as other software leaves them."""

import io

import dask.array as da
import numpy as np
import pytest
import xarray
from astropy.nddata import CCDData, NDData
from astropy.utils.masked import Masked
from PIL import Image
from scipy import ndimage
from volumes import gaps, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._inputs import Inputs

X = smooth_volume((6, 40, 40))
ROWS, COLUMNS = np.indices(X.shape[1:])
RADIUS = np.hypot(ROWS - 14, COLUMNS - 23)
SPOT = RADIUS < 6
HEAD = np.hypot(ROWS - 20, COLUMNS - 20) < 18
COORDS = {"time": np.arange(6), "lat": np.linspace(50, 46.1, 40), "lon": np.arange(40.0)}
NAMED = xarray.DataArray(X, COORDS, tuple(COORDS))


def read(data, *masks, **options):
    inputs = Inputs.of(data, *masks, **options)
    return inputs.read().fill, " ".join(inputs.notes)


def through_jpeg(picture, quality):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("mask", "note"),
    [
        (np.where(HEAD, SPOT, np.nan), "NaN or no-data in places"),
        (np.where(SPOT, 1, np.nan), "NaN or no-data in places"),
        (np.where(SPOT, np.nan, 0), "NaN or no-data count as marked"),
        (np.where(HEAD, SPOT, -9999).astype("i2"), "no-data in places"),
        (np.ma.masked_equal(np.where(HEAD, SPOT, 255).astype("u1"), 255), "no-data in places"),
        (1 / (1 + np.exp(RADIUS - 5.95)), "not binary"),
        (np.uint8(100 / (1 + np.exp(3 * (RADIUS - 5.95)))), "not binary"),
        (np.uint8(255 * np.clip(6.45 - RADIUS, 0, 1)), "not binary"),
        (SPOT + np.random.default_rng(0).normal(0, 1e-7, SPOT.shape), "not binary"),
        (through_jpeg(SPOT * np.uint8(255), 50), "not binary"),
        (through_jpeg(SPOT * np.uint8(255), 90), "not binary"),
        (np.where(SPOT, 255 - ROWS % 2, RADIUS == 9), "not binary"),
        (np.where(COLUMNS > 22, -1, 1) * SPOT, "negative and positive"),
    ],
)
def test_a_mask_that_is_not_plain_is_read_as_meant_and_says_how(mask, note, lazy):
    fill, notes = read(X, da.from_array(mask, 16, asarray=False) if lazy else mask)
    assert (fill == SPOT).all() and note in notes


@pytest.mark.parametrize(
    "mask",
    [
        ndimage.label(gaps(X.shape, 0.05))[0],
        (1 + ROWS // 8 + 5 * (COLUMNS // 8)) * 9 * HEAD,
        SPOT * np.random.default_rng(0).choice([1, 2, 4, 8], SPOT.shape),
        SPOT * 0.25,
        SPOT * np.int8(-1),
        np.where(SPOT, np.inf, 0),
        np.ma.masked_equal(SPOT * 3, 0),
        SPOT[None, None],
    ],
)
def test_labels_and_flags_mark_whatever_is_not_zero(mask):
    fill, notes = read(X, mask)
    assert (fill == (np.asarray(mask) != 0)).all() and not notes


def test_the_reading_of_a_mask_reaches_the_result():
    result = complete(X, np.where(HEAD, SPOT, np.nan), leave=np.where(ROWS < 10, 1, np.nan))
    assert (result.filled == SPOT & (ROWS >= 10)).all()
    assert sum("NaN" in warning for warning in result.warnings) == 2


def test_one_flag_a_band():
    bad = np.arange(6) == 2
    for flags in (bad, bad.tolist(), bad[:, None, None], bad[None]):
        assert (read(X, flags)[0] == bad[:, None, None]).all()


@pytest.mark.parametrize(
    ("data", "mask", "message"),
    [
        (X, np.ones(40), r"more than one way.*\(1, 40, 1\), \(1, 1, 40\)"),
        (X, np.ones((40, 40, 6)), "reverse order"),
        (X, 0, r"shape \(\) does not fit"),
        (X, [], r"shape \(0,\) does not fit"),
        (NAMED, xarray.DataArray(X, dims=("band", "lon", "lat")), "dimensions.*Rename"),
        (NAMED.to_dataset(name="sst"), None, "Dataset.*sst"),
    ],
)
def test_what_cannot_be_laid_over_the_data_is_refused(data, mask, message):
    with pytest.raises(ValueError, match=message):
        Inputs.of(data, mask)


def test_xarray_masks_and_references_are_matched_by_name_and_coordinate():
    mask = NAMED.isel(time=0, drop=True).copy(data=SPOT)
    rounded = mask.assign_coords(lat=mask.lat.astype("f4"))
    for other in (mask.T, mask.sortby("lat"), rounded.T.chunk(7), mask.expand_dims("band"), mask.T.variable):
        fill, notes = read(NAMED, other)
        assert (fill == SPOT).all() and not notes
    assert (read(NAMED, NAMED.lon > 30)[0] == (COLUMNS > 30)).all()
    np.testing.assert_array_equal(Inputs.of(NAMED, reference=NAMED.T.sortby("lat")).read().reference, X)
    for other, note in (
        (mask.rename(lat="y", lon="x"), "by position"),
        (mask.assign_coords(lon=mask.lon + 5), "lon"),
    ):
        fill, notes = read(NAMED, other)
        assert (fill == SPOT).all() and note in notes


def test_axes_and_coordinates_come_from_xarray_or_the_caller():
    dates = np.datetime64("2021-04-01", "ns") + np.array([0, 1, 2, 4, 8, 16], "timedelta64[D]")
    part = Inputs.of(NAMED.assign_coords(time=dates)).crop(np.s_[2:5, 0:40, 3:5])
    assert part.axes == ("time", "lat", "lon")
    assert [part.coordinates[0].tolist(), part.loaded().coordinates[2].tolist()] == [[2, 4, 8], [3, 4]]
    assert Inputs.of(X, axes="CYX").axes == ("band", "y", "x")
    assert Inputs.of(X).axes == Inputs.of(xarray.DataArray(X)).axes == (None, None, None)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x, hidden: list(np.ma.array(x, mask=hidden)),
        lambda x, hidden: tuple(list(image) for image in np.ma.array(x, mask=hidden)),
        lambda x, hidden: da.from_array(np.ma.array(x, mask=hidden), 16, asarray=False),
        lambda x, hidden: CCDData(x, mask=hidden, unit="adu"),
        lambda x, hidden: [
            CCDData(*pair[:1], mask=pair[1], unit="adu") for pair in zip(x, hidden, strict=True)
        ],
        lambda x, hidden: NDData(x, mask=hidden),
        lambda x, hidden: Masked(x, mask=hidden),
        lambda x, hidden: xarray.DataArray(np.where(hidden, -9999, x), attrs={"_FillValue": -9999}),
    ],
)
def test_an_arrays_own_mask_is_filled_whole_and_in_blocks(wrap):
    hidden = gaps(X.shape)
    inputs = Inputs.of(wrap(X, hidden))
    for voxels in (inputs.read(), inputs.read(None, lambda: None)):
        np.testing.assert_array_equal(voxels.fill, hidden)
        np.testing.assert_array_equal(voxels.values[~hidden], X[~hidden])


def test_the_no_data_of_an_xarray_is_no_evidence_under_another_mask():
    voxels = Inputs.of(NAMED.where(HEAD, -1).assign_attrs(nodata=-1), SPOT).read()
    assert (voxels.fill == SPOT).all() and (voxels.left == ~HEAD).all()
