"""Figures for the layers and the plots, computed where they can't hold up the viewer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._settings import Settings

if TYPE_CHECKING:
    from ..._completion.result import Record, Transforms

_SAMPLE = 100_000
# The energies are taken from this many fibres along each axis.
_FIBRES = 2048
_ROWS, _LARGEST_MAP = 4, 100
DIVERGING = ["#2166ac", "#f7f7f7", "#b2182b"]


@dataclass(frozen=True)
class Tick:
    record: Record
    fraction: float


@dataclass(frozen=True, eq=False)
class AxisTransform:
    """Each pair is for the matrix and for its change from `start`."""

    axis: int
    matrix: np.ndarray
    start: np.ndarray  # the fixed transform that the method starts from or falls back on
    start_name: str
    learned: bool
    shares: tuple[float, ...]  # of the energy, in the first rows; none unless the matrix spans its window
    limits: tuple[float, ...]  # magnitudes that suit a colour bar
    pictures: tuple[np.ndarray, ...]  # in RGB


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


def picture_of(data: np.ndarray, transforms: Transforms, settings: Settings) -> Picture:
    return Picture(data, value_range(data), describe_transforms(data, transforms, settings))


def describe_transforms(
    data: np.ndarray, transforms: Transforms, settings: Settings
) -> tuple[AxisTransform, ...]:
    from ..._algebra.threads import single_threaded_blas
    from ..._solvers import method_for

    method, part, described = method_for(settings), data[transforms.window], []
    for axis, matrix in enumerate(transforms):
        # A fill that works on patches repeats one block along each axis.
        matrix = (
            matrix[: transforms.patch[axis], : transforms.patch[axis]]
            if transforms.patch and axis in transforms.learned
            else matrix
        )
        if len(matrix) == 1:
            continue
        start_name, start = _start_of(matrix, method.start_transform)
        learned = axis in transforms.learned
        if not learned and not np.allclose(matrix, start, atol=1e-4):
            start_name, start = f"block {start_name}", matrix  # a long axis is transformed piece by piece
        shares: tuple[float, ...] = ()
        if len(matrix) == part.shape[axis]:
            with single_threaded_blas():
                shares = energy_shares(part, matrix[:_ROWS], axis, centred=learned and method.learns)
        shown = matrix.real, (matrix - start).real
        limits = tuple(map(_magnitude, shown))
        pictures = tuple(map(_heat_map, shown, limits))
        described.append(AxisTransform(axis, matrix, start, start_name, learned, shares, limits, pictures))
    return tuple(described)


def energy_shares(data: np.ndarray, rows: np.ndarray, axis: int, centred: bool) -> tuple[float, ...]:
    """The share of ‖data‖² along each of these orthonormal rows, with or without the mean fibre."""
    moved = np.moveaxis(data, axis, -1)[None]
    count = math.prod(moved.shape[:-1])
    chosen = np.random.default_rng(0).choice(count, _FIBRES, False) if count > _FIBRES else np.arange(count)
    sample = moved[np.unravel_index(chosen, moved.shape[:-1])].astype(np.float64)
    sample[~np.isfinite(sample)] = 0
    sample /= np.abs(sample).max() or 1
    sample -= sample.mean(axis=0) * centred
    energy = np.sum(np.abs(sample @ rows.T) ** 2, axis=0)
    return tuple((energy / (np.vdot(sample, sample) or 1)).tolist())


def _start_of(matrix: np.ndarray, start: str) -> tuple[str, np.ndarray]:
    identity = np.eye(len(matrix), dtype=np.float32)
    # An axis that the method leaves alone keeps the identity.
    if start == "identity" or np.array_equal(matrix, identity):
        return "identity", identity
    return "DCT", _dct(len(matrix))


@lru_cache(maxsize=4)
def _dct(length: int) -> np.ndarray:
    from scipy.fft import dct

    return np.asarray(dct(np.eye(length, dtype=np.float32), axis=0, norm="ortho"))


def _magnitude(matrix: np.ndarray) -> float:
    """Rounding errors stay pale, and a few large entries don't wash out the rest."""
    return max(2 * float(np.linalg.norm(matrix)) / len(matrix), 1e-4)


def _heat_map(matrix: np.ndarray, limit: float) -> np.ndarray:
    """Of a large matrix, each block shows its largest entry. Means would cancel, and leave it blank."""
    side = -(-len(matrix) // _LARGEST_MAP)
    count = -(-len(matrix) // side)
    blocks = np.pad(matrix, (0, count * side - len(matrix))).reshape(count, side, count, side)
    highest, lowest = blocks.max(axis=(1, 3)), blocks.min(axis=(1, 3))
    # The block's first entry gives the sign, since the largest of an oscillation has either by chance.
    first = blocks[:, 0, :, 0]
    shown = np.where(np.where(first == 0, highest + lowest, first) < 0, lowest, highest) / limit
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in DIVERGING])
    return np.stack([np.interp(shown, (-1, 0, 1), channel) for channel in colours.T], -1).astype(np.uint8)
