"""Give each kind of damage the fill that suits it.

A voxel whose pixel has bands left is filled directly from the band model. Densely scattered gaps, pixels with
no band left and bands with no pixel left are filled by rounds, in windows, after that.
"""

import numpy as np

from .._arrays.boxes import Box, box_size, grown, union, whole_box
from .._arrays.morphology import bounding_box, opening
from .._inputs import Voxels
from .._settings import Settings
from .._solvers.bands.model import BandModel
from .._solvers.bands.surroundings import REACH, pixels_needed
from .._solvers.base import Method
from .direct import DirectTask
from .learning import Learned
from .rounds import RoundsTask
from .task import Task
from .trust.holdout import structured_part
from .windows import plan_windows, window_around

# The share of voxels that differ from all four neighbours in the plane, from which on gaps count as dense.
_DENSE = 0.009
_PROBES = 1500


def plan(voxels: Voxels, learned: Learned, method: Method, settings: Settings) -> list[Task]:
    """The tasks in the order in which they run. Each voxel to fill belongs to exactly one."""
    rest, unsolved, everything = voxels.fill, voxels.unknown, whole_box(voxels.fill.shape)
    tasks: list[Task] = []
    windows, model = [(everything, everything)], None
    if method.learns:
        window = _reach(bounding_box(rest), rest.shape, learned.axes.bands)
        model, suited = _suited(rest[window], learned)
        if model is not None and (wanted := _with_bands_left(suited, unsolved[window], learned, model)).any():
            size = min(pixels_needed(learned.axes.arranged(wanted)) * len(model.bands), box_size(window))
            tasks.append(DirectTask(window, window, wanted, size, settings, learned.axes, model))
            if np.count_nonzero(wanted) == np.count_nonzero(rest[window]):
                return tasks
            rest, unsolved = rest.copy(), unsolved.copy()
            rest[window] &= ~wanted
            unsolved[window] &= ~wanted
        parts = plan_windows(rest)
        if not any(voxels.unknown[window].all() for window, _ in parts):
            windows = parts
    return tasks + [
        RoundsTask(window, box, rest[box], box_size(window), method, settings, learned, model, unsolved)
        for window, box in windows
    ]


def context_of(box: Box, shape: tuple[int, ...], learned: Learned) -> Box:
    """All that a run reads to fill a hole with this bounding box, once it has `learned`."""
    return union(_reach(box, shape, learned.axes.bands), window_around(box, shape))


def _reach(box: Box, shape: tuple[int, ...], bands: int | None) -> Box:
    return tuple(
        slice(0, shape[axis]) if axis == bands else part for axis, part in enumerate(grown(box, REACH, shape))
    )


def _suited(fill: np.ndarray, learned: Learned) -> tuple[BandModel | None, np.ndarray]:
    """The band model, if it is of use, and the part of `fill` that is not densely scattered."""
    if learned.sample is None:
        return None, fill
    speckle = _speckle(learned.axes.arranged(fill))
    if speckle.mean() < _DENSE:
        # Slices that are not spectra gain nothing from a direct fill of many thin lines, and it is slower.
        lines = not learned.whole_axes and _many_thin_lines(learned.axes.arranged(fill))
        return learned.model, np.zeros_like(fill) if lines else fill
    # Gaps in a few bands of a cube leave every pixel most of its spectrum, however dense they are.
    few_bands = np.count_nonzero(speckle > _DENSE / 2) <= len(speckle) / 4
    suited = fill if few_bands else structured_part(fill)
    return learned.model if suited.any() and learned.whole_axes else None, suited


def _speckle(fill: np.ndarray) -> np.ndarray:
    """For each band, the share of voxels near the damage that differ from their neighbours in the plane."""
    fill = fill[grown(bounding_box(fill), 8, fill.shape)[:3]]
    depth, row, column = np.random.default_rng(0).integers(fill.shape[:3], size=(_PROBES, 3)).T
    own, lone = fill[depth, row, column], np.ones((_PROBES, fill.shape[3]), bool)
    for step in (1, -1):
        if fill.shape[1] > 1:
            lone &= own != fill[depth, (row + step) % fill.shape[1], column]
        lone &= own != fill[depth, row, (column + step) % fill.shape[2]]
    return np.asarray(lone.mean(axis=0))


def _many_thin_lines(fill: np.ndarray) -> bool:
    if (count := np.count_nonzero(fill)) < _DENSE * fill.size:
        return False
    wide = opening(fill, [1, min(3, fill.shape[1]), min(3, fill.shape[2]), 1])
    return wide is None or bool(np.count_nonzero(wide) < count / 2)


def _with_bands_left(
    suited: np.ndarray, unknown: np.ndarray, learned: Learned, model: BandModel
) -> np.ndarray:
    wanted = suited.copy(order="K")
    arranged, unknown = learned.axes.arranged(wanted), learned.axes.arranged(unknown)
    if len(model.bands) < unknown.shape[-1]:
        arranged[..., np.setdiff1d(np.arange(unknown.shape[-1]), model.bands)] = False
        unknown = unknown[..., model.bands]
    arranged[unknown.all(axis=-1)] = False
    return wanted
