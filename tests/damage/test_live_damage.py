"""Damage whose values still vary: spots, stripes, spikes and dim slices."""

from itertools import permutations
from pathlib import Path

import dask.array
import nibabel
import numpy as np
import pytest
from scipy import ndimage

from napari_nltfnn import complete
from napari_nltfnn._arrays.boxes import box_size
from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._damage import api, find_damage, findings, scan, search
from napari_nltfnn._damage.band_model import BandModel

SHAPE = (64, 60, 32)


def cube(shape=SHAPE):
    """Four materials, mixed at random in each pixel, so that only the bands predict each other."""
    generator = np.random.default_rng(0)
    spectra = 2 + np.cos(np.outer([1, 3, 5, 8], np.linspace(0, 1, shape[-1])) + generator.random((4, 1)))
    return 200 * generator.random((*shape[:-1], 4)) @ spectra + generator.normal(0, 2, shape)


def head(shape=(40, 44, 30)):
    """A textured ball on a background of zeros."""
    generator = np.random.default_rng(0)
    tissue = (
        100 + 60 * ndimage.gaussian_filter(generator.normal(size=shape), 1.5) + generator.normal(0, 2, shape)
    )
    return tissue * (
        np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - np.divide(shape, 2), axis=-1) < 18
    )


def damaged_cube():
    data = cube()
    data[:, 34, 20] += 60
    data[9, :, 4:7] -= 60
    data[50, 12, 25] += 400
    data[20, 41, 10:14] += [300, 900, 700, 300]
    return data, data != cube()


def texts(damage):
    return sorted(finding.text for finding in damage.findings)


def test_each_finding_has_its_words_its_place_and_its_own_voxels():
    data, broken = damaged_cube()
    damage = find_damage(data)
    assert texts(damage) == [
        "a spike at row 20, column 41 of bands 10 to 13",
        "a spike at row 50, column 12 of band 25",
        "column 34 of band 20 reads high",
        "row 9 of bands 4 to 6 reads low",
    ]
    for finding in damage.findings:
        own = damage.mask_of([finding])
        assert own[finding.place] and own.sum() == finding.count == own[finding.box].sum()
    np.testing.assert_array_equal(damage.mask, broken)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_any_axis_order(order):
    data, broken = (each.transpose(order) for each in damaged_cube())
    damage = find_damage(data)
    np.testing.assert_array_equal(damage.mask, broken)
    assert all(broken[finding.place] for finding in damage.findings)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x * 1e-12,
        lambda x: x + 1e9,
        lambda x: (x - 3000).astype(">i2"),
        lambda x: x.astype(np.float16),
        lambda x: dask.array.from_array(x, 25),
    ],
)
def test_any_units_and_type(convert):
    data, broken = damaged_cube()
    np.testing.assert_array_equal(find_damage(convert(data)).mask, broken)


def test_missing_voxels_cast_no_shadow_on_the_other_bands():
    data, broken = damaged_cube()
    missing = (np.random.default_rng(1).random(SHAPE) < 0.1) & ~broken
    missing[:, 15, 8:12] = True
    np.testing.assert_array_equal(find_damage(np.where(missing, np.nan, data)).mask, broken | missing)


def test_strong_stripes_in_one_band_cast_no_shadow_once_they_are_found():
    data = cube((64, 100, 12))
    data *= np.linspace(0.5, 2, 100)[:, None]  # so the striped columns are brighter than the mean
    sound = data.copy()
    data[:, 65:95:4, 5] += 30000
    np.testing.assert_array_equal(find_damage(data).mask, data != sound)


def test_a_dark_border_is_not_listed_as_stripes_of_single_bands():
    data = cube()
    data[:, :3] *= 0.2
    data[:, :3, 7] -= 60
    data[:, -3, 7] -= 60
    assert texts(find_damage(data)) == ["column 57 of band 7 reads low"]


def test_a_dim_slice_where_the_scan_fades_anyway():
    data = head() * np.exp(-0.06 * abs(np.arange(30) - 15))
    assert not find_damage(data).findings
    data[..., 21] *= 0.75
    assert texts(find_damage(data)) == ["slice 21 is about 25% too dim"]


