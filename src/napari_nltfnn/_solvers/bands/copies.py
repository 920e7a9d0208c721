"""Copies of a batch, moved over the plane onto sound pixels. They lack the same bands as the damage does."""

import numpy as np

from .pieces import Batch
from .pixels import Lookup, Pixels

FURTHEST = 64
_DISTANCES = np.array([2, 3, 5, 7, 9, 12, 15, 18, 22, 26, 31, 37, 44, 53, FURTHEST])
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)])
_SHIFTS = np.pad((_DISTANCES[:, None, None] * _DIRECTIONS).reshape(-1, 2), ((0, 0), (1, 0)))
DEEPEST = 6
_SHIFTS_IN_DEPTH = np.array([(sign * step, 0, 0) for step in range(2, DEEPEST + 1) for sign in (1, -1)])
_PROBES = 150
_SITES_A_COPY, _SQUARE = 1500, 40
_FEWEST_COPIES, _MOST_COPIES, _FEWEST_SITES = 4, 24, 600
_HIDDEN_SHARE = 0.35


def copies_of(
    batch: Batch,
    pixels: Pixels,
    places: tuple[np.ndarray, ...],
    lookup: Lookup,
    generator: np.random.Generator,
) -> tuple[Batch, np.ndarray] | None:
    """The nearest copies that keep clear of the damage and of each other, and each voxel's copy number."""
    # A piece that spans most bands, or most pixels, leaves room only for copies among its own sites.
    apart = 2 * batch.depth <= pixels.values.shape[1]
    found = _copies(batch, pixels, places, lookup, generator, by_voxel=False) if apart else None
    return found or _copies(batch, pixels, places, lookup, generator, by_voxel=True)


def _copies(
    batch: Batch,
    pixels: Pixels,
    places: tuple[np.ndarray, ...],
    lookup: Lookup,
    generator: np.random.Generator,
    by_voxel: bool,
) -> tuple[Batch, np.ndarray] | None:
    voxels, pieces = _trimmed(batch, places, generator), len(batch.starts)
    pixel, piece, band = batch.pixel[voxels], batch.piece[voxels], batch.band[voxels]
    crowded = np.zeros((len(pixels.around), pieces), bool)

    def take(pixel: np.ndarray, piece: np.ndarray) -> None:
        crowded[pixel, piece] = True
        crowded[pixels.around[pixel], piece[:, None]] = True

    hidden = np.zeros(pixels.unknown.shape if by_voxel else 0, bool)
    first = np.diff(batch.pixel * pieces + batch.piece, prepend=-1) != 0
    if not by_voxel:
        take(batch.pixel[first], batch.piece[first])

    def lands(to: np.ndarray, own: np.ndarray | tuple[np.ndarray, None]) -> np.ndarray:
        taken = hidden[to, band[own]] if by_voxel else crowded[to, piece[own]]
        return np.asarray((to >= 0) & ~taken & ~pixels.unknown[to, band[own]])

    probes = generator.integers(len(voxels), size=_PROBES)
    shifts = np.r_[_SHIFTS, _SHIFTS_IN_DEPTH] if np.ptp(places[0]) else _SHIFTS
    targets, sites = lookup.moved(pixel[probes], shifts), 0
    found: list[tuple[np.ndarray, np.ndarray]] = []
    room = _HIDDEN_SHARE * (crowded.size - np.count_nonzero(first) * (not by_voxel))
    while len(found) < _MOST_COPIES and (len(found) < _FEWEST_COPIES or sites < _FEWEST_SITES):
        shares = lands(targets, (probes, None)).mean(axis=0)
        if shares.max() < (0.3 if found else 0.05):
            break
        to = lookup.moved(pixel, shifts[[np.argmax(shares >= 0.85 * shares.max())]])[:, 0]
        own = np.flatnonzero(lands(to, np.arange(len(to))))
        new = own[np.diff(to[own].astype(np.int64) * pieces + piece[own], prepend=-1) != 0]
        if sites + len(new) > room:
            if found:
                break
            own = own[: int(len(own) * room / len(new)) + 1]
        found.append((voxels[own], to[own]))
        sites += len(new)
        take(to[new], piece[new])
        if by_voxel:
            hidden[to[own], band[own]] = True
    if not found:
        return None
    group = np.repeat(np.arange(len(found)), [len(own) for own, _ in found])
    return batch.part(*(np.concatenate(each) for each in zip(*found, strict=True))), group


def _trimmed(batch: Batch, places: tuple[np.ndarray, ...], generator: np.random.Generator) -> np.ndarray:
    """The voxels to copy: of large damage, those in some squares of the plane, taken at random."""
    sites = np.count_nonzero(np.diff(batch.pixel * len(batch.starts) + batch.piece)) + 1
    if sites <= 1.3 * _SITES_A_COPY:
        return np.arange(len(batch.pixel))
    square = batch.piece.astype(np.int64)
    for place, side in zip(places, (8, _SQUARE, _SQUARE), strict=True):
        square = square * (place.max() // side + 1) + (place // side)[batch.pixel]
    _, square, sizes = np.unique(square, return_inverse=True, return_counts=True)
    order = generator.permutation(len(sizes))
    wanted = np.searchsorted(np.cumsum(sizes[order]), len(square) * _SITES_A_COPY / sites) + 1
    return np.flatnonzero(np.isin(square, order[:wanted]))
