"""Which bands are neighbours: by their wavelengths or dates, by how they were acquired, or by their cycle."""

from dataclasses import dataclass

import numpy as np

from ..._inputs import Labels
from ..._inputs.acquisition import Acquisition
from ..._inputs.axes import Axes
from .model import BandModel

_LONGEST_CYCLE = 16
# Scanners report b-values that stray by up to about this much from their shell's, in s/mm².
_SHELL = 100


@dataclass(frozen=True)
class BandNeighbours:
    position: np.ndarray  # along the band axis, in usual steps
    kind: np.ndarray  # a number; a band is filled only from bands of its own kind
    distance: np.ndarray  # bands × bands, in usual steps; of directions, for the volumes of a diffusion shell
    told: bool  # whether the file or a cycle gave the kinds

    def are_even_around(self, bands: np.ndarray) -> bool:
        """Whether the bands next to these are of their kind, and their true neighbours on either side."""
        steps = np.diff(self.position)[(bands[:, None] + np.arange(-2, 2)).clip(0, len(self.position) - 2)]
        return not self.told and bool((np.abs(steps * np.sign(np.median(steps)) - 1) < 0.5).all())


def band_neighbours(labels: Labels, axes: Axes, model: BandModel | None, count: int) -> BandNeighbours:
    position = np.arange(count, dtype=float)
    given = labels.coordinates[axes.bands] if axes.bands is not None and labels.coordinates else None
    if given is not None and np.isfinite(given).all() and (steps := np.diff(np.unique(given))).size:
        position = (given - given.min()) / np.median(steps)
    distance = np.abs(position[:, None] - position)
    acquisition = labels.acquisition if labels.acquisition and labels.acquisition.axis == axes.bands else None
    if acquisition is not None and acquisition.b_values is not None and acquisition.b_vectors is not None:
        distance = _between_directions(acquisition.b_values, acquisition.b_vectors, distance)
    if acquisition is not None and (
        (kind := _kinds(acquisition, count)).any() or acquisition.b_values is not None
    ):
        return BandNeighbours(position, kind, distance, True)
    cycle = 1 if model is None else _cycle(model)
    return BandNeighbours(position, np.arange(count) % cycle, distance / cycle, cycle > 1)


def _kinds(acquisition: Acquisition, count: int) -> np.ndarray:
    tables = [np.zeros(count, int)]
    if (b_values := acquisition.b_values) is not None:
        order = np.argsort(b_values)
        tables.append(np.cumsum(np.diff(b_values[order], prepend=b_values.min()) > _SHELL)[np.argsort(order)])
    for table in (acquisition.echo_times, acquisition.volume_types):
        # Echo times that never repeat are a position along the decay, not a kind.
        if table is not None and len(np.unique(table)) < count:
            tables.append(np.unique(table, return_inverse=True)[1])
    return np.asarray(np.unique(tables, axis=1, return_inverse=True)[1].ravel())


def _between_directions(b_values: np.ndarray, b_vectors: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The sine of the angle between gradients, to which opposite directions are the same."""
    lengths = np.linalg.norm(b_vectors, axis=1)
    weighted = (b_values > _SHELL) & (lengths > 0)
    if np.count_nonzero(weighted) < 3:
        return distance
    unit = b_vectors[weighted] / lengths[weighted, None]
    sines = np.sqrt((1 - np.square(unit @ unit.T)).clip(0))
    distance[np.ix_(weighted, weighted)] = sines / max(np.median(np.sort(sines)[:, 1]), 0.1)
    return distance


def _cycle(model: BandModel) -> int:
    """The period after which bands are clearly more alike than at any shorter distance, or 1."""
    gaussian, column = model.gaussian, model.column
    moments = gaussian.covariance + np.outer(gaussian.mean, gaussian.mean)
    differences: list[np.ndarray] = []
    for lag in range(1, min(_LONGEST_CYCLE, len(column) // 3) + 1):
        one, other = (
            each[(column[lag:] >= 0) & (column[:-lag] >= 0)] for each in (column[lag:], column[:-lag])
        )
        if len(one) < 4:
            break
        squares = moments[one, one] + moments[other, other] - 2 * moments[one, other]
        # Nearly all pairs at this distance have to be more alike than most pairs at each shorter one.
        if differences and np.quantile(squares, 0.75) < 0.9 * min(
            np.quantile(each, 0.25) for each in differences
        ):
            return lag
        differences.append(squares)
    return 1
