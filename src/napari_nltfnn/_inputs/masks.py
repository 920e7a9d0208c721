"""Masks as people save them: which of their values mark a voxel, and how they lie over the data."""

import math
import operator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations
from typing import Any

import numpy as np

from .._arrays.boxes import Box, blocks
from .._arrays.lazy import LazyArray, fetched, repeated
from .._notices import Notice

# Of a larger mask, only this many blocks are looked at to learn what kind it is.
_MOST_BLOCKS = 64
# No label lies at or beyond these, where rasters and climate models keep their no-data.
_LOW_NO_DATA, _HIGH_NO_DATA = -999, 1e19
# Beside small labels, these may be a label too, or stand for "outside".
_DOUBTFUL_LABELS = (255, 32767, 65535, np.inf)
# A map that was cut off at a threshold has nothing fainter than this share of its maximum.
_FAINTEST_OF_A_FADE = 0.2
# Resampling by splines overshoots the 1 of a mask by less than this.
_OVERSHOOT = 1.5
# Whole numbers are labels unless they reach up to a scale such as 100 or 255.
_LOWEST_SCALE = 64
# Labels come in patches of one value. In a mask with shades, a faint voxel borders on another shade.
_BORDERING_SHARE = 0.7
# The ripples of a JPEG are sparser, but its many values all lie near the two ends of the scale.
_RIPPLES_SHARE = 0.25
# These are left even at the highest quality.
_RIPPLES = {1, 254, 255}


@dataclass(frozen=True)
class _Rule:
    """What a mask's values mean."""

    threshold: float | None = None  # without one, all that is not zero
    blanks_mark: bool = False

    def __call__(self, block: np.ndarray) -> np.ndarray:
        values, blank = _split(block)
        if self.blanks_mark:
            return blank
        return values != 0 if self.threshold is None else values >= self.threshold


def as_flags(mask: Any, name: str, notes: list[str], *, lossy: bool = False) -> Any:
    """True where `mask` marks a voxel. `notes` gains a warning if that took a guess."""
    if mask.dtype == bool and not np.ma.isMaskedArray(getattr(mask, "_meta", mask)):
        return mask
    rule = _rule_for(mask, name, notes, lossy)
    flags = LazyArray(mask.shape, bool, partial(_fetch_flags, rule, mask))
    return np.asarray(flags) if isinstance(mask, np.ndarray) and not isinstance(mask, np.memmap) else flags


def fitted(flags: Any, name: str, shape: tuple[int, ...]) -> Any:
    """Repeated along the axes that it lacks. A mask of the full shape stays unread."""
    if (own := tuple(flags.shape)) == shape:
        return flags
    placements = _placements(own, shape)
    if not placements:
        hint = " It would with its axes in reverse order." if _placements(own[::-1], shape) else ""
        raise ValueError(f"The {name}'s shape {own} does not fit the data's shape {shape}.{hint}")
    if len(placements) > 1:
        raise ValueError(
            f"A {name} of shape {own} fits data of shape {shape} in more than one way, so it is ambiguous. "
            f"Give it one of the shapes {', '.join(map(str, placements))}."
        )
    return repeated(np.asarray(flags).reshape(placements[0]), shape)


