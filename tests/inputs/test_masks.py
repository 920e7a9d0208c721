"""Masks and marks as other software leaves them."""

import io

import dask.array as da
import nibabel
import numpy as np
import pytest
import xarray
from astropy.nddata import CCDData, NDData
from astropy.utils.masked import Masked
from PIL import Image
from scipy import ndimage, sparse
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
        (np.ma.array(SPOT | ~HEAD, mask=~HEAD), "no-data in places"),
        (np.where(HEAD, SPOT, 9.96921e36).astype("f4"), "no-data in places"),
        (np.where(SPOT, 1 + 254 * (ROWS > 14), 0).astype("u1"), "holds 255 beside small labels"),
        (np.dstack([SPOT * np.uint8(each) for each in (255, 40, 0)]), "taken for a picture"),
        (np.dstack([SPOT * np.uint8(each) for each in (0, 0, 0, 255)]), "taken for a picture"),
        (ndimage.shift(SPOT * 1.0, 0.2), "threshold 0.5 "),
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
        SPOT * np.random.default_rng(0).choice([1, 2, 128], SPOT.shape),
        SPOT * np.array([1, 2, 128], "u1")[COLUMNS % 3],
        SPOT * np.random.default_rng(0).choice([1, 3, 66, 129, 1024, 1027], SPOT.shape),
        SPOT * 2 ** np.random.default_rng(0).integers(0, 8, SPOT.shape),
        SPOT * 0.25,
        SPOT * np.random.default_rng(0).uniform(3.1, 9, SPOT.shape),  # a statistical map, cut off at 3.1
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
        (X[:3], np.full((40, 40, 3), 255, "u1"), "reverse order"),
        (nibabel.Nifti1Image(X, np.eye(4)), None, "Nifti1Image.*get_fdata"),
        (X, 0, r"shape \(\) does not fit"),
        (X, [], r"shape \(0,\) does not fit"),
        (NAMED, xarray.DataArray(X[:5], dims=("band", "lon", "lat")), "dimensions.*Rename"),
        (NAMED.to_dataset(name="sst"), None, "Dataset.*sst"),
    ],
)
def test_what_cannot_be_laid_over_the_data_is_refused(data, mask, message):
    with pytest.raises(ValueError, match=message):
        Inputs.of(data, mask)


def test_xarray_masks_and_references_are_matched_by_name_and_coordinate():
    mask = NAMED.isel(time=0, drop=True).copy(data=SPOT)
    rounded = mask.assign_coords(lat=mask.lat.astype("f4"))
    renamed = mask.rename(lat="latitude", lon="longitude").sortby("latitude").T
    for other in (
        mask.T,
        mask.sortby("lat"),
        rounded.T.chunk(7),
        mask.expand_dims("band"),
        mask.T.variable,
        renamed,
    ):
        fill, notes = read(NAMED, other)
        assert (fill == SPOT).all() and not notes
    assert (read(NAMED, NAMED.lon > 30)[0] == (COLUMNS > 30)).all()
    np.testing.assert_array_equal(Inputs.of(NAMED, reference=NAMED.T.sortby("lat")).read().reference, X)
    for other, note in (
        (mask.rename(lat="j", lon="i"), "by position"),
        (mask.assign_coords(lon=mask.lon + 5), "lon"),
    ):
        fill, notes = read(NAMED, other)
        assert (fill == SPOT).all() and note in notes


def test_axes_and_coordinates_come_from_xarray_or_the_caller():
    dates = np.datetime64("2021-04-01", "ns") + np.array([0, 1, 2, 4, 8, 16], "timedelta64[D]")
    part = Inputs.of(NAMED.assign_coords(time=dates)).crop(np.s_[2:5, 0:40, 3:5])
    assert part.axes == ("time", "lat", "lon")
    days, _, columns = part.loaded().labels.coordinates
    assert [days.tolist(), columns.tolist()] == [[2, 4, 8], [3, 4]]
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


def test_the_no_data_of_an_xarray_mask_marks_nothing_and_that_of_a_reference_is_not_scored():
    mask = xarray.DataArray(
        np.where(HEAD, SPOT, 255).astype("u1").T, dims=("lon", "lat"), attrs={"_FillValue": 255}
    )
    voxels = Inputs.of(NAMED, mask, reference=(NAMED + 1).where(HEAD, 0).assign_attrs(nodata=0)).read()
    assert (voxels.fill == SPOT).all()
    np.testing.assert_array_equal(voxels.reference, np.where(HEAD, X + 1, np.nan))


def test_a_sparse_matrix_and_the_empty_mask_of_a_masked_array():
    assert (read(X, sparse.csr_array(SPOT))[0] == SPOT).all()
    assert not read(X, np.ma.array(X).mask)[0].any()
