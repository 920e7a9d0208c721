"""What a run learns from the whole image before it fills anything: the band axis, and the band model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._algebra.threads import single_threaded_blas
from .._arrays.boxes import BLOCK_VOXELS, grown, whole_box
from .._arrays.morphology import bounding_box
from .._fills.bands.model import BandModel, Sample, learn_bands
from .._fills.bands.units import AS_THEY_ARE, Units, choose_units
from .._inputs import Inputs, Voxels
from .._inputs.axes import Axes, axes_by_shape, choose_axes
from .._settings import Settings
from .._solvers import method_for

_FEWEST_PIXELS, _PIXELS_A_BAND, _MOST_VOXELS = 12_000, 60, 8_000_000
_BYTES_A_VOXEL = 48
# Of the blocks that are sampled, since a file is read in chunks.
_SQUARE, _THICKNESS = 10, 4
_RIM, _MOST_RIM = 4, 0.2

Places = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Learned:
    """It serves every window, stroke, preview and tile of one image, and can be sent to a cluster."""

    axes: Axes
    sample: Sample | None = None  # None for a method that learns nothing

    @cached_property
    def units(self) -> Units:
        return choose_units(self.sample.rows, self.sample.unknown) if self.sample else AS_THEY_ARE

    @cached_property
    def model(self) -> BandModel | None:
        """Fitted when it is first needed, which for densely scattered gaps is never."""
        if self.sample is None:
            return None
        with single_threaded_blas():
            return learn_bands(self.sample, self.units)

    @property
    def whole_axes(self) -> tuple[int, ...]:
        """The axes that a preview or a tile should not cut, because their far ends tell of one another."""
        return (
            () if self.axes.bands is None or self.axes.spatial or self.sample is None else (self.axes.bands,)
        )

    @property
    def has_spectra(self) -> bool:
        """Whether the bands are not just the slices of a scan."""
        return (
            self.sample is not None
            and self.axes.bands is not None
            and (not self.axes.spatial or self.units.unlike)
        )

    def for_part(self, inputs: Inputs) -> "Learned":
        """A part that lacks some of the bands keeps the axes, and learns its own bands."""
        bands = self.axes.bands
        if bands is None or self.sample is None or self.sample.rows.shape[1] == inputs.shape[bands]:
            return self
        return Learned(self.axes, _sample(inputs, self.axes, None))


def learn(
    inputs: Inputs, settings: Settings, memory: int | None = None, earlier: Learned | None = None
) -> Learned:
    """Reads a sample that takes at most about `memory` bytes to learn from.

    `earlier` is returned if it is not stale: if the axes are the same, and no voxel of the sample has
    changed, or has been masked or unmasked.
    """
    if not method_for(settings).learns:
        return Learned(axes_by_shape(inputs.shape, settings.slice_axis))
    if inputs.in_memory is None:
        inputs = replace(inputs, reference=None, max_distance=None)
    axes = choose_axes(inputs, settings.slice_axis)
    sample = _sample(inputs, axes, memory)
    if earlier and earlier.axes == axes and earlier.sample and sample.same_as(earlier.sample):
        return earlier
    return Learned(axes, sample)


def _sample(inputs: Inputs, axes: Axes, memory: int | None) -> Sample:
    *shape, width = axes.lengths(inputs.shape)
    voxels = _MOST_VOXELS if memory is None else min(_MOST_VOXELS, memory // _BYTES_A_VOXEL)
    places = _squares(shape, min(max(_FEWEST_PIXELS, _PIXELS_A_BAND * width), voxels // width))
    read = _picked(inputs.in_memory, axes, places) if inputs.in_memory else _read_strips(inputs, axes, places)
    rows, unknown, rim = read
    # A mask is often a little too small, and what it misses lies at its rim.
    gaps = np.count_nonzero(unknown, axis=1)
    if rim.any() and np.mean(rim[gaps <= np.median(gaps[rim])]) < _MOST_RIM:
        rows, unknown = rows[~rim], unknown[~rim]
    return Sample(rows, unknown)


def _read_strips(inputs: Inputs, axes: Axes, places: Places) -> tuple[np.ndarray, ...]:
    """Neighbouring squares are read together, since a file's chunks are larger than they are."""
    *shape, width = axes.lengths(inputs.shape)
    rows, unknown = (np.empty((len(places[0]), width), dtype) for dtype in (inputs.dtype, bool))
    rim = np.empty(len(rows), bool)
    reach = max(BLOCK_VOXELS // (width * (_SQUARE + 2 * _RIM) * min(shape[0], _THICKNESS)), _SQUARE)
    strips = np.ravel_multi_index((places[0] // _THICKNESS, places[1] // _SQUARE, places[2] // reach), shape)
    for strip in np.unique(strips):
        own = np.flatnonzero(strips == strip)
        box, inside = list(whole_box(inputs.shape)), []
        for axis, place, length, margin in zip(axes.order, places, shape, (0, _RIM, _RIM), strict=False):
            span = slice(
                max(int(place[own].min()) - margin, 0), min(int(place[own].max()) + margin + 1, length)
            )
            inside.append(place[own] - span.start)
            if axis is not None:
                box[axis] = span
        rows[own], unknown[own], rim[own] = _picked(
            inputs.read(tuple(box), lambda: None), axes, tuple(inside)
        )
    return rows, unknown, rim


def _picked(voxels: Voxels, axes: Axes, places: Places) -> tuple[np.ndarray, ...]:
    """These pixels' values and gaps, and whether each lies near a pixel with more gaps."""
    everywhere = axes.arranged(voxels.unknown)
    rows, unknown = (
        np.ascontiguousarray(each[places]) for each in (axes.arranged(voxels.values), everywhere)
    )
    rows[unknown] = 0
    rim = np.zeros(everywhere.shape[:3], bool)
    if everywhere.any():
        box = grown(bounding_box(everywhere), _RIM, everywhere.shape)[:3]
        gaps = everywhere[box].sum(axis=-1, dtype=np.uint16)
        rim[box] = ndimage.maximum_filter(gaps, (1, 2 * _RIM + 1, 2 * _RIM + 1)) > gaps
    return rows, unknown, rim[places]


def _squares(shape: list[int], wanted: int) -> Places:
    """About `wanted` pixels, in squares that are spread evenly over strips that are spread evenly."""
    if math.prod(shape) <= 1.3 * wanted:
        return tuple(np.indices(shape).reshape(3, -1))
    sides = np.minimum([_THICKNESS, _SQUARE, _SQUARE], shape)
    depths, rows, columns = -(-np.array(shape) // sides)
    count = max(wanted // sides.prod(), 1)
    strips = int(
        np.clip(math.sqrt(count * depths * rows / columns), -(-count // columns), min(count, depths * rows))
    )
    each = min(count // strips, columns)
    strip = ((np.arange(strips) + 0.5) * depths * rows / strips).astype(int)
    # The golden ratio keeps the squares of one strip from lining up with those of the next.
    column = ((np.arange(each) + (0.5 + 0.618 * np.arange(strips))[:, None] % 1) * columns / each).astype(int)
    corners = np.stack([*np.divmod(np.repeat(strip, each), rows), column.ravel()]) * sides[:, None]
    places = (corners[:, :, None] + np.indices(sides.tolist()).reshape(3, 1, -1)).reshape(3, -1)
    return tuple(places[:, (places < np.array(shape)[:, None]).all(axis=0)])
