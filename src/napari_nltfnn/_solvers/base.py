"""What every solver takes and what it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .._algebra.threads import Workers
from .._settings import Settings


@dataclass(frozen=True)
class HeldOut:
    """Observed voxels that a run withholds for a while, to score itself."""

    index: np.ndarray  # flat
    weight: np.ndarray  # how much of the missing voxels each stands for; the sum is 1
    group: np.ndarray  # 1 for single voxels, and a higher number for each shifted copy of the holes
    hole_share: float  # the share of the missing voxels that lie in holes, stripes or lost slices


@dataclass(frozen=True)
class Problem:
    """A scaled volume. Solvers change none of its arrays.

    Published methods get three axes, slices last, divided by the largest observed magnitude.
    Self-tuning ones get channels, slices, rows and columns, centred and divided by the observed range.
    `Settings.weights` reaches a solver in this axis order, summing to 1.
    """

    values: np.ndarray  # float32 in C order, 0 where missing
    missing: np.ndarray
    workers: Workers
    held_out: HeldOut | None = None  # for self-tuning solvers only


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


@dataclass(frozen=True)
class Method:
    """One row of the table of solvers."""

    label: str
    solve: Callable[[Problem, Settings], Iterator[Step]]
    parameters: tuple[str, ...]  # the optional settings that it reads; others are refused
    copies: int  # peak memory, in float32 copies of the volume
    self_tuning: bool = False
    start_transform: str = "identity"  # or "dct": where its learned L_i begin
    recovery: float = 1.0  # how much of what hiding voxels costs it wins back once they return


def slice_axis_is_evident(shape: tuple[int, ...]) -> bool:
    """False for a volume whose shortest axis is not so much shorter that it must be its bands or slices."""
    lengths = sorted(length for length in shape if length > 1)
    return len(lengths) != 3 or 3.5 * lengths[0] <= lengths[1]
