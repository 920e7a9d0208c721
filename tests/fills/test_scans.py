"""Holes and lost slices in scans, their backgrounds, and series of volumes."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic
from volumes import field, folds, marked, rmse

from napari_nltfnn import complete
from napari_nltfnn._completion.run import Run
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._inputs.acquisition import Acquisition
from napari_nltfnn._notices import of_kind
from napari_nltfnn._settings import Settings

SCAN = folds()
HOLE = marked(SCAN.shape, np.s_[12:20, 13:21, 14:22])
RADIUS = np.linalg.norm(np.indices((40, 40, 40)) - 19.5, axis=0)
BRAIN = (100 + 5 * field((40, 40, 40), 1.5)) * (RADIUS < 17)
HEAD = 500 + 80 * field((10, 12, 6, 1), (1, 1, 1, 0))


def noise(shape, size=1):
    return size * np.random.default_rng(1).standard_normal(shape)


def test_a_hole_gets_its_tissue_borders_and_three_learned_transforms():
    result = complete(SCAN, HOLE)
    assert rmse(result.data, SCAN, HOLE) < 0.85 * rmse(inpaint_biharmonic(SCAN, HOLE), SCAN, HOLE)
    assert result.parameters["learned_axes"] == (0, 1, 2) and not result.warnings
    for matrix, length in zip(result.transforms, SCAN[result.transforms.window].shape, strict=True):
        np.testing.assert_allclose(matrix @ matrix.T, np.eye(length), atol=1e-5)
        assert np.abs(matrix[0, :4]).min() > 0.3


def test_neither_a_callback_nor_a_reference_nor_the_threads_change_the_fill():
    plain = complete(SCAN, HOLE, threads=1).data
    np.testing.assert_array_equal(
        plain, complete(SCAN, HOLE, callback=lambda step: step.estimate() is None).data
    )
    np.testing.assert_array_equal(
        plain, complete(np.where(HOLE, 99, SCAN), HOLE, reference=SCAN, threads=3).data
    )


def test_the_first_picture_needs_no_compiled_code():
    run = Run(Inputs.of(SCAN, HOLE), Settings())
    assert next(iter(run)).record.stage == "smooth fill" and run.needs_compiler and not run.takes_rounds


def test_the_voxel_size_comes_from_the_coordinates_or_else_from_the_data():
    thick = ndimage.gaussian_filter(folds((32, 34, 60)), 1)[..., ::5]
    sizes = {"x": np.arange(32.0), "y": np.arange(34.0), "z": 5.0 * np.arange(12)}
    missing = marked(thick.shape, np.s_[12:18, 12:18, 6])
    told, seen = (
        Run(Inputs.of(data, missing), Settings())._regions[0] for data in (xr.DataArray(thick, sizes), thick)
    )
    assert told.voxel_size[1:].tolist() == [1, 1, 5] and seen.voxel_size[3] > 2 * seen.voxel_size[1:3].max()


def test_other_contrasts_guide_the_fill():
    tissue = np.tanh(3 * field((26, 28, 24), 1.2))
    stack = np.stack([tissue, -tissue, tissue**2], axis=-1) + noise((26, 28, 24, 3), 0.02)
    missing = marked(stack.shape, np.s_[9:17, 9:17, 8:16, 2])
    alone = complete(stack[..., 2], missing[..., 2]).data
    assert rmse(complete(stack, missing).data, stack, missing) < 0.3 * rmse(
        alone, stack[..., 2], missing[..., 2]
    )


def test_texture_is_as_rough_as_the_tissue_and_the_estimate_allows_for_it():
    scan = (10 + field(SCAN.shape, 5) + noise(SCAN.shape, 0.1)).astype(np.float32)
    plain, rough, again, other = (
        complete(scan, HOLE, **options)
        for options in ({}, {"texture": True}, {"texture": True}, {"texture": True, "seed": 1})
    )
    inner = ndimage.binary_erosion(HOLE)
    smooth, textured, true = (ndimage.laplace(each)[inner].var() for each in (plain.data, rough.data, scan))
    assert smooth < 0.3 * true and 0.55 * true < textured < 1.3 * true
    assert np.array_equal(rough.data, again.data) and not np.array_equal(rough.data, other.data)
    loss = 20 * np.log10(rmse(rough.data, scan, HOLE) / rmse(plain.data, scan, HOLE))
    assert plain.estimated_psnr - rough.estimated_psnr == pytest.approx(loss, abs=1) and loss > 1


def test_brain_that_was_cut_off_is_filled_with_tissue():
    cut = marked(BRAIN.shape, np.s_[31:]) & (BRAIN > 0)
    result = complete(BRAIN * ~cut, cut)
    assert result.data[cut].min() > 75 and of_kind(result.warnings, "background")


@pytest.mark.parametrize("place", [np.s_[..., 20], np.s_[30:, 14:26, 14:26], np.s_[:4, :4, :4]])
def test_the_background_under_a_mask_stays_blank(place):
    missing = marked(BRAIN.shape, place)
    filled = complete(BRAIN, missing).data
    assert not filled[missing & (RADIUS > 21.5)].any() and (filled[missing & (RADIUS < 14)] > 75).all()


@pytest.mark.parametrize("levels", [(1, 0.98), (1, 0.7, 0.5, 0.35)])
def test_a_lost_volume_comes_from_its_own_place_in_a_cycle(levels):
    series = HEAD * np.resize(levels, 24) + noise((10, 12, 6, 24))
    missing = marked(series.shape, np.s_[..., 12])
    result = complete(series, missing)
    assert rmse(result.data, series, missing) < 1.5 and not result.warnings


def test_a_lost_volume_comes_from_its_own_shell_or_the_run_says_that_it_cannot_tell():
    b_values = np.where(np.isin(np.arange(20), [0, 3, 11, 17]), 0, 1000)
    vectors = noise((20, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    fibres = np.stack([field((10, 12, 6), 2, seed) for seed in range(3)], axis=-1)
    series = HEAD * np.exp(-b_values / 1000 * (1 + 0.1 * (fibres @ vectors.T) ** 2)) + noise((10, 12, 6, 20))
    missing = marked(series.shape, np.s_[..., [6, 11]])
    errors = []
    for given in (vectors, None):
        list(run := Run(Inputs.of(series, missing, acquisition=Acquisition(3, b_values, given)), Settings()))
        errors.append(np.sqrt(np.square(run.result().data - series).mean(axis=(0, 1, 2))))
        assert errors[-1][11] < 2 and not run.result().warnings
    assert errors[0][6] < 0.7 * errors[1][6]
    assert of_kind(complete(series, missing).warnings, "kind of volume")


def test_a_pixel_that_is_blank_in_every_volume_is_blank_in_a_lost_one():
    series = (HEAD + noise((10, 12, 6, 16), 5)) * (np.arange(10) > 3)[:, None, None, None]
    assert not complete(series, marked(series.shape, np.s_[..., 7])).data[:4].any()


def test_sparse_counts_keep_their_sum():
    counts = np.random.default_rng(0).poisson(0.15, (24, 26, 20)).astype(np.uint16)
    missing = marked(counts.shape, [7, 16, 17])
    assert complete(counts, missing).data[missing].sum() == pytest.approx(counts[missing].sum(), rel=0.25)


def test_lost_slices_do_not_make_a_blank_background_pass_for_bands():
    scan = np.pad(folds((30, 40, 16)), [(25, 25), (4, 4), (0, 0)])
    missing = marked(scan.shape, np.s_[..., [4, 8, 9]])
    result = complete(scan, missing, holdout=False)
    assert result.parameters["learned_axes"] == (0, 1, 2) and rmse(result.data, scan, missing) < 0.2
