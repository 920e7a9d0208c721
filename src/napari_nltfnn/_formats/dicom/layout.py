"""Which slice of which volume each image of a DICOM series is, when some are doubled and some are lost."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, listed
from .frames import Frame, dataset_in, image_in

Table = list[list[Frame | None]]  # by place, then by time or echo

_SAME_PLACE = 0.01  # mm
# In steps. Some scanners round their positions to a tenth of a millimetre.
_OFF_THE_LADDER = 0.15
# With fewer of its images than this, a series more likely has strays than gaps.
_LEAST_PRESENT = 2 / 3


def without_duplicates(frames: list[Frame], notes: list[str]) -> list[Frame]:
    """A second export gives a file a new identifier and perhaps a new number, so the pixels decide."""
    counts = Counter(frame.position for frame in frames)
    usual = np.median(list(counts.values()))
    alike: dict[Frame, list[Frame]] = defaultdict(list)
    for frame in sorted(frames, key=lambda frame: (len(frame.file.name), frame.number)):
        crowded = counts[frame.position] > usual
        alike[replace(frame, file=Path(), serial=None, number=0 if crowded else frame.number)].append(frame)
    kept: list[Frame] = []
    copies = []
    for group in alike.values():
        firsts: dict[Any, Frame] = {}
        for frame in group:
            comparable = len(group) > 1 and (frame.position or frame.number)
            if firsts.setdefault(_content(frame) if comparable else frame, frame) is not frame:
                copies.append(frame.file.name)
        kept += firsts.values()
    if copies:
        notes.append(f"Skipped as duplicates: {listed(sorted(set(copies)))}.")
    return sorted(kept, key=lambda frame: (*_rank(frame), frame.file, frame.index, frame.tile))


def _content(frame: Frame) -> tuple[bytes, int]:
    """Two blank images can be equal without being copies, so their numbers count too."""
    pixels = frame.cut_from(image_in(dataset_in(frame.file), frame.file, frame.index))
    return hashlib.sha256(pixels.tobytes()).digest(), frame.number if pixels.min() == pixels.max() else 0


def _rank(frame: Frame) -> tuple[Any, ...]:
    """Its turn, as far as its header tells."""
    if not frame.position:
        return frame.number, (), 0, ()
    return frame.number, frame.indices, frame.clock or 0, frame.contrast


def by_place(frames: list[Frame], normal: np.ndarray, notes: list[str]) -> list[list[Frame]]:
    """The frames at each step along the normal, and none where a slice is lost from an even series."""
    heights = np.array([frame.position for frame in frames]) @ normal
    levels = np.sort(heights)
    levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_PLACE]
    found: list[list[Frame]] = [[] for _ in levels]
    for frame, level in zip(frames, np.searchsorted(levels, heights, "right") - 1, strict=True):
        found[level].append(frame)
    slots = _slots(levels)
    absent = 0 if slots is None else slots[-1] + 1 - len(levels)
    numbered_through = absent > 0 and _is_numbered_through(found)
    # Exports renumber their images, and a planned gap is seldom just one slice wide.
    if slots is None or (absent and _has_groups(found)) or (absent > 1 and numbered_through):
        notes.append("The slices are unevenly spaced; the voxel size gives their mean distance.")
        return found
    if numbered_through:
        notes.append(
            "One gap is as wide as a lost slice, but the images' numbers skip none. Check the series."
        )
    at_slot = dict(zip(slots.tolist(), found, strict=True))
    return [at_slot.get(slot, []) for slot in range(slots[-1] + 1)]


def _has_groups(places: list[list[Frame]]) -> bool:
    """Such as a head CT of two thicknesses, whose gaps are planned."""
    return not set.intersection(*({frame.group for frame in place} for place in places))


def _is_numbered_through(places: list[list[Frame]]) -> bool:
    serials = [[frame.serial for frame in place if frame.serial is not None] for place in places]
    if not all(serials):
        return False
    used, firsts = set().union(*serials), [min(place) for place in serials]
    # Of slices that are numbered in an interleaved order, the last may be lost from the middle.
    in_order = np.median(abs(np.diff(np.argsort(np.argsort(firsts))))) == 1
    return bool(in_order and len(set(firsts)) == len(places) and len(used) == max(used) - min(used) + 1)


def _slots(levels: np.ndarray) -> np.ndarray | None:
    """Where rising values lie on an even ladder that has more rungs than gaps; None if there is none."""
    if len(levels) < 3:
        return np.arange(len(levels))
    gaps = np.diff(levels)
    steps = np.rint(gaps / np.mean(gaps[gaps < 1.5 * gaps.min()]))
    slots = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    error = np.abs((levels - levels[0]) * slots[-1] / np.ptp(levels) - slots).max()
    return slots if error < _OFF_THE_LADDER and slots[-1] < 2 * len(levels) else None


def echoes(places: list[list[Frame]]) -> list[float]:
    """The echoes, if there are several at one place."""
    found = {frame.echo for place in places for frame in place}
    several = None not in found and any(len({frame.echo for frame in place}) > 1 for place in places)
    return sorted(echo for echo in found if echo is not None) if several else []


def by_time(path: Path, places: list[list[Frame]], repetition: float | None, notes: list[str]) -> Table:
    """For each place its frames in order of time, with None for one that is lost."""
    most = max(map(len, places))
    whole = all(len(place) in (0, most) for place in places)
    if sum(map(len, places)) >= _LEAST_PRESENT * most * sum(map(bool, places)) and most > 1:
        for label in _labels(places, most, whole):
            if table := _table(places, label, most):
                return _with_lost_volumes(table, repetition)
    if whole:
        places = _as_stored(places)
        pairs = (pair for place in places for pair in pairwise(place) if pair[0].file != pair[1].file)
        if tied := next((pair for pair in pairs if _rank(pair[0]) == _rank(pair[1])), None):
            notes.append(
                f"Nothing in their headers tells images such as {tied[0].file.name} and {tied[1].file.name} "
                "apart, so the volumes were put together in the order of the files' names."
            )
        return _with_lost_volumes([[*place] or [None] * most for place in places], repetition)
    fullest, fewest = max(places, key=len), min(len(place) for place in places if place)
    raise FileError(
        f"{path} has {fewest} images at some positions and {most} at others, such as "
        f"{listed([frame.file.name for frame in fullest], 4)}; expected as many at each. "
        "Their headers do not tell which are lost or doubled."
    )


def _as_stored(places: list[list[Frame]]) -> list[list[Frame]]:
    """Where only contrasts tell a file's frames apart, its own order holds if that is one at every place."""
    stored = [sorted(place, key=lambda frame: (_rank(frame)[:3], frame.index)) for place in places]
    agree = len({tuple(frame.contrast for frame in place) for place in stored if place}) == 1
    return stored if agree else places


