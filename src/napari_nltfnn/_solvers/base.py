"""What every solver takes and what it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from .._algebra.threads import Workers
from .._settings import Settings


@dataclass(frozen=True)
class Problem:
    """A scaled volume. Solvers change none of its arrays.

    Published methods get three axes, slices last, divided by the largest observed magnitude.
    Self-tuning ones get four axes, shortest first, centred and divided by the spread.
    `Settings.weights` reaches a solver in this axis order, summing to 1.
    """

    values: np.ndarray  # float32 in C order, 0 where missing
    missing: np.ndarray
    workers: Workers
    # Observed voxels that a self-tuning solver withholds to score itself.
    held_out: np.ndarray | None = None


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
    held_out_errors: np.ndarray | None = None  # estimate − value, in the order of values[held_out]
    error_shape: np.ndarray | None = None  # grows with the error to expect at each voxel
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
