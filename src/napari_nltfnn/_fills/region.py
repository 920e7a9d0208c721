"""The one description of damage: a `Region` of one kind, and the `Gap` that a fill is asked to close."""

from copy import copy
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from .._arrays.boxes import Box, box_shape, whole_box
from .._arrays.morphology import bounding_box
from .scene import Places, Scene

_PROBES = 256


class Kind(Enum):
    CONSTANT = "voxels of a constant band or of a blank background"
    PART_SPECTRA = "voxels of pixels that have other bands left"
    PIXELS = "pixels with no band left"
    BANDS = "bands with no pixel left"
    HOLES = "holes and lost slices in an image whose axes are all directions in space"
    SCATTERED = "densely scattered gaps, or whatever else is left to a solver"


@dataclass(frozen=True, eq=False)
class Region:
    scene: Scene
    kind: Kind
    index: np.ndarray  # of its voxels, ascending
    # For part spectra: each voxel lies in a run of `depth` bands that begins at its `first_band`.
    first_band: np.ndarray | None = None
    depth: int = 1
    holes: np.ndarray | None = None  # among scattered gaps, whether each voxel lies in a hole
    modelled: bool = True  # whether enough is observed for the band model to be worth fitting

    @cached_property
    def damage(self) -> "Gap":
        return Gap(self, self.index, self.first_band)

    def forget(self) -> None:
        """A region and its gap refer to each other, which would hold the image until a garbage collection."""
        vars(self).pop("damage", None)

    @property
    def work(self) -> float:
        """What a fill's time follows: its voxels, of which those in one pixel cost less together."""
        return float(
            len(self.index) / np.sqrt(self.scene.shape[3] if self.kind is Kind.PIXELS else self.run_length)
        )

    @property
    def axes_along(self) -> list[int]:
        """The axes along which the image goes on alike, so that a copy or a patch can move along them."""
        axes = {Kind.BANDS: [3], Kind.PART_SPECTRA: [0, 1, 2], Kind.PIXELS: [0, 1, 2]}.get(
            self.kind, range(4)
        )
        return [axis for axis in axes if self.scene.shape[axis] > 1]

    @cached_property
    def probes(self) -> Places:
        """A few of its voxels, at random."""
        chosen = self.scene.generator(2).integers(len(self.index), size=_PROBES)
        return self.scene.places(self.index[chosen])

    @cached_property
    def reaches(self) -> np.ndarray:
        """Axes × 2 × probes: the steps back and forth to evidence. Infinite where the image ends first."""
        found = np.full((4, 2, _PROBES), np.inf)
        for axis, length in enumerate(self.scene.shape):
            others = tuple(place for other, place in enumerate(self.probes) if other != axis)
            known = ~np.moveaxis(self.scene.unknown, axis, -1)[others]
            steps = np.arange(length, dtype=np.float32) - self.probes[axis][:, None].astype(np.float32)
            for side, sign in enumerate((-1, 1)):
                found[axis, side] = np.where(known & (sign * steps > 0), sign * steps, np.inf).min(axis=1)
        return found

    @cached_property
    def run_length(self) -> float:
        """For part spectra: how many bands in a row a typical voxel lacks."""
        if self.kind is not Kind.PART_SPECTRA:
            return 1.0
        return float(np.median(self._widths[3]))

    @cached_property
    def _widths(self) -> np.ndarray:
        ends = np.array(
            [[place + 1, n - place] for place, n in zip(self.probes, self.scene.shape, strict=True)]
        )
        return np.asarray(np.minimum(self.reaches, ends).sum(axis=1) - 1)

    @cached_property
    def thickness(self) -> float:
        """In voxels, the shortest way through it along `axes_along`, at a typical voxel."""
        return float(np.median(self._widths[self.axes_along or [3]].min(axis=0)))

    @property
    def open_share(self) -> float:
        """The share of it that has evidence on both sides along no axis, so that any fill extrapolates."""
        ends = np.isinf(self.reaches)
        return float(np.mean(ends.any(axis=1).all(axis=0) & ~ends.all(axis=(0, 1))))

    @cached_property
    def voxel_size(self) -> np.ndarray:
        """Along each axis, as a multiple of the least: from the file, or else from how alike neighbours
        are.
        """
        scene = self.scene
        long = np.array(scene.shape) > 1
        given = dict(enumerate(scene.labels.spacing))
        sizes = np.array([given.get(axis) or np.nan for axis in scene.learned.axes.order])  # type: ignore[arg-type]
        if self.kind is not Kind.HOLES or np.isnan(sizes[long]).any() or np.ptp(sizes[long]) == 0:
            sizes = self._mean_steps() ** 1.5
        least = sizes[long].min()
        return np.where(long, (sizes / least).clip(1, 100), np.inf)

    def _mean_steps(self) -> np.ndarray:
        """The mean difference between known neighbours near the region along each axis, less any slope."""
        scene, steps = self.scene, np.full(4, np.nan)
        spread = 4 + min(self.thickness, 16) / 2
        offsets = np.rint(scene.generator(3).normal(0, spread, (4, 16, _PROBES))).astype(int)
        near = [
            abs(place + offset).ravel() % n
            for place, offset, n in zip(self.probes, offsets, scene.shape, strict=True)
        ]
        values, known = scene.read(tuple(near))
        for axis in np.flatnonzero(np.array(scene.shape) > 1):
            beside, also = scene.read((*near[:axis], abs(near[axis] - 1), *near[axis + 1 :]))
            if (also := also & known).any():
                differences = (values - beside)[also]
                steps[axis] = np.abs(differences - np.median(differences)).mean()
        return np.where(np.isnan(steps), np.nanmax([*steps, 0]), steps) + 1e-9

    @cached_property
    def variance(self) -> float:
        """Of the evidence in its bands, in the data's units: the error of a fill that knows nothing is
        about twice this.
        """
        scene = self.scene
        places = scene.generator(7).integers(scene.shape, size=(16 * _PROBES, 4)).T
        if self.kind is Kind.PART_SPECTRA:
            places[3] = np.tile(self.probes[3], 16)
        values, known = scene.read(tuple(places))
        return float(values[known].var() * np.square(self.damage.sizes).mean()) if known.any() else 0.0


