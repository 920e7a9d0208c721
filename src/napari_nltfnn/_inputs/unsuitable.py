"""Warnings about inputs that a smooth fill would get wrong. A new one is a function, listed in `_CHECKS`.

Each looks at a small sample, so that all of them together cost a few hundredths of a second.
"""

import math
import re
from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._arrays.morphology import bounding_box, opening
from .._notices import Notice
from .._settings import Settings
from .inputs import Inputs
from .sample import Sample

# A full turn and half a turn, in degrees, in radians and as MRI scanners store a phase; a day; a year.
_PERIODS = (360, 180, 2 * math.pi, math.pi, 4096, 8192, 24, 366)
# Bands are unevenly spaced as a rule, and that does no harm: the model learns how they relate.
_ORDERED_AXIS = re.compile(r"time|date|day|week|month|year|depth|height|level|^[tz]$", re.IGNORECASE)


def warnings_about(inputs: Inputs, settings: Settings) -> list[str]:
    """They are said once, of the whole image, and never of a tile or a stroke."""
    if inputs.is_part:
        return []
    sample = Sample.of(inputs)
    if sample is None:
        return list(inputs.notes)
    # The other checks would judge the data by the little that an inverted mask spares.
    inverted = _inverted_mask(sample)
    found = {kind: check(sample, settings) for kind, check in _CHECKS.items() if not inverted}
    notices = [Notice(kind, words) for kind, words in found.items() if words]
    return [*inputs.notes, *([Notice("inverted mask", inverted)] if inverted else notices)]


def _inverted_mask(sample: Sample) -> str | None:
    """The mask covers the picture, and spares what is blank, or else one compact spot."""
    if not sample.hidden.size or not np.ptp(np.quantile(sample.hidden, [0.1, 0.9])):
        return None
    spread = np.ptp(np.quantile(sample.hidden_picture, [0.1, 0.9])) if sample.hidden_picture.size else 0
    blank = np.ptp(np.quantile(sample.observed, [0.01, 0.99])) < 0.2 * spread
    smooth = (sample.roughness(axis, hidden=True) < 0.3 * spread for axis in range(sample.fill.ndim))
    constant = not np.ptp(sample.observed) and not np.ptp(sample.levels[0])
    if (sample.share > 0.05 and blank and any(smooth)) or (sample.share > 0.01 and constant):
        spared = "spares only voxels of nearly one value"
    elif sample.share > 0.8 and _solid_part(~sample.unknown).sum() > 0.5 * np.count_nonzero(~sample.unknown):
        spared = "covers nearly all of the image, and spares a compact patch"
    else:
        return None
    return f"The mask may be inverted: it {spared}. Non-zero means that a voxel is to be filled."


