"""A straight line between a pixel's nearest known bands, by their wavelengths or dates where these are
given.
"""

import numpy as np

from .._algebra.threads import Workers
from .bands.model import nearest_known
from .base import Fill, Guess, clue, one_step
from .region import Gap, Kind, Region

_AT_ONCE = 1 << 19


def _suits(region: Region) -> bool:
    return region.kind in (Kind.BANDS, Kind.PART_SPECTRA)


def band_values(gap: Gap, pixels: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Of bands that are not lost.

    Their own gaps hold what earlier regions put there, or else the band's mean.
    """
    scene, model = gap.scene, gap.scene.learned.model
    assert model is not None
    places = np.unravel_index(pixels, scene.shape[:3])
    few = 8 * len(bands) < scene.shape[3]
    at = (*(place[:, None] for place in places), bands) if few else places
    rows, unknown = (
        each[at] if few else each[at].take(bands, axis=1) for each in (scene.values, scene.unknown)
    )
    rows = model.units.apply(rows, bands)
    row, column = np.nonzero(unknown) if unknown.any() else np.zeros((2, 0), int)
    bare = ~scene.guessed[(*(place[row] for place in places), bands[column])]
    if len(gappy := np.unique(row[bare])):
        spectra, unknown = scene.spectra(pixels[gappy], model.bands)
        model.gaussian.condition(spectra, unknown)
        at = np.searchsorted(gappy, row[bare]), model.column[bands[column[bare]]]
        rows[row[bare], column[bare]] = spectra[at]
    return rows


def sources_of(gap: Gap, band: int) -> np.ndarray:
    """The bands that a lost one can be filled from, in the order of their positions: of its own kind,
    if any.
    """
    model, neighbours = gap.scene.learned.model, gap.scene.neighbours
    assert model is not None
    left = np.setdiff1d(model.bands, gap.bands)
    alike = left[neighbours.kind[left] == neighbours.kind[band]]
    sources = alike if len(alike) else left
    return sources[np.argsort(neighbours.position[sources], kind="stable")]


def _lost_bands(gap: Gap, workers: Workers) -> Guess:
    position, (pixels, row) = gap.scene.neighbours.position, gap.pixels
    taps = np.empty((4, len(gap.bands)), int)
    for number, band in enumerate(gap.bands):
        sources = sources_of(gap, band)
        after = np.searchsorted(position[sources], position[band])
        taps[:, number] = sources[np.arange(after - 2, after + 2).clip(0, len(sources) - 1)]
    used, columns = np.unique(taps, return_inverse=True)
    parts = workers.parts(len(pixels), 100 * len(pixels) * len(used))
    rows = np.concatenate(workers.map(lambda part: band_values(gap, pixels[part], used), parts))
    near, places = rows[:, columns.reshape(taps.shape)], position[taps]
    share = _share(position[gap.bands], places[1], places[2])
    line = near[:, 1] + share * (near[:, 2] - near[:, 1])
    # How far the two nearest bands lie from the lines through their own neighbours.
    bends = sum(
        np.square(
            near[:, k]
            - near[:, k - 1]
            - _share(*places[[k, k - 1, k + 1]]) * (near[:, k + 1] - near[:, k - 1])
        )
        for k in (1, 2)
    )
    usual = np.mean(bends, axis=0)
    reach = 2 / (1 / (abs(places[1:3] - position[gap.bands]) + 0.5)).sum(axis=0)
    at = row, np.searchsorted(gap.bands, gap.band)
    clues = {
        "bend of the band": clue(np.sqrt(usual)[at[1]], 0.45),
        "bend": clue(np.sqrt(0.5 + bends / (usual + np.float32(1e-20)))[at], 0.5),
        "reach": clue(reach[at[1]], 0.7),
    }
    return Guess(line[at], clues)


def _share(at: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.divide(at - before, after - before, out=np.zeros(len(at)), where=after > before).astype(
        np.float32
    )


def line_in_spectra(gap: Gap, workers: Workers) -> Guess:
    model, (pixels, row) = gap.scene.learned.model, gap.pixels
    assert model is not None
    position = gap.scene.neighbours.position[model.bands]
    order, values = np.argsort(position, kind="stable"), np.empty(len(row), np.float32)
    column, position, size = (
        np.argsort(order)[model.column[gap.band]],
        position[order],
        _AT_ONCE // len(order) + 1,
    )

    def solve(first: int) -> None:
        own = slice(*np.searchsorted(row, (first, first + size)))
        rows, unknown = (
            each.take(order, axis=1) for each in gap.spectra(pixels[first : first + size], model.bands)
        )
        before, after = nearest_known(unknown, at := row[own] - first, column[own])
        share = _share(position[column[own]], position[before], position[after])
        values[own] = (1 - share) * rows[at, before] + share * rows[at, after]

    workers.map(solve, range(0, len(pixels), size))
    return Guess(values)


def _predict(gap: Gap, workers: Workers) -> Guess:
    return (_lost_bands if gap.region.kind is Kind.BANDS else line_in_spectra)(gap, workers)


BAND_LINE = Fill("line between bands", _suits, one_step(_predict), share=0.0, cost=2)
