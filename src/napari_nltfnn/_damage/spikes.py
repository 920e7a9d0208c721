"""Spikes: one pixel that jumps in one band or in a few adjacent ones, as when a cosmic ray hits a detector.

Neither the pixel's other bands nor the pixels around it explain a spike. A vessel or an edge is shared by the
pixels around, and a small object by the other bands, so they are left alone.
"""

from collections.abc import Iterator
from itertools import groupby, product

import numpy as np

from .._algebra.quantiles import median, quantiles
from .._arrays.boxes import offset
from .band_model import FITTED_PIXELS, BandModel
from .findings import Finding, solid
from .layout import BANDS, COLUMNS, ROWS, STACK
from .robust import band_spreads, deviation, pixels, sample, standardised
from .scan import Piece, Scan

_REACH = 2
_LEAST_JUMP = 0.5  # in spreads of the band
_TIMES_THE_BANDS_ERROR = 8
_TIMES_THE_SURROUNDINGS = 5
_TIMES_THE_PIXELS_ERROR = 6
_TIMES_THE_PATCHES = 2
_WIDEST = 10
_TIMES_THE_ERROR_AT_A_FLANK = 4
_NEAREST = 8
_AT_ONCE = 50_000
_AROUND = np.array(sorted(product(range(-_REACH, _REACH + 1), repeat=2), key=np.linalg.norm)[1:])


def find(scan: Scan) -> Iterator[Finding]:
    if min(scan.shape[ROWS], scan.shape[COLUMNS]) <= 2 * _REACH:
        return

    def within(piece: Piece) -> Iterator[Finding]:
        values, rounding = standardised(piece.values)
        # Every other row is judged by a model of the rest, which has not learned its spikes.
        models = [BandModel.fit(pixels(values[:, 1 - each :: 2], FITTED_PIXELS)) for each in (0, 1)]
        residuals = np.empty_like(values)
        for each, model in enumerate(models):
            residuals[:, each::2] = model.residuals(values[:, each::2])
        error, patches = _errors(residuals, rounding)
        needed = np.fmax(_TIMES_THE_BANDS_ERROR * error, _LEAST_JUMP / 3)
        if scan.layout.same_scene:
            # Where whole patches of a band stray as far, a lone pixel that does is nothing special.
            needed = np.fmax(needed, np.fmin(_TIMES_THE_PATCHES * patches, _glaring(piece.values)))
        peaks = _peaks(values, residuals, needed / scan.sensitivity, scan.sensitivity)
        doubtful = _beside_background(piece.values, peaks) | (len(scan.layout.space) != 2)
        through = STACK if STACK in scan.layout.space else BANDS
        peaks = peaks[~doubtful | _alone_in_space(piece.values, peaks, through)]
        for pixel, places in groupby(peaks.tolist(), lambda place: tuple(place[:BANDS])):
            scan.checkpoint()
            seeds = [place[BANDS] for place in places]
            for bands, jump in _spikes_in(
                pixel, seeds, models[pixel[ROWS] % 2], values, error, scan.sensitivity
            ):
                box = offset((*(slice(index, index + 1) for index in pixel), bands), piece.box)
                if all(
                    core.start <= own.start < core.stop for own, core in zip(box, piece.core, strict=True)
                ):
                    text = f"{'a spike' if jump > 0 else 'a sudden dip'} at {scan.layout.words(box)}"
                    yield solid("spike", text, box, abs(jump))

    yield from scan.each(within, margin=(1, _REACH, _REACH, _WIDEST))


