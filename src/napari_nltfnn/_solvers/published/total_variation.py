"""The total-variation block of an ADMM: τ‖F‖₁ subject to F = D·M, with M drawn to a given volume."""

import numpy as np

from ..._algebra.periodic import DifferenceSystem, difference, difference_adjoint
from ..._algebra.threads import Workers
from .admm import largest


class TotalVariation:
    """Keeps D·M and the multiplier T from one iteration to the next. Both start at 0."""

    def __init__(self, shape: tuple[int, ...], tau: float, workers: Workers) -> None:
        self._tau, self._workers = tau, workers
        self._system = DifferenceSystem(shape)
        self._gradient = [np.zeros(shape, np.float32) for _ in shape]
        self._multiplier = [np.zeros(shape, np.float32) for _ in shape]

    def update(self, anchor: np.ndarray, mu: float) -> tuple[np.ndarray, float]:
        """Update F, then M, then T. Returns M, written over `anchor`, and ‖F − D·M‖∞."""
        threshold = self._tau / mu

        def update_f(axis: int) -> np.ndarray:
            scaled, f = self._multiplier[axis] * (1 / mu), self._gradient[axis]
            f -= scaled
            f -= f.clip(-threshold, threshold)
            scaled += f
            return difference_adjoint(scaled, axis)

        def update_t(axis: int) -> float:
            gap, self._gradient[axis] = self._gradient[axis], difference(smooth, axis)
            gap -= self._gradient[axis]
            residual = largest(gap)
            gap *= mu
            self._multiplier[axis] += gap
            return residual

        # One axis at a time, which holds the fewest copies of the volume.
        for axis in range(3):
            anchor += update_f(axis)
        smooth = self._system.solve(anchor, self._workers)
        return smooth, max(map(update_t, range(3)))