@dataclass(frozen=True, eq=False)
class Gap:
    """Voxels to predict: a region's own, or observed ones that are `hidden` to stand for them.

    A fill cannot tell the two apart, as long as it reads the image through the gap.
    """

    region: Region
    index: np.ndarray  # ascending
    first_band: np.ndarray | None = None
    hidden: bool = False
    start: np.ndarray | None = None  # the best fill so far
    passes: int = 0  # that this fill has made already

    @property
    def scene(self) -> Scene:
        return self.region.scene

    @property
    def guess(self) -> np.ndarray:
        assert self.start is not None, "this fill cannot be the first"
        return self.start

    @cached_property
    def places(self) -> Places:
        return self.scene.places(self.index)

    @cached_property
    def pixel(self) -> np.ndarray:
        return self.index // self.scene.shape[3]

    @cached_property
    def band(self) -> np.ndarray:
        return self.index - self.pixel * self.scene.shape[3]

    @cached_property
    def bands(self) -> np.ndarray:
        return np.flatnonzero(np.bincount(self.band))

    @cached_property
    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """Its distinct pixels, and each voxel's position among them."""
        new = np.diff(self.pixel, prepend=-1) != 0
        return self.pixel[new], np.cumsum(new) - 1

    @cached_property
    def box(self) -> Box:
        if self.is_dense:
            return bounding_box(self.mask(whole_box(self.scene.shape)))
        return tuple(slice(int(place.min()), int(place.max()) + 1) for place in self.places)

    @property
    def is_dense(self) -> bool:
        """Whether a mask is quicker to work with than a list of places."""
        return 8 * len(self.index) > self.scene.unknown.size

    @property
    def sizes(self) -> np.ndarray:
        """The data's units in one of the scene's: for each voxel, or one number for all."""
        units = self.scene.learned.units
        return units.scale[self.band] if units.unlike else units.scale[:1]

    def in_data_units(self, values: np.ndarray) -> np.ndarray:
        units, restored = self.scene.learned.units, np.multiply(values, self.sizes, dtype=np.float64)
        return np.add(restored, units.offset[self.band] if units.unlike else units.offset[0], out=restored)

    def mask(self, box: Box) -> np.ndarray:
        """Of a box that holds all of it."""
        mask = np.zeros(box_shape(box), bool)
        if mask.shape == self.scene.shape:
            mask.reshape(-1)[self.index] = True
        else:
            mask[tuple(place - part.start for place, part in zip(self.places, box, strict=True))] = True
        return mask

    def starting_from(self, start: np.ndarray | None, passes: int) -> "Gap":
        gap = copy(self)  # which keeps what is cached
        vars(gap).update(start=start, passes=passes)
        return gap

    def holds(self, index: np.ndarray) -> np.ndarray:
        return np.asarray(positions(self.index, index) >= 0)

    def read(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Scene.read`."""
        values, known = self.scene.read(places := self.scene.places(index))
        if self.hidden:
            known &= ~(
                np.isin(places[3], self.bands) if self.region.kind is Kind.BANDS else self.holds(index)
            )
        return values * known, known

    def spectra(self, pixels: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Scene.spectra`, for ascending pixels."""
        rows, unknown = self.scene.spectra(pixels, bands)
        if self.hidden:
            own, which = self.pixels
            row = positions(pixels, own)[which]
            column = positions(bands, np.arange(self.scene.shape[3]))[self.band]
            at = tuple(each[(row >= 0) & (column >= 0)] for each in (row, column))
            rows[at], unknown[at] = 0, True
        return rows, unknown


def positions(ascending: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted number stands among the ascending ones, or −1."""
    at = np.minimum(np.searchsorted(ascending, wanted), len(ascending) - 1)
    return np.asarray(np.where(ascending[at] == wanted, at, -1))


def distinct(numbers: np.ndarray) -> np.ndarray:
    """As `np.unique`, which is several times slower on integers."""
    numbers = np.sort(numbers, axis=None)
    return numbers[np.diff(numbers, prepend=-1) != 0] if len(numbers) else numbers
