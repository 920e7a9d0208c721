"""Copies are shaped like the damage and as hard as it is, or there is no estimate."""

import numpy as np
import pytest
from scipy import ndimage
from volumes import field, fields, gaps, marked

from napari_nltfnn._completion.copies import hide_like
from napari_nltfnn._completion.run import Run
from napari_nltfnn._completion.scatter import structured_part
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._inputs.acquisition import Acquisition
from napari_nltfnn._notices import of_kind
from napari_nltfnn._settings import Settings

CUBE = fields((40, 60, 24))


def hidden_for(data, missing, **settings):
    """The copies of the only region, and their numbers as an array like the data."""
    (region,) = Run(Inputs.of(data, missing), Settings(**settings))._regions
    copies, groups = hide_like(region), np.full(data.shape, -1)
    region.scene.learned.axes.arranged(groups)[copies.gap.places] = copies.group
    assert (groups[missing] == -1).all() and copies.weight.sum() == pytest.approx(1)
    return copies, groups


def test_copies_lack_what_the_damage_lacks():
    block = hidden_for(CUBE, marked(CUBE.shape, np.s_[10:16, 10:16, 5:9]))[1] > 0
    assert np.flatnonzero(block.any(axis=(0, 1))).tolist() == [5, 6, 7, 8] and block.sum() > 3 * 144
    columns = hidden_for(CUBE, marked(CUBE.shape, np.s_[:, 20]))[1] > 0
    assert (columns == columns[..., :1]).all() and not columns[:, 19:22].any() and columns.any()
    bands = (hidden_for(CUBE, marked(CUBE.shape, np.s_[..., 10:12]))[1] > 0).any(axis=(0, 1))
    assert set(np.bincount(ndimage.label(bands)[0])[1:]) == {2} and not bands[9:13].any()


def test_single_voxels_stand_for_scattered_gaps_and_copies_for_the_holes_among_them():
    columns, scattered = marked(CUBE.shape, np.s_[:, 20]), gaps(CUBE.shape, 0.2)
    assert not structured_part(gaps(CUBE.shape, 0.9)).any()
    assert not hidden_for(CUBE, scattered)[0].group.any()
    copies, _ = hidden_for(CUBE, columns | scattered)
    share = columns.sum() / (columns | scattered).sum()
    assert copies.weight[copies.group > 0].sum() == pytest.approx(share, rel=0.2)


@pytest.mark.parametrize("rough", [False, True])
def test_copies_lie_in_the_same_kind_of_tissue(rough):
    grey = np.indices((48, 48, 40)).sum(axis=0) // 28 % 2 == 0
    scan = np.where(grey, 1 + 0.3 * field(grey.shape, 0.7), 3 + 0.01 * field(grey.shape, 0.7))
    start = (22, 22, 21) if rough else (31, 31, 31)
    missing = marked(scan.shape, tuple(slice(each, each + 4) for each in start))
    assert (grey[missing] == rough).all()
    assert np.mean(grey[hidden_for(scan, missing)[1] > 0] == rough) > 0.85


def test_without_room_for_a_copy_there_is_no_estimate_and_the_run_says_why():
    series = fields((8 * 10, 12, 9)).reshape(8, 10, 12, 9)
    only_b_0 = Acquisition(3, np.array([0] + [1000] * 8))
    list(run := Run(Inputs.of(series, marked(series.shape, np.s_[..., 0]), acquisition=only_b_0), Settings()))
    result = run.result()
    assert of_kind(result.warnings, "kind of volume")
    assert result.estimated_psnr is None and result.uncertainty is None
    assert "no room" in of_kind(result.warnings, "no estimate")[0]
