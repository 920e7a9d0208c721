"""Voxels with no finite value, and values such as -9999 that stand for "no data"."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .findings import Finding, marks_in, merged, scattered, voxels_in
from .scan import Piece, Scan

_USUAL = (-1, -99, -999, -9999, -99999, -32767, -32768, 255, 9999, 32767, 65535, 99999)
# In an image of fewer levels, such as labels, every value stands apart.
_FEWEST_LEVELS = 8
_EXTREMES_KEPT = 16


def find(scan: Scan) -> Iterator[Finding]:
    def survey(piece: Piece) -> Iterator[tuple[list[Finding], dict[float, int]]]:
        marks = np.isnan(piece.values)
        new = marks & ~marks_in(scan.found, piece.box) if marks.any() else marks
        levels, repeats = np.unique(piece.values[~marks] if marks.any() else piece.values, return_counts=True)
        extreme = np.ones(len(levels), bool)
        extreme[_EXTREMES_KEPT:-_EXTREMES_KEPT] = False
        yield _marked(new, piece), dict(zip(levels[extreme].tolist(), repeats[extreme].tolist(), strict=True))

    blank: list[Finding] = []
    counts: Counter[float] = Counter()
    for parts, extremes in scan.each(survey):
        blank += parts
        counts.update(extremes)
    if blank:
        yield merged(blank, f"{voxels_in(blank)} with no finite value")
    while (value := _standing_apart(counts)) is not None:
        del counts[value]
        parts = scan.each(lambda piece: _marked(piece.values == value, piece))
        yield merged(parts, f"{voxels_in(parts)} with the no-data value {value:g}")


def _marked(marks: np.ndarray, piece: Piece) -> list[Finding]:
    return [scattered("no data", marks, piece.box)] if marks.any() else []


def _standing_apart(counts: Counter[float]) -> float | None:
    """The lowest or highest value, if it stands apart from all the others. Never 0."""
    if len(counts) < _FEWEST_LEVELS + 2:
        return None
    lowest, low, *_, high, highest = sorted(counts)
    for value, gap in ((lowest, low - lowest), (highest, highest - high)):
        if value in _USUAL and (gap > (high - low) / 10 or value < 0 <= low):
            return value
        if value != 0 and gap > (high - low) * (2 if counts[value] > 1 else 1e6):
            return value
    return None
