"""What the ADMM solvers share: their parameters, the rising penalty and the stopping rule."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..._settings import Settings
from ..base import Step

SLICE_AXIS = 2
# By this penalty the thresholds are too small to move a fill any further; it only paces the progress bar.
_SETTLED_MU = 100.0


@dataclass(frozen=True)
class Parameters:
    """A method's defaults, or those in force. None marks one that the method doesn't have."""

    rho: float
    mu: float
    mu_max: float = 1e10
    max_iterations: int = 500
    tolerance: float = 1e-4
    tau: float | None = None
    weights: tuple[float, ...] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.as_dict())

    def as_dict(self) -> dict[str, float | tuple[float, ...]]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def overridden_by(self, settings: Settings) -> "Parameters":
        given = {name: getattr(settings, name) for name in self.names}
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    def penalties(self) -> Iterator[tuple[int, float]]:
        """Each iteration's number, from 1, with its μ."""
        mu = min(self.mu, self.mu_max)
        for iteration in range(1, self.max_iterations + 1):
            yield iteration, mu
            mu = min(self.mu_max, self.rho * mu)

    def step(
        self,
        iteration: int,
        estimate: np.ndarray,
        transforms: tuple[np.ndarray | None, ...],
        change: float,
        residuals: dict[str, float],
    ) -> Step:
        """The report of an iteration, which is the last if it has converged.

        The change alone can't tell: it is near 0 at the start too, while every slice shrinks to nothing.
        """
        converged = max(change, *residuals.values()) < self.tolerance
        return Step(
            estimate,
            fraction=1.0 if converged else self._fraction(iteration),
            transforms=transforms,
            change=change,
            residuals=residuals,
            converged=converged,
            parameters=self.as_dict(),
        )

    def _fraction(self, iteration: int) -> float:
        rising = self.rho > 1 and self.mu < _SETTLED_MU <= self.mu_max
        expected = math.log(_SETTLED_MU / self.mu, self.rho) if rising else math.inf
        return max(iteration / self.max_iterations, min(0.99, iteration / expected))


def largest(array: np.ndarray) -> float:
    """‖array‖∞."""
    return float(max(array.max(), -array.min()))
