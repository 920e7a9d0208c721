"""Compact spots in a scan that are brighter or darker than the tissue around them.

A scanner blurs every border of tissue over a voxel or more. An artefact that was added to the image, or
cut out of it, ends in a single step on all sides. So vessels, ventricles and lesions are left alone.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage

from .._algebra.quantiles import quantiles
from .._arrays.boxes import Box, grown, offset
from .._arrays.morphology import bounding_box, opening
from .._arrays.profiles import profiles
from .findings import Finding
from .layout import BANDS, STACK
from .robust import sample
from .scan import Piece, Scan

_REACH = 24  # the widest spot
_LEAST_STEP = 0.1  # of the scan's range
_TIMES_THE_NEXT_STEPS = 2.5
_ABRUPT_SHARE = 0.7
_FEWEST_VOXELS = 18
_MOST_SEEDS = 60


def find(scan: Scan) -> Iterator[Finding]:
    if len(scan.layout.space) == 3 and scan.shape[STACK] == 1:
        yield from scan.each(partial(_spots_in, scan), margin=_REACH)


def _spots_in(scan: Scan, piece: Piece) -> Iterator[Finding]:
    values = piece.values[0]
    low, high = quantiles(sample(values.reshape(-1), 100_000), [0.005, 0.995], 0)[:, 0]
    least = _LEAST_STEP * (high - low) / scan.sensitivity
    taken = np.zeros(values.shape, bool)
    for bright, dark in _seeds(values, least) if least > 0 else ():
        scan.checkpoint()
        # At half its height a spot may still be joined to anatomy.
        for share, (sign, seed, other) in product((0.5, 0.8), ((1, bright, dark), (-1, dark, bright))):
            window = grown(_box_of(seed), _REACH, values.shape)
            level = sign * (share * values[seed] + (1 - share) * values[other])
            if taken[seed] or (spot := _enclosed(sign * values[window] > level, seed, window)) is None:
                continue
            if not (step := _abrupt_step(spot, sign * values[window])) > least:
                continue
            taken[window] |= spot
            tight = bounding_box(spot)
            box = offset((slice(0, 1), *offset(tight, window)), piece.box)
            if all(core.start <= own.start < core.stop for own, core in zip(box, piece.core, strict=True)):
                yield _finding(scan, spot[tight][None], box, sign, float(step / (high - low)))


def _box_of(place: tuple[int, ...]) -> Box:
    return tuple(slice(index, index + 1) for index in place)


def _seeds(values: np.ndarray, least: float) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The voxels on the bright and the dark side of each patch of abrupt steps, the highest step first."""
    blank, found = np.fmin.reduce(values, None), []
    # The outline of a brain that was cut out of its scan is abrupt too.
    background = values == blank
    labels, _ = ndimage.label(background)
    live = np.where(background & (np.bincount(labels.ravel())[labels] > _REACH**3 / 8), np.nan, values)
    for axis in range(3):
        steps = np.diff(np.moveaxis(live, axis, 0), axis=0)
        beside = np.pad(np.abs(steps), [(1, 1), (0, 0), (0, 0)])
        abrupt = (np.abs(steps) > least) & ~(
            np.abs(steps) < _TIMES_THE_NEXT_STEPS * np.fmin(beside[2:], beside[:-2])
        )
        for rising in (True, False):
            if (patches := opening(abrupt & ((steps > 0) == rising), (1, 2, 2))) is None:
                continue
            owners = ndimage.label(patches)[0][patches]
            places, sizes = np.argwhere(patches), np.abs(steps[patches])
            means = np.bincount(owners, sizes)[1:] / np.bincount(owners)[1:]
            for label in np.argsort(-means)[:_MOST_SEEDS]:
                own = np.flatnonzero(owners == label + 1)
                along, *rest = places[own[np.abs(sizes[own] - means[label]).argmin()]].tolist()
                sides = [(*rest[:axis], along + side, *rest[axis:]) for side in (rising, not rising)]
                found.append((means[label], *sides))
    return [(bright, dark) for _, bright, dark in sorted(found, reverse=True)[:_MOST_SEEDS]]


def _enclosed(marks: np.ndarray, seed: tuple[int, ...], window: Box) -> np.ndarray | None:
    """The marks that are joined to the seed, if they form a compact body."""
    own = offset(_box_of(seed), window, inward=True)
    # Most seeds lie on anatomy, which a single plane shows to be too wide at a fraction of the cost.
    for cut in (*((*[slice(None)] * axis, own[axis]) for axis in range(3)), ()):
        labels, _ = ndimage.label(marks[cut])
        spot = (
            labels == labels[tuple(slice(0, 1) if axis == len(cut) - 1 else own[axis] for axis in range(3))]
        )
        if max(spot[bounding_box(spot)].shape) > _REACH:
            return None
    tight, count = spot[bounding_box(spot)], np.count_nonzero(spot)
    if count < max(_FEWEST_VOXELS, tight.size / 4) or sorted(tight.shape)[1] < 3:
        return None
    return np.asarray(spot)


def _abrupt_step(spot: np.ndarray, values: np.ndarray) -> float:
    """The height of the spot's edge, or 0 unless the edge is abrupt along every axis."""
    heights = []
    for axis in range(3):
        inner, last, first, second = profiles(spot, values, [axis], (-2, -1, 0, 1))
        known = ~np.isnan(first + second)
        if not known.any():
            continue
        step, rise = (last - first)[known], np.fmax(inner - last, 0)[known]
        around = np.abs(first - second)[known]
        abrupt = step > _TIMES_THE_NEXT_STEPS * np.maximum(rise, around)
        # An island in a blank background is a piece of tissue.
        if abrupt.mean() < _ABRUPT_SHARE or not np.median(np.abs(first - np.median(first[known]))[known]):
            return 0.0
        heights.append(float(np.median(step)))
    return min(heights) if len(heights) > 1 else 0.0


def _finding(scan: Scan, voxels: np.ndarray, box: Box, sign: int, strength: float) -> Finding:
    places = np.argwhere(voxels)
    middle = places[np.square(places - places.mean(axis=0)).sum(axis=1).argmin()]
    place = tuple(int(index) + part.start for index, part in zip(middle, box, strict=True))
    words = scan.layout.words((*_box_of(place[:BANDS]), box[BANDS]))
    text = f"a {'bright' if sign > 0 else 'dark'} spot around {words}"
    return Finding("spot", text, place, len(places), box, voxels.copy(), strength)