def test_named_axes_give_their_words():
    xarray = pytest.importorskip("xarray")
    series = np.moveaxis(damaged_cube()[0], 2, 0)
    assert "column 34 of frame 20 reads high" in texts(
        find_damage(xarray.DataArray(series, dims=("time", "y", "x")))
    )
    assert "column 34 of slice 20 reads high" in texts(search(series, names="ZYX"))


def test_a_given_slice_axis_overrules_the_guess():
    data = head()
    data[:, 20] *= 0.7
    assert texts(find_damage(data)) == ["column 20 of every slice is about 30% too dim"]
    assert texts(find_damage(data, slice_axis=-2)) == ["slice 20 is about 30% too dim"]


def test_a_large_volume_is_read_in_pieces_with_the_same_findings(monkeypatch):
    data = cube((100, 120, 16))
    data[:, 60, 3] += 60
    data[49, 59, 9] += 400
    data[..., 12] *= 0.3
    data[45:55, 20:30, 5] = np.nan
    broken, sizes = data != cube(data.shape), []

    def fetch(box):
        sizes.append(box_size(box))
        return data[box]

    monkeypatch.setattr(scan, "PIECE_VOXELS", 2**16)
    monkeypatch.setattr(scan, "_SAMPLES_OF_A_PLANE", 2**11)
    monkeypatch.setattr("napari_nltfnn._inputs.likeness._VOXELS", 2**16)
    monkeypatch.setattr(findings, "_LARGEST_MASK_HELD", 2**16)
    damage = find_damage(LazyArray(data.shape, data.dtype, fetch))
    assert len(damage.findings) == 4 and max(sizes) <= 2**16 and isinstance(damage.mask, LazyArray)
    np.testing.assert_array_equal(damage.mask[30:70, 10:], broken[30:70, 10:])


def test_dim_slices_of_one_volume_in_a_series_whose_contrast_changes():
    contrasts = np.array([3, 1, 1, 1, 3, 1, 1, 1])
    series = head()[..., None] * contrasts * np.random.default_rng(1).normal(1, 0.02, (40, 44, 30, 8))
    series[:, :, 14:16, 5] *= 0.7
    assert texts(find_damage(series)) == [f"slice {n} of volume 5 is about 30% too dim" for n in (14, 15)]


def test_a_column_of_an_image_that_reads_too_high_and_too_low():
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(120, 80)), 6)
    image[:, 30] *= 3
    assert texts(find_damage(image)) == ["column 30 reads erratically"]


def test_small_objects_and_edges_are_left_alone():
    data = cube()
    data[30, 30] = 2500 + 800 * np.sin(np.linspace(0, 9, SHAPE[2]))
    data[10:12, 40:42, 15:18] += 500
    data[:, 50:] *= 1.5
    assert not find_damage(data).findings


def test_a_vessel_is_left_alone_and_a_spike_beside_it_is_not():
    data, along = head(), np.arange(10, 22)
    data[along + 4, along + 6, along] += 150
    data[12, 20, 8:20] += 150
    data[25, 15, 15] += 150
    assert texts(find_damage(data)) == ["a spike at row 25, column 15 of slice 15"]


def real_head():
    return np.asarray(
        nibabel.load(Path(nibabel.__file__).parent / "tests/data/example4d.nii.gz").dataobj[..., 0]
    )


@pytest.mark.parametrize(("jump", "word"), [(650, "bright"), (-350, "dark")])
def test_a_spot_is_found_in_all_its_slices_and_anatomy_is_not(jump, word):
    data = real_head()[28:100, 10:86]
    y, x, z = np.indices(data.shape)
    spot = (np.hypot(y - 20, x - 45) <= 4) & (abs(z - 11) <= 1)
    damage = find_damage(data + jump * spot)
    (finding,) = damage.findings
    assert finding.text == f"a {word} spot around row 20, column 45 of slices 10 to 12"
    assert (finding.kind, finding.bands) == ("spot", range(10, 13))
    assert damage.mask[spot].all() and finding.count < 1.05 * spot.sum()


