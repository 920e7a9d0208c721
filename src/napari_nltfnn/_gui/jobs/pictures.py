"""Figures for the layers and the plots, computed where they can't hold up the viewer."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays.axes import ranked_axes
from ..._completion.result import Record, Transforms
from ..._settings import Settings

_SAMPLE = 100_000
# The energies are taken from this many fibres along each axis.
_FIBRES = 2048
# An L whose rows have moved by less than this, in the root mean square, is its start in all but name.
_LEAST_CHANGE = 0.05


@dataclass(frozen=True)
class Tick:
    record: Record
    fraction: float


@dataclass(frozen=True, eq=False)
class AxisTransform:
    axis: int
    matrix: np.ndarray
    change: np.ndarray  # from the fixed transform that the method starts from or falls back on
    energy: np.ndarray  # each transformed slice's share of the whole
    limits: tuple[float, float]  # magnitudes that suit a colour bar, for the matrix and for its change
    start_name: str
    learned: bool


@dataclass(frozen=True, eq=False)
class Picture:
    data: Any
    limits: tuple[float, float]
    transforms: tuple[AxisTransform, ...] = ()


def sample_of(array: Any) -> np.ndarray:
    """All of an array in memory, or the middle of a lazy one."""
    if isinstance(array, np.ndarray):
        return array
    return np.asarray(array[tuple(slice(max(n // 2 - 32, 0), n // 2 + 32) for n in array.shape)])


def value_range(data: np.ndarray) -> tuple[float, float]:
    """Finite and not empty, from a sample."""
    chosen = (
        np.random.default_rng(0).integers(data.size, size=_SAMPLE) if data.size > _SAMPLE else slice(None)
    )
    sample = data.flat[chosen].astype(np.float64)
    sample = sample[np.isfinite(sample)]
    low, high = (float(sample.min()), float(sample.max())) if sample.size else (0.0, 1.0)
    return (low, high) if low < high else (low, low + (abs(low) or 1))


def picture_of(data: np.ndarray, transforms: Transforms, settings: Settings, bands: int | None) -> Picture:
    return Picture(data, value_range(data), describe_transforms(data, transforms, settings, bands))


def describe_transforms(
    data: np.ndarray, transforms: Transforms, settings: Settings, bands: int | None
) -> tuple[AxisTransform, ...]:
    """The band axis comes first."""
    from ..._algebra.threads import single_threaded_blas
    from ..._solvers import method_for

    method, part, described = method_for(settings), data[transforms.window], []
    for axis, matrix in enumerate(transforms):
        if len(matrix) == 1:
            continue
        start_name, start = _start_of(matrix, method.start_transform)
        change = matrix - start
        # The band model learns along one axis only. Others that are very long have a DCT in blocks.
        may_learn = axis == bands or not method.learns
        learned = bool(may_learn and np.linalg.norm(change) > _LEAST_CHANGE * np.sqrt(len(matrix)))
        with single_threaded_blas():
            axes = _axes_of(axis, transforms, part.shape)
            energy = slice_energies(part, matrix, axes, centred=learned and method.learns)
        limits = (_magnitude(matrix), _magnitude(change))
        described.append(AxisTransform(axis, matrix, change, energy, limits, start_name, learned))
    return tuple(sorted(described, key=lambda each: each.axis != bands))


def _axes_of(axis: int, transforms: Transforms, shape: tuple[int, ...]) -> list[int]:
    """A published method folds the channels of 4-D data into its slices, and learns one matrix for both."""
    folded = [other for other, matrix in enumerate(transforms) if len(matrix) != shape[other]]
    return [other for other in ranked_axes(shape) if other in folded] if axis in folded else [axis]


def slice_energies(data: np.ndarray, matrix: np.ndarray, axes: list[int], centred: bool) -> np.ndarray:
    """The share of ‖data‖² in each slice of data ×_axes matrix, with or without the mean fibre."""
    moved = np.moveaxis(data, axes, range(-len(axes), 0))[None]
    outer = moved.shape[: -len(axes)]
    count = math.prod(outer)
    chosen = np.random.default_rng(0).choice(count, _FIBRES, False) if count > _FIBRES else np.arange(count)
    sample = moved[np.unravel_index(chosen, outer)].reshape(len(chosen), -1).astype(np.float64)
    sample[~np.isfinite(sample)] = 0
    sample /= np.abs(sample).max() or 1
    sample -= sample.mean(axis=0) * centred
    energy = np.sum(np.abs(sample.astype(np.float32) @ matrix.T) ** 2, axis=0, dtype=np.float64)
    return np.asarray(energy / (energy.sum() or 1))


def _start_of(matrix: np.ndarray, start: str) -> tuple[str, np.ndarray]:
    from scipy.fft import dct

    identity = np.eye(len(matrix), dtype=np.float32)
    # An axis that the method leaves alone keeps the identity.
    if start == "identity" or np.array_equal(matrix, identity):
        return "identity", identity
    return "DCT", dct(identity, axis=0, norm="ortho")


def _magnitude(matrix: np.ndarray) -> float:
    """Rounding errors stay pale, and a few large entries don't wash out the rest."""
    return max(float(np.quantile(np.abs(matrix), 0.995)), 1e-4)