def _errors(residuals: np.ndarray, rounding: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each band, the usual size of a residual, and the size that two side by side rarely reach."""
    left, right = (pixels(residuals[:, :, side], 5000) for side in (np.s_[:-1], np.s_[1:]))
    error = np.fmax(deviation(left - right, 0)[0] / np.sqrt(2), rounding)
    return error, quantiles(np.minimum(np.abs(left), np.abs(right)), [0.999], 0)[0, 0]


def _glaring(values: np.ndarray) -> np.ndarray:
    """A fifth of the range of all the data, in spreads of each band."""
    return (
        np.ptp(quantiles(sample(values.reshape(-1), 100_000), [0.001, 0.999], 0)) / 5 / band_spreads(values)
    )


def _peaks(values: np.ndarray, residuals: np.ndarray, needed: np.ndarray, sensitivity: float) -> np.ndarray:
    """The places, in order, where the residual stands far out from those around it, and the value too."""
    steps = np.diff(residuals, axis=COLUMNS)
    smooth = np.ones((*steps.shape[:COLUMNS], steps.shape[COLUMNS] + 2, len(needed)), bool)
    smooth[:, :, 1:-1] = np.abs(steps, out=steps) <= needed * 0.7
    del steps
    rough = ~(smooth[:, :, 1:] & smooth[:, :, :-1] | np.isnan(residuals))
    places = np.column_stack(np.unravel_index(np.flatnonzero(rough), rough.shape))
    kept = [places[:0]]
    for start in range(0, len(places), _AT_ONCE):
        some = places[start : start + _AT_ONCE]
        rise = values[*some.T] - median(_around(values, some, _NEAREST), 1)[:, 0]
        some, rise = (each[np.abs(rise) > _LEAST_JUMP / sensitivity] for each in (some, rise))
        around = _around(residuals, some, len(_AROUND))
        centre = median(around[:, :_NEAREST], 1)
        jump, unrest = residuals[*some.T] - centre[:, 0], np.abs(around - centre)
        # One of the neighbours may be a spike too.
        surroundings = np.fmax(
            *(quantiles(each, [6 / 7], 1)[0, :, 0] for each in (unrest[:, :_NEAREST], unrest))
        )
        enough = np.fmax(_TIMES_THE_SURROUNDINGS * surroundings / sensitivity, needed[some[:, BANDS]])
        kept.append(some[(jump * np.sign(rise) > enough) & (np.abs(rise) > np.abs(jump) / 2)])
    return np.concatenate(kept)


def _beside_background(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """True where several of the neighbours share the lowest value, as on the rim of a masked object."""
    around = _around(values, places, _NEAREST)
    return np.count_nonzero(around == np.fmin.reduce(around, 1, keepdims=True), axis=1) >= 2


def _alone_in_space(values: np.ndarray, places: np.ndarray, through: int) -> np.ndarray:
    """A vessel or a rim runs on obliquely, so there a spike has to outdo all 26 of its neighbours."""
    beside = [_around(values, places, _NEAREST)]
    for way in (-1, 1):
        moved = places + way * (np.arange(4) == through)
        there = (moved[:, through] >= 0) & (moved[:, through] < values.shape[through])
        moved[~there] = places[~there]
        beside += [
            np.where(there[:, None], each, np.nan)
            for each in (_around(values, moved, _NEAREST), values[*moved.T][:, None])
        ]
    low, middle, high = quantiles(np.hstack(beside), [0, 0.5, 1], 1)[..., 0]
    own = values[*places.T]
    return np.maximum(own - high, low - own) > np.abs(own - middle) / 2


def _spikes_in(
    pixel: tuple[int, ...],
    seeds: list[int],
    model: BandModel,
    values: np.ndarray,
    error: np.ndarray,
    sensitivity: float,
) -> Iterator[tuple[slice, float]]:
    """The bands and height of each spike in a pixel. A seed can be the echo of a spike in another band."""
    stack, row, column = pixel
    around = values[stack, max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    residuals = model.residuals(np.vstack([values[pixel], *around]))
    own, square = residuals[0], residuals[1:]
    usual = median(square, 0)[0]
    error = np.fmax(error, deviation(square - usual, 0)[0])
    left = first = np.nan_to_num(own - usual)
    for seed in sorted(seeds, key=lambda band: -(first[band] ** 2) * model.weights[band]):
        if abs(left[seed]) < abs(first[seed]) / 2:
            continue
        bands = _extent(seed, model, left, np.where(np.isnan(own), np.inf, error))
        faults, _, rest = model.explain(left, bands)
        others = [band for band in range(len(error))[max(seed - 20, 0) : seed + 21] if band not in bands]
        unrest = np.nanquantile(np.abs(rest / error)[others], 0.75) if others else 0
        too_wide = len(bands) > min(_WIDEST, max(len(error) // 4, 1))
        if not too_wide and abs(left[seed]) / error[seed] > _TIMES_THE_PIXELS_ERROR * unrest / sensitivity:
            yield slice(min(bands), max(bands) + 1), float(faults[np.abs(faults).argmax()])
            left = rest


def _extent(seed: int, model: BandModel, residuals: np.ndarray, error: np.ndarray) -> list[int]:
    """The seed, and the adjacent bands that jump with it."""
    bands = [seed]
    while len(bands) <= _WIDEST:
        sureness = {}
        for band in (min(bands) - 1, max(bands) + 1):
            if 0 <= band < len(residuals):
                faults, inflation, _ = model.explain(residuals, [*bands, band])
                sureness[band] = faults[-1] * np.sign(residuals[seed]) / (inflation[-1] * error[band])
        if not sureness or max(sureness.values()) < _TIMES_THE_ERROR_AT_A_FLANK:
            break
        bands.append(max(sureness, key=sureness.__getitem__))
    return bands


def _around(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """For each place, the nearest `count` voxels in its plane; NaN beyond the edge."""
    stack, rows, columns, bands = places.T[:, :, None]
    rows, columns = rows + _AROUND[:count, 0], columns + _AROUND[:count, 1]
    height, width = values.shape[ROWS], values.shape[COLUMNS]
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return np.where(inside, values[stack, rows % height, columns % width, bands], np.nan)