def test_a_lesion_with_a_blurred_edge_and_an_island_of_tissue_are_no_spots():
    data = head()
    data[:4, :4, :4] = head()[18:22, 20:24, 13:17]
    lesion = np.linalg.norm(np.moveaxis(np.indices(data.shape), 0, -1) - (20, 22, 15), axis=-1) < 5
    assert not find_damage(data + 100 * ndimage.gaussian_filter(1.0 * lesion, 0.8)).findings
    np.testing.assert_array_equal(find_damage(data + 100 * lesion).mask, lesion)


def test_the_finder_and_the_fill_take_the_same_axis_though_its_name_misleads():
    xarray = pytest.importorskip("xarray")
    data = cube((40, 36, 24))
    data[:, 17, 9] += 100
    named = xarray.DataArray(data, dims=("z", "y", "x"))
    damage = find_damage(named)
    assert texts(damage) == ["column 17 of band 9 reads high"]
    assert complete(named, damage.mask, callback=lambda _: True).parameters["slice_axis"] == 2


def test_an_unweighted_volume_among_weighted_ones_does_not_make_the_noise_around_it_dim():
    signal = np.pad(head((30, 30, 24))[3:-3, 3:-3, 3:-3], 4)[..., None] * [1, 1, 1, 4, 1, 1, 1, 1]
    noise = np.random.default_rng(0).normal(0, 6, (2, *signal.shape))
    assert not find_damage(np.hypot(signal + 60 * (signal == 0) + noise[0], noise[1]), slice_axis=3).findings


@pytest.mark.parametrize("slice_axis", [None, 0, 2])
def test_a_sharp_peak_that_jitters_is_no_stripe(slice_axis):
    random = np.random.default_rng(0)
    height = 20_000 * np.exp(3 * ndimage.gaussian_filter(random.normal(size=(32, 32, 1)), 3))
    channel = np.arange(96) - 20 - random.normal(0, 0.3, height.shape)
    counts = random.poisson(5 + height * np.exp(-(channel**2) / 8))
    assert find_damage(counts, slice_axis=slice_axis).mask.mean() < 0.0002


def test_spikes_in_the_blank_background_of_a_short_series():
    series = head()[..., None] * np.random.default_rng(1).normal(1, 0.01, (40, 44, 30, 2))
    spiked = np.zeros(series.shape, bool)
    spiked[[2, 3, 36, 37], [3, 40, 4, 39], [4, 9, 20, 25], [0, 1, 1, 0]] = True
    np.testing.assert_array_equal(find_damage(series + 300 * spiked).mask, spiked)


def test_sensitivity_decides_on_faint_damage():
    data = cube()
    data[:, 34, 20] += 12
    assert [len(find_damage(data, sensitivity=each).findings) for each in (1, 2)] == [0, 1]


def test_the_faintest_of_very_many_findings_share_one(monkeypatch):
    monkeypatch.setattr(api, "_MOST_OF_A_KIND", 1)
    data = cube()
    data[[5, 25, 45], 30, 7] += [1200, 3000, 1300]
    damage = find_damage(data)
    assert [each.text for each in damage.findings] == [
        "a spike at row 25, column 30 of band 7",
        "2 more spikes",
    ]
    np.testing.assert_array_equal(damage.mask, data != cube())


@pytest.mark.parametrize("keywords", [{"sensitivity": 0}, {"sensitivity": "high"}, {"slice_axis": 3}])
def test_bad_arguments_are_named(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        find_damage(np.ones((4, 4, 4)), **keywords)


def test_the_models_residuals_are_those_of_a_regression_on_the_known_bands():
    spectra = np.random.default_rng(0).normal(size=(500, 6)) @ (np.eye(6) + 0.5)
    spectra = spectra.astype(np.float32)
    model = BandModel.fit(spectra)
    covariance, known = np.linalg.inv(model.precision), [1, 3, 5]
    np.testing.assert_allclose(covariance, np.cov(spectra.T), atol=0.4)
    slopes = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known, 0])
    expected = spectra[:, 0] - spectra[:, known] @ slopes
    spectra[:, [2, 4]] = np.nan
    # With bands missing, a residual is scaled down by as much as they would have helped.
    residuals = model.residuals(spectra)[:, 0]
    np.testing.assert_allclose(residuals, expected * residuals.std() / expected.std(), atol=1e-3)
