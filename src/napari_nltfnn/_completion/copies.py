"""The one placer of copies: observed voxels to hide, chosen to be as hard to fill as the damage is.

Each piece of the damage is moved to a place nearby whose rim is like its own: as bright, as rough, and as
open. What a copy covers has no say in that, or the copies would be easier than the damage.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, product

import numpy as np
from scipy import ndimage

from .._arrays.boxes import Box, box_size, whole_box
from .._arrays.zeros import sparse_zeros
from .._fills.base import Copies
from .._fills.region import Gap, Kind, Region, positions
from .._fills.rounds import rounds_window
from .footprint import Footprint, footprint_of

# How far a copy can lie from its piece, in voxels.
FURTHEST = 64
_FEWEST_OBSERVED = 100
# A few voxels hold most of the squared error, so a good estimate takes many.
_SHARE_OF_SINGLES, _MOST_SINGLES = 0.1, 30_000
# Any of these is enough: so many copies, with so many pixels between them.
_ENOUGH = ((2, 20_000), (3, 2500), (12, 600), (48, 0))
# More pieces than this are copied a neighbourhood at a time.
_MOST_PIECES = 100
_LARGEST_SHARE = 0.33  # of the evidence
# The shifts that are tried and the voxels that judge them, in a first sifting and in a second.
_SIFTINGS = ((400, 4), (40, 40))
_SQUARE, _SQUARES = 24, 4  # of the pixels in which copies of lost bands are scored


def hide_like(region: Region) -> Copies | None:
    """None if there is no room."""
    scene, scattered = region.scene, region.kind is Kind.SCATTERED
    box = rounds_window(region.damage) if scattered else whole_box(scene.shape)
    if region.kind is Kind.CONSTANT or (
        scattered and np.count_nonzero(~scene.unknown[box]) < _FEWEST_OBSERVED
    ):
        return None
    in_holes = 1.0 if not scattered else 0.0 if region.holes is None else float(region.holes.mean())
    index, source, group = np.zeros((3, 0), int)
    # A lattice of holes that fills most of the window leaves only its own evidence to hide.
    if in_holes and not (scattered and in_holes * len(region.index) > 0.6 * box_size(box)):
        index, source, group = _expanded(region, *_copies(region, footprint_of(region), box))
    in_holes *= len(index) > 0
    if scattered and in_holes < 0.98:
        singles = np.setdiff1d(_singles(region, box), index, assume_unique=True)
        index, source, group = np.r_[index, singles], np.r_[source, 0 * singles], np.r_[group, 0 * singles]
    # Lost pixels and bands may have gaps of their own.
    known = scene.read(scene.places(index))[1]
    order = np.flatnonzero(known)[np.argsort(index[known], kind="stable")]
    if not len(order):
        return None
    gap = Gap(
        region,
        index[order],
        None if region.first_band is None else region.first_band[source[order]],
        hidden=True,
    )
    single = group[order] == 0
    in_holes = in_holes if single.any() else 1.0
    weight = np.where(single, (1 - in_holes) / max(single.sum(), 1), in_holes / max((~single).sum(), 1))
    truth = scene.learned.units.exact(scene.values[gap.places].astype(float), gap.band)
    return Copies(gap, truth, group[order], weight)


def _singles(region: Region, box: Box) -> np.ndarray:
    """Observed voxels at random, which are as hard as scattered gaps."""
    scene, unknown = region.scene, region.scene.unknown[box]
    observed = unknown.size - np.count_nonzero(unknown)
    wanted = min(_SHARE_OF_SINGLES * observed, _MOST_SINGLES)
    # A stream of its own: a random mask with the same seed must not decide what is hidden.
    draws = scene.generator(1).integers(unknown.size, size=int(wanted * unknown.size / observed))
    depth, band, row, column = np.unravel_index(draws, np.take(unknown.shape, (0, 3, 1, 2)))
    seen = ~unknown[depth, row, column, band]
    places = (place[seen] + part.start for place, part in zip((depth, row, column, band), box, strict=True))
    return np.unique(np.ravel_multi_index(tuple(places), scene.shape))


def _expanded(
    region: Region, cells: np.ndarray, source: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, ...]:
    """From the footprint's grid to voxels."""
    width = region.scene.shape[3]
    if region.kind is Kind.PIXELS:
        index = cells[:, None] * width + region.damage.bands
    elif region.kind is Kind.BANDS:
        index = cells[:, None] + _some_squares(region) * width
    else:
        return cells, source, group
    return index.ravel(), *(np.repeat(each, index.shape[1]) for each in (source, group))


