"""Rows and columns that read high, low or erratically, as a drifting detector's do.

A line is compared first with the lines beside it, and then with what the other bands predict for it, which
shows much fainter stripes. Either way the fault has to run along most of the line, and exceed the error with
which a single voxel can be predicted: a fill would not improve on a fainter stripe.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._algebra.quantiles import median
from .._arrays.morphology import dilate
from .band_model import FITTED_PIXELS, BandModel
from .findings import Finding, solid
from .layout import BANDS, COLUMNS, ROWS, STACK
from .robust import deviation, pixels, running_median, standardised, standing_out
from .scan import Piece, Scan

_SHORTEST_LINE = 16
_LONG_LINE = 64
# The median of half as many voxels is already surer than a stripe has to be.
_SAMPLES = 160
_MOST_ROUNDS = 3
_MANY = 0.01
_NEARBY = 4
# Many cameras darken or colour their outermost lines, so there only a fault of a single band counts.
_RIM = 2
_WIDEST_BORDER = 4
_TIMES_THE_STEP_INSIDE = 10
_LEAST_OFFSET = 0.1  # in spreads of the band
_TIMES_THE_LINES_SCATTER = 8
_TIMES_THE_USUAL_STEP = 4
_ENOUGH_THROUGHOUT = 0.4  # of the strength that a single band needs


def find(scan: Scan) -> Iterator[Finding]:
    # Slices show different things, so what one lacks of another is no fault.
    for evidence in (_beside_neighbours, _beside_other_bands)[: 1 + scan.layout.same_scene]:
        for along, across in ((ROWS, COLUMNS), (COLUMNS, ROWS)):
            if scan.shape[along] < _SHORTEST_LINE or scan.shape[across] <= 2 * _NEARBY:
                continue
            # Many stripes hide each other, so the search is repeated without those that it has found.
            for _ in range(_MOST_ROUNDS):
                before = len(scan.found)
                yield from _along(scan, along, evidence)
                if sum(each.count for each in scan.found[before:]) < _MANY * math.prod(scan.shape):
                    break


def _along(
    scan: Scan, along: int, evidence: Callable[..., tuple[np.ndarray, np.ndarray]]
) -> Iterator[Finding]:
    # A short line is more easily a feature of the scene.
    sensitivity = scan.sensitivity * min(1, scan.shape[along] / _LONG_LINE) ** 0.5
    # A scan has no detector that drifts, and has straight borders of tissue.
    sensitivity /= 2 if len(scan.layout.space) == 3 else 1

    def within(piece: Piece) -> Iterator[Finding]:
        # From here on, lines are columns.
        values = piece.values.swapaxes(along, ROWS)
        strengths, signs = evidence(*standardised(values), sensitivity)
        if strengths.any():
            strengths[_grazing(values)] = 0
        strengths, signs = strengths.swapaxes(along, ROWS), signs.swapaxes(along, ROWS)
        for sign, fault in ((1, "high"), (-1, "low"), (0, "erratically")):
            for own, box in piece.flats((strengths > 0) & (signs == sign), [along]):
                text = scan.layout.sentence(box, "reads", fault)
                yield solid("stripe", text, box, float(strengths[own].max()))

    yield from scan.each(within, [along], 2 * _NEARBY, _SAMPLES)


def _beside_neighbours(
    lines: np.ndarray, rounding: np.ndarray, sensitivity: float
) -> tuple[np.ndarray, np.ndarray]:
    """The strength of each stripe, 0 for a sound line, and its sign, 0 if that varies."""
    excess = standing_out(lines, COLUMNS)
    size, offset = median(np.abs(excess), ROWS), median(excess, ROWS)
    steps = median(np.abs(np.diff(lines, axis=COLUMNS)), ROWS)
    usual = running_median(np.concatenate([steps, steps[:, :, -1:]], COLUMNS), COLUMNS, _NEARBY + 1)
    strengths = size / np.fmax(_TIMES_THE_USUAL_STEP * np.fmax(usual, rounding), _LEAST_OFFSET) * sensitivity
    strengths[_mostly_missing(lines)] = np.nan
    strengths[:, :, :_RIM] = strengths[:, :, -_RIM:] = 0
    signs = np.sign(offset) * (np.abs(offset) > 0.9 * size)
    if lines.shape[BANDS] > 1:
        # What shows in most bands of a line is one fault, and the other bands cannot vouch for the rest.
        throughout = median(strengths * ((signs != 0) | (strengths > 1)), BANDS) > _ENOUGH_THROUGHOUT
        strengths = np.where(throughout & ~np.isnan(strengths), np.fmax(strengths, 1.01), strengths)
        signs = np.where(throughout, np.trunc(median(signs, BANDS)), signs)
    return np.where(strengths > 1, strengths, 0), signs


def _beside_other_bands(
    lines: np.ndarray, rounding: np.ndarray, sensitivity: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `_beside_neighbours`."""
    bands = lines.shape[BANDS]
    strengths, signs = np.zeros((2, *lines[:, :1].shape))
    if bands < 3:
        return strengths, signs
    model = _model_of(lines)
    residuals = model.residuals(model.centred(lines) if np.isnan(lines).any() else lines)
    levels = median(residuals, ROWS)
    levels[_mostly_missing(lines)] = np.nan
    offsets = levels - running_median(levels, COLUMNS, _NEARBY)
    noise = deviation(residuals - levels, ROWS)
    error = np.fmax(np.fmax(running_median(noise, COLUMNS, _NEARBY), median(noise, COLUMNS)), rounding)
    scatter = deviation(np.diff(levels, axis=COLUMNS), COLUMNS) / np.sqrt(2)
    needed = np.fmax(error, _TIMES_THE_LINES_SCATTER * scatter)
    floor = _LEAST_OFFSET / sensitivity
    needed /= sensitivity
    for line in map(tuple, np.argwhere((np.abs(offsets) > np.fmax(needed, floor / 4)).any(axis=BANDS))):
        faulty, faults, sureness = _faults(model, np.nan_to_num(offsets[line]), needed[line])
        inward = min(line[COLUMNS], lines.shape[COLUMNS] - 1 - line[COLUMNS])
        if (inward < _RIM and len(faulty) > 1) or (
            inward < _WIDEST_BORDER and _in_a_border(lines, line, inward)
        ):
            continue
        kept = (sureness > 1) & (np.abs(faults) > floor) & ~np.isnan(offsets[line][faulty])
        strengths[line][faulty], signs[line][faulty] = sureness * kept, np.sign(faults)
    return strengths, signs


