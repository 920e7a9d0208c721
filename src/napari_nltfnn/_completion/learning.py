"""What a run learns from the whole image before it fills anything: the band axis, and the band model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._algebra.threads import single_threaded_blas
from .._arrays.boxes import BLOCK_VOXELS
from .._inputs import Inputs, Voxels
from .._settings import Settings
from .._solvers import method_for
from .._solvers.bands.model import MOST_BANDS, SQUARE, BandModel, learn_bands
from .._solvers.bands.units import Units, choose_units
from .band_axis import Axes, axes_by_shape, choose_axes

_FEWEST_PIXELS, _PIXELS_A_BAND, _MOST_VOXELS = 12_000, 60, 8_000_000
_BYTES_A_VOXEL = 48
_THICKNESS = 4

Places = tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    """Pixels from all over the image, in small squares, with all their bands."""

    rows: np.ndarray  # pixels × bands, 0 where unknown
    unknown: np.ndarray
    places: Places  # depths, rows and columns

    def same_as(self, other: "Sample") -> bool:
        return np.array_equal(self.unknown, other.unknown) and np.array_equal(self.rows, other.rows)


@dataclass(frozen=True, eq=False)
class Learned:
    """It serves every window, stroke, preview and tile of one image, and can be sent to a cluster."""

    axes: Axes
    sample: Sample | None = None  # None without a band axis, and for a method that learns nothing

    @cached_property
    def units(self) -> Units | None:
        return choose_units(self.sample.rows, self.sample.unknown) if self.sample else None

    @cached_property
    def model(self) -> BandModel | None:
        """Fitted when it is first needed, which for densely scattered gaps is never."""
        if (sample := self.sample) is None or self.units is None:
            return None
        with single_threaded_blas():
            return learn_bands(
                sample.rows, sample.unknown, sample.places, self.units, self.axes.depth is not None
            )

    @property
    def whole_axes(self) -> tuple[int, ...]:
        """The axes that a window or a tile should not cut, because their far ends tell of one another."""
        return (
            (self.axes.bands,) if self.axes.bands is not None and self.model and self.model.spectral else ()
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
    if earlier and earlier.axes == axes and earlier.sample and sample and sample.same_as(earlier.sample):
        return earlier
    return Learned(axes, sample)


def _sample(inputs: Inputs, axes: Axes, memory: int | None) -> Sample | None:
    *shape, width = (1 if axis is None else inputs.shape[axis] for axis in axes.order)
    if not 2 <= width <= MOST_BANDS:
        return None
    voxels = _MOST_VOXELS if memory is None else min(_MOST_VOXELS, memory // _BYTES_A_VOXEL)
    places = _squares(shape, min(max(_FEWEST_PIXELS, _PIXELS_A_BAND * width), voxels // width))
    if inputs.in_memory is not None:
        return Sample(*_picked(inputs.in_memory, axes, places), places)
    rows, unknown = np.empty((len(places[0]), width), inputs.dtype), np.empty((len(places[0]), width), bool)
    # Neighbouring squares are read together, since a file's chunks are larger than they are.
    reach = max(BLOCK_VOXELS // (width * SQUARE * min(shape[0], _THICKNESS)), SQUARE)
    strips = np.ravel_multi_index((places[0] // _THICKNESS, places[1] // SQUARE, places[2] // reach), shape)
    for strip in np.unique(strips):
        own = np.flatnonzero(strips == strip)
        box = [slice(0, length) for length in inputs.shape]
        for axis, place in zip(axes.order, places, strict=False):
            if axis is not None:
                box[axis] = slice(int(place[own].min()), int(place[own].max()) + 1)
        inside = tuple(place[own] - place[own].min() for place in places)
        rows[own], unknown[own] = _picked(inputs.read(tuple(box), lambda: None), axes, inside)
    return Sample(rows, unknown, places)


def _picked(voxels: Voxels, axes: Axes, places: Places) -> tuple[np.ndarray, np.ndarray]:
    rows, unknown = (
        np.ascontiguousarray(axes.arranged(each)[places]) for each in (voxels.values, voxels.unknown)
    )
    rows[unknown] = 0
    return rows, unknown


def _squares(shape: list[int], wanted: int) -> Places:
    """About `wanted` pixels, in squares that are spread evenly over strips that are spread evenly."""
    if math.prod(shape) <= 1.3 * wanted:
        return tuple(np.indices(shape).reshape(3, -1))
    sides = np.minimum([_THICKNESS, SQUARE, SQUARE], shape)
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
