"""One hold-out for several methods, so that a comparison scores them all on the same voxels."""

from contextlib import closing

import numpy as np

from .._algebra.threads import Workers
from .._fills.scene import Scene
from .._inputs import Labels, Voxels
from .._inputs.axes import Axes
from .._settings import Settings
from .copies import hide_like
from .learning import Learned
from .regions import regions_of


def held_out_voxels(voxels: Voxels, seed: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Their flat indices, and how much of the voxels to fill each stands for. None if there is no room."""
    # In this order, single voxels are drawn as for the comparisons that earlier releases stored.
    depth, bands, rows, columns = [None, None, *range(voxels.fill.ndim)][-4:]
    axes = Axes(depth, rows, columns, bands, "the shape")
    masks = axes.arranged(voxels.unknown), axes.arranged(voxels.fill)
    # As for any published method, all the damage is one region.
    scene = Scene(voxels.values, *masks, Learned(axes), Labels(), Settings(preset="paper", seed=seed))
    with closing(Workers(1)) as workers:
        (region,), _ = regions_of(scene, True, workers)
    if (copies := hide_like(region)) is None:
        return None
    depth_at, row_at, column_at, band_at = copies.gap.places
    shape = np.take(scene.shape, (0, 3, 1, 2))
    return np.ravel_multi_index((depth_at, band_at, row_at, column_at), tuple(shape)), copies.weight
