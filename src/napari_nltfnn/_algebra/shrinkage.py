"""Proximal maps of the penalties on singular values: argmin over x ≥ 0 of t·penalty(x) + (x − s)²/2."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .compiling import exact_kernel


@dataclass(frozen=True)
class Shrinkage:
    """A map of singular values, with what is known of it that lets a slice skip work."""

    apply: Callable[[np.ndarray], np.ndarray]
    bend: float  # the size of singular value around which the map changes its behaviour
    floor: float  # up to here the map is `slope` times its argument
    slope: float = 0.0

    def after_scaling(self, scale: float) -> "Shrinkage":
        """The same for matrices that are stored `scale` times smaller than they count."""
        return Shrinkage(
            lambda s: self.apply(s * scale) / scale, self.bend / scale, self.floor / scale, self.slope
        )


def soft(t: float) -> Shrinkage:
    """The penalty x, whose sum is the nuclear norm."""
    return Shrinkage(lambda s: np.maximum(s - t, 0), bend=t, floor=t)


def log_determinant(t: float) -> Shrinkage:
    """The penalty log(1 + x²)."""
    slope = 1 / (1 + 2 * t)
    # A result x is within x³ of s·slope until the upper root takes over, which is beyond s = √(2t).
    floor = min(0.01 / slope, math.sqrt(2 * t))
    return Shrinkage(
        lambda s: _best_cubic_roots(s.ravel(), t).reshape(s.shape), math.sqrt(1 + 2 * t), floor, slope
    )


def offset_log(t: float, offset: float) -> Shrinkage:
    """The penalty log(x + offset), by its local minimum as in 3DLogTNN; 0 where it has none above 0."""

    def apply(s: np.ndarray) -> np.ndarray:
        discriminant = (s + offset) ** 2 - 4 * t
        root = (s - offset + np.sqrt(np.maximum(discriminant, 0))) / 2
        return np.where(discriminant > 0, np.maximum(root, 0), 0)

    floor = t / offset if t <= offset**2 else 2 * math.sqrt(t) - offset
    return Shrinkage(apply, bend=floor, floor=floor)


def schatten(t: float, p: float) -> Shrinkage:
    """The penalty xᵖ for 0 < p < 1. The result jumps from 0 to `least` at s = `floor`."""
    least = (2 * t * (1 - p)) ** (1 / (2 - p))
    floor = least * (2 - p) / (2 - 2 * p)

    def apply(s: np.ndarray) -> np.ndarray:
        result = np.zeros_like(s)
        x = above = s[s > floor]
        for _ in range(6):  # Newton's method on a convex function, from the right of its root
            pull = t * p * x ** (p - 1)
            x = x - (x + pull - above) / (1 + (p - 1) * pull / x)
        result[s > floor] = x
        return result

    return Shrinkage(apply, bend=floor, floor=floor)


@exact_kernel
def _best_cubic_roots(values: np.ndarray, t: float) -> np.ndarray:
    """For each s, the real root of x³ − s·x² + (1 + 2t)·x − s with the lowest cost."""
    result = np.empty_like(values)
    linear = 1 + 2 * t
    for index, s in enumerate(values):
        # With x = y + s/3 the cubic is y³ + 3p·y − 2q.
        p = linear / 3 - s * s / 9
        q = s * (s * s / 27 - linear / 6 + 0.5)
        discriminant = q * q + p**3
        if discriminant >= 0:
            u = math.copysign((abs(q) + math.sqrt(discriminant)) ** (1 / 3), q)
            x = s / 3 + (u - p / u if u != 0 else 0.0)
        else:
            # Of three roots the middle one is a maximum.
            radius = math.sqrt(-p)
            angle = math.acos(min(1.0, max(-1.0, q / radius**3))) / 3
            high = s / 3 + 2 * radius * math.cos(angle)
            low = s / 3 + 2 * radius * math.cos(angle + 2 * math.pi / 3)
            saving = t * (math.log1p(high**2) - math.log1p(low**2))
            x = low if saving > ((low - s) ** 2 - (high - s) ** 2) / 2 else high
        # The cubic, rearranged. It gives a small root back the digits that the sums above cancelled.
        result[index] = s / (1 + 2 * t / (1 + x * x))
    return result
