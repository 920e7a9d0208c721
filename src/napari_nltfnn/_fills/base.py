"""What every fill takes and what it yields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._algebra.threads import Workers
from .._transforms import Transforms
from .region import Gap, Region


class Clue(NamedTuple):
    """A size that the error grows with."""

    logarithm: np.ndarray  # one a voxel
    power: float  # with which the error usually follows it; the hidden voxels correct this


def clue(size: np.ndarray, power: float) -> Clue:
    return Clue(np.log(size + 1e-12, dtype=np.float32), power)


@dataclass(frozen=True)
class Guess:
    values: np.ndarray  # one for each voxel of a gap, in the scene's units
    clues: dict[str, Clue] = field(default_factory=dict)
    transforms: Transforms | None = None  # the L_i that it was made with
    doubt: np.ndarray | None = None  # how far off each value may be, for a reason that no copy shows


@dataclass(frozen=True)
class Copies:
    """Observed voxels that are hidden for a while, to stand for a region's own."""

    gap: Gap
    truth: np.ndarray
    group: np.ndarray  # 0 for single voxels, which stand for scattered gaps; then one number a copy
    weight: np.ndarray  # how much of the region each stands for; the sum is 1


@dataclass(frozen=True)
class Iteration:
    """The state of an iterative solver."""

    stage: str
    converged: bool
    transforms: Transforms
    parameters: dict[str, Any]
    change: float | None
    residuals: dict[str, float]


@dataclass(frozen=True)
class Attempt:
    """One step of a fill. The fill of the damage is asked for only if that of the copies shows it to pay."""

    on_damage: Callable[[], Guess]
    on_copies: Guess | None = None
    fraction: float = 1.0  # of the fill's steps
    iteration: Iteration | None = None


Predict = Callable[[Gap, Workers], Guess]
Steps = Callable[[Gap, Copies | None, Workers], Iterator[Attempt]]


@dataclass(frozen=True)
class Fill:
    """One row of the table of fills."""

    name: str
    suits: Callable[[Region], bool]  # coarse and cheap: the copies settle the rest
    steps: Steps
    # The share that it usually deserves beside the fills before it. The copies move it from there.
    share: float = 0.5
    cost: float = 0.0  # roughly, in microseconds a voxel
    passes: tuple[int, int] = (1, 1)  # for `fast` and for `best`, each from the fill before
    compiled: bool = False
    needed: Callable[[Region, Guess], bool] = lambda region, mix: True  # given the mix so far


def one_step(predict: Predict, side_by_side: bool = True) -> Steps:
    """The steps of a fill that is a plain function of a gap.

    Small damage is filled `side_by_side` with its copies, before it is known to be wanted.
    """

    def steps(damage: Gap, copies: Copies | None, workers: Workers) -> Iterator[Attempt]:
        if copies is not None and side_by_side and len(damage.index) <= len(copies.truth):
            rehearsal, guess = workers.map(lambda gap: predict(gap, workers), (copies.gap, damage))
            yield Attempt(lambda: guess, rehearsal)
        else:
            on_copies = predict(copies.gap, workers) if copies else None
            yield Attempt(cache(partial(predict, damage, workers)), on_copies)

    return steps