def _model_of(lines: np.ndarray) -> BandModel:
    """An offset drops out of the differences along its line, so this model does not learn the stripes."""
    apart = np.roll(lines, lines.shape[ROWS] // 3, ROWS)
    return BandModel.fit(pixels(lines, FITTED_PIXELS) - pixels(apart, FITTED_PIXELS))


def _faults(
    model: BandModel, offsets: np.ndarray, needed: np.ndarray
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The fewest bands that explain a line's offsets, their faults, and how sure each is. A greedy search."""
    faulty: list[int] = []
    faults, inflation, left = np.zeros(0), np.zeros(0), offsets
    while len(faulty) < min(len(offsets) / 3, 40) and (np.abs(left) > needed).any():
        faulty.append(int(np.argmax(left**2 * model.weights)))
        faults, inflation, left = model.explain(offsets, faulty)
    return faulty, faults, np.abs(faults) / (needed[faulty] * inflation)


def _in_a_border(lines: np.ndarray, line: tuple[int, ...], inward: int) -> bool:
    """Whether most bands take an unusual step between this line and the inside of the image."""
    edge = lines[line[STACK], :, :: 1 if inward == line[COLUMNS] else -1][:, : 2 * _WIDEST_BORDER + 1]
    steps = median(np.abs(median(np.diff(edge, axis=1), 0)), -1).ravel()
    unusual = np.fmax(_TIMES_THE_STEP_INSIDE * median(steps[_WIDEST_BORDER:], 0), _LEAST_OFFSET / 2)
    return bool((steps[inward:_WIDEST_BORDER] > unusual).any())


def _grazing(values: np.ndarray) -> np.ndarray:
    """The lines that run out of a blank background and along the outline of what was cut out of it."""
    blank = values == np.fmin.reduce(values, None)
    beside = dilate(blank, (0, 0, 1, 1)).sum(ROWS, keepdims=True)
    own = blank.sum(ROWS, keepdims=True)
    return (own > 0) & (beside - own > (values.shape[ROWS] - own) / 3)


def _mostly_missing(lines: np.ndarray) -> np.ndarray:
    known = np.count_nonzero(~np.isnan(lines), axis=ROWS, keepdims=True)
    return known < max(_SHORTEST_LINE, lines.shape[ROWS] // 4)
