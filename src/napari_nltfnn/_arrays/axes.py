"""Axes: their names, and which of them is likely to hold the slices."""

import re
from collections.abc import Sequence

# The letters of `Volume.axes`, as the names of `Inputs.axes`.
AXIS_NAMES = {"X": "x", "Y": "y", "Z": "z", "T": "time", "C": "band", "S": "colour"}
# The names that files and users give these axes.
NAME_PATTERNS = {
    "X": r"x|lon|longitude|rlon|nx|easting|cols?|columns?|samples?|cross_?track.*|pixels_per_line|xi_.*",
    "Y": r"y|lat|latitude|rlat|ny|northing|rows?|lines?|(down|along)_?track.*|number_of_lines|eta_.*",
    "Z": r"z|depth|height|altitude|lev|level|plev|pressure.*|slices?|zlev",
    "T": r"t|.*time|dates?|frames?|month|year",
    "C": r"c|.*bands?|wave(length|number)s?.*|wvl|lambda|channels?|spectral.*",
}


def letter_of(name: object) -> str | None:
    """What an axis of this name is, if the name tells: "Y" for "lat", and "C" for "wavelength"."""
    known = (letter for letter, names in NAME_PATTERNS.items() if re.fullmatch(names, str(name), re.I))
    return next(known, "S" if re.fullmatch(r"s|colou?r|rgba?", str(name), re.I) else None)


def ranked_axes(shape: Sequence[int]) -> list[int]:
    """The axes longer than 1, shortest first. Of equals the last leads, as the paper stores its slices."""
    return sorted((axis for axis, n in enumerate(shape) if n > 1), key=lambda axis: (shape[axis], -axis))
