"""One piece of a run's work, and what it reports."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import Box
from .canvas import Canvas
from .result import Transforms
from .trust.estimate import Assessment


@dataclass(frozen=True)
class Stage:
    """The state of a task after one of its steps."""

    name: str
    fraction: float  # of the task, a guess from 0 to 1
    transforms: Transforms
    assessment: Assessment | None = None
    converged: bool = False
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    change: float | None = None
    residuals: dict[str, float] = field(default_factory=dict)


@dataclass(eq=False)
class Task(ABC):
    """Reads `window`, and fills the `wanted` voxels of `box` within it."""

    window: Box
    box: Box
    wanted: np.ndarray
    size: int  # the voxels that it works on, which decide its time and its memory

    @abstractmethod
    def steps(self, canvas: Canvas, workers: Workers) -> Iterator[Stage]:
        """The last step also writes the uncertainty."""

    @abstractmethod
    def draw(self, canvas: Canvas) -> None:
        """Bring the canvas up to the latest step."""

    @abstractmethod
    def close(self, canvas: Canvas) -> bool:
        """Let go of the work arrays, and say whether the uncertainty of all `wanted` voxels is written."""
