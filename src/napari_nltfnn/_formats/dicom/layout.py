"""Which slice of which volume each image of a DICOM series is, when some are doubled and some are lost."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import FileError, listed
from ..libraries import pydicom
from .frames import Frame

_SAME_PLACE = 0.01  # mm


def without_duplicates(frames: list[Frame], notes: list[str]) -> list[Frame]:
    """A second export gives a file a new identifier, so the pixels decide."""
    seen: dict[Frame, list[Frame]] = defaultdict(list)
    kept, copies = [], []
    for frame in sorted(frames, key=lambda frame: len(frame.file.name)):
        twins = seen[replace(frame, file=Path())]
        comparable = twins if frame.position or frame.number else ()
        if any(
            np.array_equal(frame.pixels(pydicom.dcmread), twin.pixels(pydicom.dcmread)) for twin in comparable
        ):
            copies.append(frame.file.name)
        else:
            twins.append(frame)
            kept.append(frame)
    if copies:
        notes.append(f"Skipped as duplicates: {listed(list(dict.fromkeys(copies)))}.")
    return sorted(kept, key=_order)


def _order(frame: Frame) -> tuple[int, float, Path, int]:
    return frame.number, (frame.clock or 0) if frame.position else 0, frame.file, frame.index


def by_place(frames: list[Frame], normal: np.ndarray, notes: list[str]) -> list[list[Frame]]:
    """The frames at each step along the normal, and none where a slice is lost from an even series."""
    heights = np.array([frame.position for frame in frames]) @ normal
    levels = np.sort(heights)
    levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_PLACE]
    slots = np.arange(len(levels))
    if len(levels) > 2:
        gaps = np.diff(levels)
        steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
        if np.abs(steps - np.rint(steps)).max() < 0.05 and steps.sum() < 2 * len(levels):
            slots = np.concatenate([[0], np.cumsum(np.rint(steps))]).astype(int)
        else:
            notes.append("The slices are unevenly spaced; the voxel size gives their mean distance.")
    places: list[list[Frame]] = [[] for _ in range(slots[-1] + 1)]
    for frame, level in zip(frames, np.searchsorted(levels, heights, "right") - 1, strict=True):
        places[slots[level]].append(frame)
    return places


def echoes(places: list[list[Frame]]) -> list[float]:
    """The echoes, if there are several at one place."""
    found = {frame.echo for place in places for frame in place}
    several = None not in found and any(len({frame.echo for frame in place}) > 1 for place in places)
    return sorted(echo for echo in found if echo is not None) if several else []


def by_time(path: Path, places: list[list[Frame]]) -> list[list[Frame | None]]:
    """For each place its frames in order of time, with None for one that is lost."""
    most = max(map(len, places))
    whole = all(len(place) in (0, most) for place in places)
    if most > 1:
        for label in _labels(places, most, whole):
            if table := _table(places, label, most):
                return table
    if whole:
        return [[*place] or [None] * most for place in places]
    fullest, fewest = max(places, key=len), min(len(place) for place in places if place)
    raise FileError(
        f"{path} has {fewest} images at some positions and {most} at others, such as "
        f"{listed([frame.file.name for frame in fullest], 4)}; expected as many at each. "
        "Their headers do not tell which are lost or doubled."
    )


def time_step(table: list[list[Frame | None]], repetition: float | None) -> tuple[float, list[float] | None]:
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


Label = Callable[[Frame], float | None]


def _labels(places: list[list[Frame]], most: int, whole: bool) -> Iterator[tuple[Label, bool]]:
    """Ways to tell a frame's time, each with whether it counts without gaps."""
    yield (lambda frame: frame.time_point), True
    yield (lambda frame: frame.trigger), False
    yield (lambda frame: frame.acquisition), False
    if whole:
        return
    yield (lambda frame: frame.clock), False
    # Instance numbers run through the slices of one volume, or through the times of one slice.
    for first in (1, min(frame.number for place in places for frame in place)):
        if all(len({frame.number % len(places) for frame in place}) <= 1 for place in places):
            yield (lambda frame, first=first: (frame.number - first) // len(places)), False  # type: ignore[misc]
        if all(len({(frame.number - first) // most for frame in place}) <= 1 for place in places):
            yield (lambda frame, first=first: (frame.number - first) % most), False  # type: ignore[misc]


def _table(places: list[list[Frame]], way: tuple[Label, bool], most: int) -> list[list[Frame | None]] | None:
    label, counts = way
    rows = [{label(frame): frame for frame in place} for place in places]
    if any(None in row or len(row) < len(place) for row, place in zip(rows, places, strict=True)):
        return None
    times: list[float] = sorted({time for row in rows for time in row if time is not None})
    if counts and times[-1] - times[0] < 1.5 * most:
        times = list(range(int(times[0]), int(times[-1]) + 1))
    elif len(times) != most:
        return None
    return [[row.get(time) for time in times] for row in rows]
