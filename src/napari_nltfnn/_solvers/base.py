"""What every solver takes and what it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .._algebra.threads import Workers
from .._settings import Settings

# Holes that make up less than this share of the missing voxels count as scattered gaps.
FEW_HOLES = 0.005


@dataclass(frozen=True)
class HeldOut:
    """Observed voxels that a run withholds for a while, to score itself."""

    index: np.ndarray  # flat
    weight: np.ndarray  # how much of the missing voxels each stands for; the sum is 1
    group: np.ndarray  # 0 for single voxels, and a higher number for each shifted copy of the holes
    hole_share: float  # the share of the missing voxels that lie in holes, stripes or lost slices


def has_holes(held_out: HeldOut | None) -> bool:
    """Without a hold-out, nobody has looked."""
    return held_out is None or held_out.hole_share > FEW_HOLES


@dataclass(frozen=True)
class Spectra:
    """How the bands vary together: independently along each row of an orthogonal L."""

    bands: np.ndarray  # those that L spans; the others have too few observed pixels
    basis: np.ndarray  # L, strongest row first
    power: np.ndarray  # the variance along each row

    def transform(self, length: int) -> np.ndarray:
        """L for all of `length` bands: each band that it lacks gets a last row of its own."""
        matrix, count = np.zeros((length, length), np.float32), len(self.bands)
        matrix[:count, self.bands] = self.basis
        matrix[np.arange(count, length), np.setdiff1d(np.arange(length), self.bands)] = 1
        return matrix


def is_spectral(power: np.ndarray) -> bool:
    """Whether a few spectra make up the image, so that far bands tell of one another. Slices don't."""
    return bool(power[: min(6, len(power) // 4 + 1)].sum() >= 0.95 * power.sum())


@dataclass(frozen=True)
class Problem:
    """A scaled volume, as the method's `view` has it. Solvers change none of its arrays.

    `Settings.weights` reaches a solver in this axis order, summing to 1.
    """

    values: np.ndarray  # float32 in C order, 0 where missing
    missing: np.ndarray
    workers: Workers
    held_out: HeldOut | None = None
    # The rest is for the view "bands".
    band_axis: int = 1
    spectra: Spectra | None = None  # as learned from the whole image, in these units

    def free(self) -> np.ndarray:
        """The voxels that a rehearsal fills: the missing ones and the held-out ones."""
        if self.held_out is None:
            return self.missing
        free = self.missing.copy()
        free.flat[self.held_out.index] = True
        return free


@dataclass(frozen=True)
class Step:
    """The state after one iteration. Its arrays may be the solver's own, valid until the next step."""

    estimate: np.ndarray  # only the missing voxels are read
    fraction: float  # of the whole run, a guess from 0 to 1
    transforms: tuple[np.ndarray | None, ...] = ()  # one an axis, None for an axis that has none
    stage: str = "iterating"
    change: float | None = None  # what the stopping rule compares with the tolerance
    residuals: dict[str, float] = field(default_factory=dict)
    converged: bool = False  # true on the last step, unless the iteration cap ended the run
    held_out_errors: np.ndarray | None = None  # estimate − value, in the order of `HeldOut.index`
    parameters: dict[str, float | tuple[float, ...]] = field(default_factory=dict)  # those in force
    learned: tuple[int, ...] = ()  # the axes whose transform is learned, not fixed


Solve = Callable[[Problem, Settings], Iterator[Step]]


@dataclass(frozen=True)
class Method:
    """One row of the table of solvers. The defaults are those of a published method."""

    label: str
    solve: Solve
    parameters: tuple[str, ...]  # the optional settings that it reads; others are refused
    copies: int  # peak memory, in float32 copies of the volume
    start_transform: str = "identity"  # or "dct": what an L_i is before it is learned
    # "slices": three axes, slices last, divided by the largest observed magnitude.
    # "bands": channels and slices, rows, columns; centred, and divided by the observed range.
    view: Literal["slices", "bands"] = "slices"
    learns: bool = False  # from the whole image, so that it can fill each hole from its surroundings alone
    holds_out: bool = False  # unless the user says otherwise
    keeps_sign: bool = False  # whether data with no negative value gets no negative fill
    fills_lost_slices: bool = False

    def uses_holdout(self, settings: Settings) -> bool:
        return self.holds_out if settings.holdout is None else settings.holdout