def _with_lost_volumes(table: Table, repetition: float | None) -> Table:
    """Where volumes follow at the repetition time, a longer pause is a volume that is lost altogether."""
    times = time_step(table, repetition)[1]
    if not (times and repetition):
        return table
    slots = _slots(np.array(times))
    if slots is None or not np.isclose(1000 * times[-1] / slots[-1], repetition, rtol=0.02):
        return table
    rows = (dict(zip(slots.tolist(), place, strict=True)) for place in table)
    return [[row.get(slot) for slot in range(slots[-1] + 1)] for row in rows]


def time_step(table: Table, repetition: float | None) -> tuple[float, list[float] | None]:
    """The seconds between volumes, 0 if unknown; and the time of each, if they are uneven."""
    for field, seconds in (("trigger", 1e-3), ("clock", 1.0)):
        times = (
            np.array([[frame and getattr(frame, field) for frame in place] for place in table], float)
            * seconds
        )
        gaps = np.diff(times) % 86_400  # a scan may run past midnight
        known = [column[np.isfinite(column)] for column in gaps.T]
        steps = np.array([np.median(column) if len(column) else np.nan for column in known])
        usual = steps[np.isfinite(steps)]
        if len(usual) and usual.min() > 0 and usual.max() < 43_200:
            step = round(float(np.mean(usual)), 6)
            if repetition and abs(step - repetition / 1000) < 0.02 * step:
                step = repetition / 1000
            uneven = np.ptp(usual) > 0.1 * step
            return step, [0.0, *np.cumsum(np.nan_to_num(steps, nan=step)).tolist()] if uneven else None
    return (repetition or 0) / 1000, None


Label = Callable[[Frame], Any]


def _labels(places: list[list[Frame]], most: int, whole: bool) -> Iterator[tuple[Label, bool]]:
    """Ways to tell a frame's time, each with whether it counts without gaps."""
    yield (lambda frame: frame.time_point), True
    yield (lambda frame: frame.trigger), False
    yield (lambda frame: frame.acquisition), False
    if whole:
        return
    yield (lambda frame: frame.clock), False
    yield (lambda frame: frame.contrast), False
    # Instance numbers run through the slices of one volume, or through the times of one slice.
    for first in (1, min(frame.number for place in places for frame in place)):
        if all(len({frame.number % len(places) for frame in place}) <= 1 for place in places):
            yield (lambda frame, first=first: (frame.number - first) // len(places)), False  # type: ignore[misc]
        if all(len({(frame.number - first) // most for frame in place}) <= 1 for place in places):
            yield (lambda frame, first=first: (frame.number - first) % most), False  # type: ignore[misc]


def _table(places: list[list[Frame]], way: tuple[Label, bool], most: int) -> Table | None:
    label, counts = way
    rows = [{label(frame): frame for frame in place} for place in places]
    if any(None in row or len(row) < len(place) for row, place in zip(rows, places, strict=True)):
        return None
    times: list[Any] = sorted({time for row in rows for time in row if time is not None})
    if counts and times[-1] - times[0] < 1.5 * most:
        times = list(range(int(times[0]), int(times[-1]) + 1))
    elif len(times) != most:
        return None
    return [[row.get(time) for time in times] for row in rows]