def _classes(sample: Sample, settings: Settings) -> str | None:
    """Few values, in patches."""
    levels, counts = sample.levels
    if not 2 <= len(levels) <= min(256, counts.sum() / 20) or (sample.is_integer and np.ptp(levels) == 1):
        return None
    one, other = (
        np.searchsorted(levels, values[:: len(values) // 20_000 | 1]) for values in sample.neighbours
    )
    background = counts.argmax()
    steps = abs(one - other)[(one != background) | (other != background)]
    patches, skips = np.count_nonzero(steps == 0), np.count_nonzero(steps > 1)
    if len(levels) <= 12:
        alike = patches > 0.5 * steps.size
    else:
        alike = patches > 0.75 * steps.size and skips > 0.5 * (steps.size - patches)
    if not alike:
        return None
    return (
        f"The data looks like classes or labels: it has about {len(levels)} distinct values, in patches. "
        "A fill blends them into values that stand for no class."
    )


def _angles(sample: Sample, settings: Settings) -> str | None:
    """The values end abruptly at both ends of their range, and neighbours jump from one end to the other."""
    levels, counts = sample.levels
    if len(levels) < 16:
        return None
    span, (one, other) = np.ptp(levels), sample.neighbours
    jumps = abs(one - other) / span
    wraps, long = jumps > 0.9, np.count_nonzero((jumps > 0.6) & (jumps < 0.8))
    # A sharp edge to a blank or a saturated area has one value on that side.
    varied = min(len(np.unique(end(one, other)[wraps])) for end in (np.minimum, np.maximum))
    # Pure noise has a wrap for every twelve long jumps. That will do if the range is a well-known period.
    if any(0.97 <= span / period <= 1.001 for period in _PERIODS):
        wrapped = wraps.sum() >= 0.06 * long
    else:
        # Two levels with noise on them jump as far, but their values thin out towards the ends, or pile up.
        bins = np.histogram(levels[1:-1], 25, (levels[0], levels[-1]), weights=counts[1:-1])[0]
        abrupt = all(0.5 * inner < end < 2 * inner for end, inner in (bins[:2], bins[:-3:-1]))
        wrapped = abrupt and counts[-1] < bins[-1] and wraps.sum() > 0.12 * long + np.sqrt(long)
    if varied < 5 or not wrapped:
        return None
    return (
        "The data looks like angles or a phase that wraps around, and fills near the wrap will be wrong. "
        "Fill its sine and cosine instead."
    )


def _ceiling(sample: Sample, settings: Settings) -> str | None:
    """Many voxels hold the maximum, and some of them border on a gap."""
    levels, counts = sample.levels
    if len(levels) <= 12 or counts[-1] < max(0.02 * counts.sum(), 5 * np.median(counts[-6:-1])):
        return None
    if (settings.bounds and settings.bounds[1] is not None) or levels[-1] == sample.largest_of_type:
        return None
    if not (sample.rim == levels[-1]).any():
        return None
    return (
        f"The data levels off at a ceiling of {levels[-1]:g}, and fills may lie above that maximum. "
        "Give bounds to keep them under it."
    )


def _saturation(sample: Sample, settings: Settings) -> str | None:
    """The gaps hold one value just above the data, and the data rises towards them."""
    hidden, (usual, bright, highest) = sample.hidden, np.quantile(sample.observed, [0.5, 0.8, 1])
    if not hidden.size or not sample.rim.size or hidden.min() != (value := hidden.max()):
        return None
    highest = max(highest, sample.levels[0][-1])
    # Beside a thin vessel most of the rim is dark, but the data reaches right up to the ceiling.
    reaches = value - highest < 0.05 * (highest - usual) and sample.rim.max() >= highest
    rises = np.quantile(sample.rim, 0.75 if reaches else 0.5) > bright
    if not highest < value < highest + (highest - usual) or not rises:
        return None
    if settings.bounds and settings.bounds[0] is not None:
        return None
    return (
        f"The voxels to fill hold {value:g} and lie in the brightest parts, so they look saturated. "
        "Their fill goes beyond all that was observed. Give a lower bound to keep it at least that high."
    )


def _mosaic(sample: Sample, settings: Settings) -> str | None:
    """Along two axes, a voxel is more like the one a whole cell away than like the next."""
    axes = [axis for axis, length in enumerate(sample.values.shape) if length >= 12]
    next_door = {axis: sample.roughness(axis) for axis in axes}
    for cell in (2, 3, 4, 5):
        if sum(1.5 * sample.roughness(axis, cell) < next_door[axis] for axis in axes) >= 2:
            return (
                f"The data looks like a raw colour mosaic, such as a Bayer pattern, with cells of {cell} by "
                f"{cell} pixels. A fill mixes the colours: fill each colour's pixels apart."
            )
    return None


def _uneven_spacing(sample: Sample, settings: Settings) -> str | None:
    labels = sample.labels
    for axis, (name, places) in enumerate(zip(labels.axes, labels.coordinates, strict=True)):
        if (
            places is None
            or len(places) < 3
            or not (axis in labels.dated or _ORDERED_AXIS.search(name or ""))
        ):
            continue
        steps = np.diff(places) * np.sign(places[-1] - places[0])
        if steps.max() > 1.5 * steps.min():
            return (
                f"The axis {name or axis} is unevenly spaced, with steps from {steps.min():g} to "
                f"{steps.max():g}{' days' * (axis in labels.dated)}. Only a wholly lost slice is "
                "filled by its position: elsewhere the steps are taken to be equal."
            )
    return None


def _outside_of_scene(sample: Sample, settings: Settings) -> str | None:
    """In every slice the same corners are missing."""
    from scipy import ndimage

    shape = sample.fill.shape
    for plane in combinations([axis for axis, length in enumerate(shape) if length >= 12], 2):
        lost = np.asarray(sample.fill.all(axis=tuple({*range(len(shape))} - {*plane})))
        parts = ndimage.label(_solid_part(lost))[0]
        corners = parts[:: lost.shape[0] - 1, :: lost.shape[1] - 1]
        found = [parts == number for number in np.unique(corners) if number]
        # A strip along a whole edge is a lost slice or column, and a single box is somebody's painting.
        boxes = [part[bounding_box(part)] for part in found]
        wedges = [box for box in boxes if not box.all() or np.all(np.less(box.shape, lost.shape))]
        if not wedges or (len(wedges) == 1 and wedges[0].all()):
            continue
        outside = np.logical_or.reduce(found)
        # Very sparse samples leave islands, not one scene.
        islands = np.bincount(ndimage.label(~outside)[0].ravel())[1:]
        scene_is_whole = islands.max(initial=0) > 0.5 * islands.sum() > np.count_nonzero(lost & ~outside)
        if outside.mean() > 0.03 and scene_is_whole and settings.max_distance is None:
            return (
                "The corners that were filled look like the outside of the scene, so their values are "
                "invented. To keep them as they are, give a mask of what to leave, or a maximum distance."
            )
    return None


def _solid_part(mask: np.ndarray) -> np.ndarray:
    solid = opening(mask, [min(3, length) for length in mask.shape])
    return np.zeros_like(mask) if solid is None else solid


# By the kind of their warning.
_CHECKS: dict[str, Callable[[Sample, Settings], str | None]] = {
    "classes": _classes,
    "phase": _angles,
    "ceiling": _ceiling,
    "saturation": _saturation,
    "mosaic": _mosaic,
    "uneven steps": _uneven_spacing,
    "outside of the scene": _outside_of_scene,
}
