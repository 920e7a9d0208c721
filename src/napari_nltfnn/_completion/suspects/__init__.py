"""Observed voxels that are not to be believed, and damage that the mask has missed.

What lies under the mask may shape a warning or a proposal, but never which voxels a fill may use.
"""

from dataclasses import dataclass

import numpy as np

from ..._inputs.axes import Axes
from ..._inputs.inputs import Voxels
from ..._notices import Notice
from .holes import Hole, holes_of
from .hot import hot_voxels
from .scene import BANDS, NOWHERE, Index, Scene, index_in, joined
from .soft_edges import width_of_edge
from .spectra import spectral_faults
from .spots import rest_of_spots

# Among many holes, a few cover something that stands out by chance.
_LEAST_SHARE_OF_HOLES = 0.25
# Faults in this share of the masked pixels are not worth the user's attention.
_NEGLIGIBLE = 0.03


@dataclass(frozen=True, eq=False)
class Suspects:
    """Each index has an array for each of the data's axes, and names a voxel once."""

    index: Index  # observed voxels that no fill may use
    proposed: Index  # voxels that the user should add to the mask
    warnings: tuple[Notice, ...]


# Any number at all may lie under the mask.
@np.errstate(over="ignore", invalid="ignore")
def suspects(voxels: Voxels, axes: Axes, scattered: bool = False) -> Suspects:
    values, fill, unknown = (axes.arranged(each) for each in (voxels.values, voxels.fill, voxels.unknown))
    space = tuple(own for own, axis in enumerate(axes.order) if axis in axes.space and values.shape[own] > 1)
    scene = Scene(values, fill, unknown, space)
    shadow = np.asarray(fill.any(axis=BANDS))

    def for_user(*indices: Index) -> Index:
        flat = np.unique(np.ravel_multi_index(joined(*indices), values.shape))
        places = dict(zip(axes.order, np.unravel_index(flat, values.shape), strict=True))
        return tuple(places.get(axis, np.zeros_like(flat)) for axis in range(voxels.values.ndim))

    if not shadow.any():
        return Suspects(for_user(), for_user(), ())
    hot = hot_voxels(scene)
    # Scattered gaps join into one hole whose rim is everything.
    spots, missed, grow = (NOWHERE, NOWHERE, 1) if scattered else _around_holes(scene)
    faults = spectral_faults(scene, shadow)
    faulty_pixels = np.unique(np.ravel_multi_index(faults[:BANDS], shadow.shape))
    many = len(faulty_pixels) > _NEGLIGIBLE * np.count_nonzero(shadow)
    proposed = _without(joined(spots, missed, faults if many else NOWHERE), hot, values.shape)
    in_other_bands = 0 if axes.spatial else int(np.count_nonzero(shadow[proposed[:BANDS]]))
    warnings = _warnings(len(hot[0]), in_other_bands, len(proposed[0]) - in_other_bands, grow)
    return Suspects(for_user(hot, spots, faults), for_user(proposed), warnings)


def _around_holes(scene: Scene) -> tuple[Index, Index, int]:
    """The evident damage beside the holes, what else they seem to miss, and the growth that covers it."""
    spots, missed, widths, tight, total = [], [], [1], 0, 0
    for hole in holes_of(scene):
        evident, alike = rest_of_spots(scene, hole)
        spots.append(index_in(evident, hole.box))
        widths.append(hole.distance_to(evident))
        total += (size := int(np.count_nonzero(hole.inside)))
        width = width_of_edge(scene, hole, hole.inside | evident)
        if (width or np.count_nonzero(alike) > 1) and not _saturated(scene, hole):
            lesion = hole.grown(hole.inside | evident, width) | alike
            missed.append(index_in(lesion & ~scene.unknown[hole.box], hole.box))
            widths.append(max(width, hole.distance_to(alike)))
            tight += size
    return joined(*spots), joined(*missed) if tight >= _LEAST_SHARE_OF_HOLES * total else NOWHERE, max(widths)


def _saturated(scene: Scene, hole: Hole) -> bool:
    """Whether the mask covers just the values above a level, so that its bright rim is real."""
    under = scene.values[hole.box][hole.inside]
    if BANDS in scene.space and under.min() < under.max():
        return False
    return bool(under.min() > np.fmax.reduce(scene.observed(hole.box), None))


def _without(index: Index, other: Index, shape: tuple[int, ...]) -> Index:
    flat, others = (np.asarray(np.ravel_multi_index(each, shape)) for each in (index, other))
    return tuple(np.unravel_index(np.setdiff1d(flat, others), shape))


def _warnings(hot: int, in_other_bands: int, beside: int, grow: int) -> tuple[Notice, ...]:
    said = {
        "hot voxels": hot
        and f"{hot:,} lone voxels far outside the data's range were kept, but not used to fill others.",
        "other bands": in_other_bands
        and f"The masked pixels look damaged in other bands too ({in_other_bands:,} voxels). "
        "That damage stays in the result unless you mask those bands as well.",
        "tight mask": beside
        and f"The mask looks too tight: {beside:,} voxels beside it look damaged too. They stay in the "
        f"result and can tint the fill. Mask them, or grow the mask (grow={grow}, --grow {grow}).",
    }
    return tuple(Notice(kind, words) for kind, words in said.items() if words)