def is_picture(mask: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is as an image library loads a colour picture, and fits the data in no other way."""
    own = tuple(mask.shape)
    if mask.dtype != np.uint8 or len(own) != 3 or own[-1] not in (2, 3, 4) or sorted(own) == sorted(shape):
        return False
    return not _placements(own, shape) and bool(_placements(own[:2], shape)) and np.asarray(mask).max() > 1


def paint_of(colours: np.ndarray, opacity: np.ndarray | None, name: str, notes: list[str]) -> np.ndarray:
    """How strongly each pixel of a picture is painted. The channels of `colours` come last."""
    if colours.shape[-1] in (2, 4):
        colours, opacity = colours[..., :-1], colours[..., -1]
    colours = colours.astype(np.float32)
    if opacity is not None and opacity.min() < opacity.max():
        brightness = colours.max(axis=-1)[opacity > opacity.max() / 2]
        if brightness.min() == 0 < brightness.max():
            notes.append(
                Notice(
                    "mask picture",
                    f"The {name} has both transparency and black. All that is not transparent counts as "
                    "marked, the black included.",
                )
            )
        return opacity
    if not colours.any(axis=-1).all():
        return colours.max(axis=-1)
    usual = np.median(colours.reshape(-1, colours.shape[-1]), axis=0)
    notes.append(
        Notice(
            "mask picture",
            f"The {name} has no black background, so what differs from its commonest colour counts as "
            "marked.",
        )
    )
    return abs(colours - usual).max(axis=-1).round()


def _placements(own: tuple[int, ...], shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    if len(own) == len(shape) and all(part in (1, whole) for part, whole in zip(own, shape, strict=True)):
        return [own]
    found = (
        tuple(length if axis in axes else 1 for axis, length in enumerate(shape))
        for axes in combinations(range(len(shape)), len(own))
        if own and tuple(shape[axis] for axis in axes) == own
    )
    # A raster of one band, and MATLAB's vectors, have axes of length 1 to spare.
    squeezed = tuple(length for length in own if length != 1)
    return list(dict.fromkeys(found)) or (_placements(squeezed, shape) if squeezed != own else [])


def _fetch_flags(rule: _Rule, mask: Any, box: Box) -> np.ndarray:
    return rule(fetched(mask, box))


def _split(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values with 0 for the blanks, and the blanks: NaN, no-data, and what a masked array hides."""
    values = np.asarray(block)
    blank = np.ma.getmaskarray(block) & (values != 0)
    if values.dtype.kind in "if":
        blank = blank | ~(values > _LOW_NO_DATA)
    if values.dtype.kind == "f" and values.dtype.itemsize > 2:
        blank |= (values >= _HIGH_NO_DATA) & (values < np.inf)
    return np.where(blank, values.dtype.type(0), values) if blank.any() else values, blank


def _rule_for(mask: Any, name: str, notes: list[str], lossy: bool) -> _Rule:
    everything = blocks(mask.shape) if mask.size and mask.shape else []
    boxes = everything[:: len(everything) // _MOST_BLOCKS + 1]
    levels, blanks, whole = set[float](), 0, True
    for box in boxes:
        values, blank = _split(fetched(mask, box))
        blanks += int(np.count_nonzero(blank))
        if (marks := values[values != 0]).size:
            some = marks[:: marks.size // 1000 + 1]
            levels |= {float(marks.min()), float(marks.max()), *map(float, np.unique(some))}
            whole &= bool(values.dtype.kind != "f" or (some == np.rint(some)).all())
    if blanks and not levels and len(boxes) == len(everything):
        notes.append(
            Notice(
                "mask values",
                f"The {name} holds only 0 and NaN or no-data, so the NaN or no-data count as marked.",
            )
        )
        return _Rule(blanks_mark=True)
    if blanks:
        notes.append(
            Notice("mask values", f"The {name} is NaN or no-data in places. Those count as not marked.")
        )
    top = max(levels, default=0)
    may_fade = len(levels) > 2 and 0 < top < np.inf and (not whole or top >= _LOWEST_SCALE)
    may_fade &= min(levels, default=0) < _FAINTEST_OF_A_FADE * top
    two_ended = not any(0.25 * top < level < 0.75 * top for level in levels)
    lossy |= two_ended and levels >= _RIPPLES
    least = _RIPPLES_SHARE if two_ended and len(levels) > 5 else _BORDERING_SHARE
    half = 0.5 if 1 < top < _OVERSHOOT and min(levels) < 0 else top / 2
    may_fade &= lossy or not (whole and _are_bit_flags(levels))
    if may_fade and (lossy or _bordering_share(mask, boxes, half) > least):
        notes.append(
            Notice(
                "mask values",
                f"The {name} is not binary: it has faint values, as a probability map or a smoothed or JPEG "
                f"picture has. Only values from the threshold {half:.3g} up count as marked.",
            )
        )
        return _Rule(half)
    if min(levels, default=0) < 0 < top:
        notes.append(
            Notice("mask values", f"The {name} has negative and positive values. Both count as marked.")
        )
    elif top in _DOUBTFUL_LABELS and len(levels) > 1 and max(levels - {top}) < _LOWEST_SCALE:
        notes.append(
            Notice(
                "mask values",
                f"The {name} holds {top:g} beside small labels. That is often a code for no-data, "
                "but here it counts as marked.",
            )
        )
    elif lossy and 0 < top < _LOWEST_SCALE:
        notes.append(
            Notice(
                "mask values",
                f"The {name} is a lossy picture with faint values, so its edges may have moved.",
            )
        )
    return _Rule()


def _are_bit_flags(levels: set[float]) -> bool:
    """Shades use all the bits of their scale, in any mixture. Flags leave some unused, or have each alone."""
    if not levels or min(levels) < 0 or max(levels) == np.inf:
        return False
    codes = {int(level) for level in levels}
    step = math.gcd(*codes) or 1
    codes = {code // step for code in codes}
    top, used = max(codes), reduce(operator.or_, codes)
    bits = {1 << place for place in range(top.bit_length())}
    return used != sum(bits) or (bits <= codes and top != used and len(codes) < top / 2)


def _bordering_share(mask: Any, boxes: list[Box], half: float) -> float:
    """Of the faint voxels, those beside another value that is not zero."""
    faint = bordering = 0
    for box in boxes:
        values = _split(fetched(mask, box))[0]
        borders = np.zeros(values.shape, bool)
        for axis in range(values.ndim):
            line, flags = np.moveaxis(values, axis, 0), np.moveaxis(borders, axis, 0)
            step = (line[1:] != line[:-1]) & (line[1:] != 0) & (line[:-1] != 0)
            flags[1:] |= step
            flags[:-1] |= step
        below = (values != 0) & (values < half)
        faint, bordering = faint + int(below.sum()), bordering + int((below & borders).sum())
    return bordering / max(faint, 1)
