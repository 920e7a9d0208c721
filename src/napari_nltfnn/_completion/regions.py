"""Share out the voxels to fill among regions, each of one kind of damage."""

from dataclasses import replace

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import Box, box_shape, grown, union
from .._arrays.morphology import flat_positions
from .._fills.bands.model import BandModel
from .._fills.region import Gap, Kind, Region, distinct
from .._fills.scene import Scene
from .._fills.windows import window_around
from .._solvers.base import FEW_HOLES
from . import background
from .copies import furthest
from .footprint import Footprint, of_pixels, throughout
from .learning import Learned
from .runs_of_bands import by_runs
from .scatter import structured_part
from .trust import warnings

# What a fill reads around the damage, or around a copy of it.
_SURROUNDINGS = 26
# The parameters that shape the rounds' objective. Whoever gives one asks for the rounds.
OF_ROUNDS = ("tau", "weights", "knee", "smoothing", "rho")
_NOTABLE_RIM = 0.2


def regions_of(scene: Scene, dense: bool, workers: Workers) -> tuple[list[Region], list[str]]:
    """In the order in which they are filled, with what the user should know. Each voxel is in exactly one."""
    fill, learned, settings = scene.guessed, scene.learned, scene.settings
    index = flat_positions(fill)
    if not len(index):
        return [], []
    spectra = learned.has_spectra
    if dense or any(getattr(settings, name) is not None for name in OF_ROUNDS):
        return _for_the_rounds(scene, index, spectra, dense), []
    if not spectra or learned.model is None:
        return _by_background(
            scene, Kind.HOLES, index, Footprint(index, scene.values, scene.unknown), workers
        )
    kinds = _kinds(scene, index, learned.model)
    regions = [Region(scene, Kind.CONSTANT, index[kinds == 0]), *_part_spectra(scene, index[kinds == 1])]
    notes: list[str] = []
    if len(lost := index[kinds == 2]):
        footprint = of_pixels(scene, distinct(lost // scene.shape[3]))
        found, notes = _by_background(scene, Kind.PIXELS, lost, footprint, workers)
        regions += found
    regions.append(Region(scene, Kind.BANDS, index[kinds == 3]))
    return [region for region in regions if len(region.index)], notes


def _kinds(scene: Scene, index: np.ndarray, model: BandModel) -> np.ndarray:
    """For each voxel: 0 if it is constant, 1 if its pixel has bands left, 2 if it has none, 3 if its
    band is lost.
    """
    assert scene.learned.sample is not None
    gap, sample = Gap(Region(scene, Kind.PART_SPECTRA, index), index), scene.learned.sample
    pixels, row = gap.pixels

    empty = throughout(scene, pixels, None)
    kinds = np.where((model.column >= 0)[gap.band], np.uint8(1) + empty[row], np.uint8(3))
    constant = np.isfinite(sample.levels)[gap.band]
    if sample.blank is not None:
        constant |= (throughout(scene, pixels, sample.blank) & ~empty)[row]
    return np.where(constant, np.uint8(0), kinds)


def _part_spectra(scene: Scene, index: np.ndarray) -> list[Region]:
    if not len(index) or (model := scene.learned.model) is None:
        return []
    pixel, band = np.divmod(index, scene.shape[3])
    runs = by_runs(pixel, model.column[band], scene.shape[2], 1 / np.diag(model.gaussian.precision))
    return [Region(scene, Kind.PART_SPECTRA, index[own], first, depth) for own, first, depth in runs]


def _by_background(
    scene: Scene, kind: Kind, index: np.ndarray, footprint: Footprint, workers: Workers
) -> tuple[list[Region], list[str]]:
    if scene.learned.sample is None or (blank := scene.learned.sample.blank) is None:
        return [Region(scene, kind, index)], []
    standing, cut = background.standing(footprint, blank, workers)
    if kind is Kind.PIXELS:
        standing = standing[np.searchsorted(footprint.index, index // scene.shape[3])]
    regions = [
        Region(scene, Kind.CONSTANT, index[standing == background.BLANK]),
        Region(replace(scene, blank=blank), kind, index[standing == background.WITHIN]),
        Region(scene, kind, index[standing == background.ACROSS]),
    ]
    return [region for region in regions if len(region.index)], [warnings.BESIDE_BACKGROUND] * (
        cut > _NOTABLE_RIM
    )


def _for_the_rounds(scene: Scene, index: np.ndarray, spectra: bool, dense: bool) -> list[Region]:
    """Holes in pixels that have bands left are still filled from those, and the rounds take all else."""
    holes, regions = np.ones(len(index), bool), []
    if dense:
        structured = structured_part(np.ascontiguousarray(scene.guessed))
        holes = structured.reshape(-1)[index] if structured.any() else ~holes
    modelled = spectra and bool(holes.any()) and scene.learned.model is not None
    if modelled:
        assert scene.learned.model is not None
        direct = np.flatnonzero(holes)[_kinds(scene, index[holes], scene.learned.model) == 1]
        regions = _part_spectra(scene, index[direct])
        index, holes = np.delete(index, direct), np.delete(holes, direct)
    if len(index):
        index = index.astype(
            np.int32 if scene.unknown.size < 2**31 else np.int64
        )  # it may list nearly every voxel
        regions.append(
            Region(
                scene,
                Kind.SCATTERED,
                index,
                holes=holes if holes.mean() > FEW_HOLES else None,
                modelled=modelled,
            )
        )
    return regions


def context_of(box: Box, shape: tuple[int, ...], learned: Learned) -> Box:
    """All that a run reads to fill a hole with this bounding box, once it has `learned`."""
    spectrum = None if learned.axes.spatial else learned.axes.bands
    extent = max(side for axis, side in enumerate(box_shape(box)) if axis != spectrum)
    around = grown(box, furthest(extent) + _SURROUNDINGS, shape)
    reach = tuple(slice(0, shape[axis]) if axis == spectrum else part for axis, part in enumerate(around))
    return union(reach, window_around(box, shape))