def _some_squares(region: Region) -> np.ndarray:
    """The pixels of a few squares of the plane, around voxels of the region."""
    shape = np.array(region.scene.shape[:3])
    sides = np.minimum([_SQUARE // 3, _SQUARE, _SQUARE] if shape[0] == 1 else [6, 12, 12], shape)
    corners = (np.array(region.probes[:3]).T[:_SQUARES] - sides // 2).clip(0, shape - sides)
    places = corners.T[:, :, None] + np.indices(sides).reshape(3, 1, -1)
    return np.unique(np.ravel_multi_index(tuple(places), shape))


@dataclass
class _Piece:
    own: np.ndarray  # positions in the footprint's index
    places: np.ndarray  # axes × voxels
    rim: np.ndarray  # axes × 2 × probes: voxels beside it, and the next ones outwards
    first: tuple[float, float] | None = None  # how well its first copy fitted


def _copies(region: Region, footprint: Footprint, box: Box) -> tuple[np.ndarray, ...]:
    """The cells to hide, the cell of the damage that each copies, and each one's copy number."""
    generator = region.scene.generator(6)
    ground = _Ground(footprint, box if footprint.shape == region.scene.shape else whole_box(footprint.shape))
    found: list[tuple[np.ndarray, np.ndarray]] = []
    cells = pixels = failures = 0
    room, count = ground.room(region, generator), 0
    for piece in cycle(_pieces(region, footprint, generator)):
        count += piece.first is None
        if (copy := ground.place(piece, region.axes_along, generator)) is None:
            if (failures := failures + 1) >= min(count, 8):
                break
            continue
        if cells + len(copy[0]) > room:
            if found:
                break
            copy = copy[0][: int(2 * room) + 1], copy[1][: int(2 * room) + 1]
        found.append(copy)
        cells, failures = cells + len(copy[0]), 0
        across = footprint.shape[3] if region.kind is Kind.PART_SPECTRA else 1
        pixels += 100 if region.kind is Kind.BANDS else int(np.count_nonzero(np.diff(copy[0] // across))) + 1
        # A deep run of bands is long to fill, so its voxels count for something too.
        if any(len(found) >= copies and max(pixels, cells / 24) >= least for copies, least in _ENOUGH):
            break
    if not found:
        return tuple(np.zeros((3, 0), int))
    group = np.repeat(np.arange(1, len(found) + 1), [len(own) for own, _ in found])
    return *(np.concatenate(each) for each in zip(*found, strict=True)), group


def _pieces(region: Region, footprint: Footprint, generator: np.random.Generator) -> Iterator[_Piece]:
    """Connected pieces in a random order.

    A thin sheet or line is cut up, which leaves it as hard as it was.
    """
    index, along = footprint.index, region.axes_along or [3]
    places = np.array(np.unravel_index(index, footprint.shape))
    coarse = (places[along] - places[along].min(axis=1, keepdims=True)) // (2 if len(along) > 1 else 1)
    taken = np.zeros(coarse.max(axis=1) + 1, bool)
    taken[tuple(coarse)] = True
    labels, count = ndimage.label(taken)
    if count > _MOST_PIECES:
        labels = taken.view(np.uint8)
    label, boxes = labels[tuple(coarse)], ndimage.find_objects(labels)
    side, left = int(np.clip(6 * region.thickness, 24, 128)) // 2, np.ones(len(index), bool)
    for seed in generator.integers(len(index), size=2 * _ENOUGH[-1][0]):
        if not left[seed]:
            continue
        own = np.flatnonzero(label == label[seed])
        for line, span in zip(coarse, boxes[label[seed] - 1], strict=True):
            parts = round((span.stop - span.start) / side + 0.2)
            if parts > 1:
                part = (line[np.r_[seed, own]] - span.start) * parts // (span.stop - span.start)
                own = own[part[1:] == part[0]]
        left[own] = False
        yield _Piece(own, places[:, own], _rim(places[:, own], footprint, generator))


def _rim(places: np.ndarray, footprint: Footprint, generator: np.random.Generator) -> np.ndarray:
    long, count = np.flatnonzero(np.array(footprint.shape) > 1), min(20 * places.shape[1], 1500)
    steps = np.zeros((4, count), int)
    steps[generator.choice(long, count), np.arange(count)] = generator.choice((-1, 1), count)
    beside = places[:, generator.integers(places.shape[1], size=count)] + steps
    outside = ((beside < 0) | (beside >= np.array(footprint.shape)[:, None])).any(axis=0)
    flat = np.ravel_multi_index(tuple(beside), footprint.shape, mode="clip")
    kept = np.flatnonzero(outside | (positions(footprint.index, flat) < 0))[: _SIFTINGS[-1][1]]
    return np.stack([beside[:, kept], (beside + steps)[:, kept]], axis=1)


class _Ground:
    """The part of a footprint's grid on which copies can lie, and the copies that lie there already."""

    def __init__(self, footprint: Footprint, box: Box) -> None:
        self._footprint, self._box, self._taken = footprint, box, sparse_zeros(footprint.shape, bool)
        self._low, self._high = np.array([(part.start, part.stop - 1) for part in box]).T

    def room(self, region: Region, generator: np.random.Generator) -> float:
        """How many cells can be hidden without making the rest much harder to fill."""
        places = generator.integers(self._low, self._high + 1, (500, 4)).T
        size = float(box_size(self._box))
        if region.kind is Kind.PART_SPECTRA:
            places[3] = generator.choice(region.damage.bands, 500)
            size *= len(region.damage.bands) / self._footprint.shape[3]
        return float(_LARGEST_SHARE * size * self._look(places)[1].mean())

    def _look(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = (4,) + (1,) * (places.ndim - 1)
        inside = np.minimum(np.maximum(places, self._low.reshape(shape)), self._high.reshape(shape))
        values, known = self._footprint.read(tuple(inside))
        known &= (inside == places).all(axis=0) & ~self._taken[tuple(inside)]
        return np.where(known, values, 0).astype(float), known

    def _rims(self, rim: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each shift: the rim's mean, spread and roughness, and where it is evidence."""
        (values, further), (known, also) = self._look(rim[:, :, None] + shifts[:, None, :, None])
        values, further = (each / (np.abs(values).max(initial=0) or 1) for each in (values, further))
        count, also = np.maximum(known.sum(axis=1), 1), also & known
        mean = values.sum(axis=1) / count
        spread = (np.abs(values - mean[:, None]) * known).sum(axis=1) / count
        rough = (np.abs(values - further) * also).sum(axis=1) / np.maximum(also.sum(axis=1), 1)
        return np.array([mean, spread, rough]), known

    def _clear(self, places: np.ndarray, lands: np.ndarray, along: list[int]) -> np.ndarray:
        """A copy that runs into damage keeps a rim of evidence, or the two fills would lean on each other."""
        clear = lands.copy()
        for axis, step in product([axis for axis in along if axis < 3], (-2, -1, 1, 2)):
            beside = places.clip(self._low[:, None], self._high[:, None])
            beside[axis] = (beside[axis] + step).clip(self._low[axis], self._high[axis])
            clear &= ~(self._footprint.unknown[tuple(beside)] | self._taken[tuple(beside)])
        return clear

    def place(
        self, piece: _Piece, along: list[int], generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Hide one more copy of the piece, and return its cells with their sources."""
        if not along:
            return None
        low, high = piece.places.min(axis=1), piece.places.max(axis=1)
        reach, extent = furthest(int((high - low)[along].max()) + 1), (high - low) // 2
        shifts = np.zeros((4, _SIFTINGS[0][0]), int)
        for axis in along:
            ends = (
                max(-reach, self._low[axis] - low[axis] - extent[axis]),
                min(reach, self._high[axis] - high[axis] + extent[axis]),
            )
            # Half of the shifts keep to each axis's zero, or a line from edge to edge would never fit.
            shifts[axis] = generator.integers(ends[0], ends[1] + 1, shifts.shape[1])
            shifts[axis] *= (generator.random(shifts.shape[1]) < 0.6) | (len(along) == 1)
        body = piece.places[:, generator.integers(len(piece.own), size=_SIFTINGS[-1][1])]
        for kept, probes in _SIFTINGS:
            shifts = np.c_[np.zeros(4, int), shifts[:, :kept]]
            landing = self._look(body[:, None, :probes] + shifts[..., None])[1].mean(axis=1)[1:]
            sizes, known = self._rims(piece.rim[..., :probes], shifts)
            openness = (known[1:] != known[0]).sum(axis=1) / max(known.shape[1], 1)
            floor = sizes[0].std() + 1e-12
            logs = np.log(sizes[1:] + 0.1 * floor)
            unlike = np.abs(sizes[0, 1:] - sizes[0, 0]) / floor + np.abs(logs[:, 1:] - logs[:, :1]).sum(
                axis=0
            )
            shifts = shifts[:, 1:]
            score = (
                4 * (1 - landing)
                + 3 * openness
                + 0.3 * np.minimum(unlike, 6)
                + 0.5 * np.linalg.norm(shifts, axis=0) / reach
            )
            order = np.argsort(score + 10 * (landing == 0), kind="stable")
            shifts = shifts[:, order]
        fit = float(landing[order[0]]), float(openness[order[0]])
        piece.first = piece.first or fit
        if fit[0] <= piece.first[0] / 2 or fit[1] > piece.first[1] + 0.3:
            return None
        moved = piece.places + shifts[:, :1]
        lands = self._look(moved)[1]
        if not lands.all() and (clear := self._clear(moved, lands, along)).sum() > lands.sum() / 3:
            lands = clear
        moved, source = moved[:, lands], piece.own[lands]
        self._taken[tuple(moved)] = True
        return np.ravel_multi_index(tuple(moved), self._footprint.shape), source


def furthest(extent: int) -> int:
    """How far a copy of a piece of this extent can lie from it."""
    return min(2 * extent + 12, FURTHEST)
