"""A Gaussian over the columns of a table with gaps: conditioning on what is known, and fitting it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# From this many rows on, a pattern is worth a matrix product of its own.
_COMMON = 48
_AT_ONCE = 1 << 22
# A row this many times further from a Gaussian, in squares, than nearly all its own rows is not one of them.
FOREIGN = 40
_PROBED_AXES = 32
# The fit ends once a round moves the guesses by this share of their variance.
_SETTLED = 0.002
_MOST_OPTIMISM = 2.5
_RIDGES = 10.0 ** np.arange(-8, 1.1, 0.5)


def pattern_numbers(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a table of flags: one row for each distinct pattern, and each row's pattern number."""
    packed = np.packbits(flags, axis=1)
    words = np.zeros((len(flags), -(-packed.shape[1] // 8) * 8), np.uint8)
    words[:, : packed.shape[1]] = packed
    # Sorting one hash a row is many times faster than sorting the rows.
    hashes = np.zeros(len(flags), np.uint64)
    for word in words.view(np.uint64).T:
        hashes = (hashes ^ word) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    _, first, numbers = np.unique(hashes, return_index=True, return_inverse=True)
    return first, numbers


class Gaps:
    """The inverse of `precision` on each row's unknown columns, worked out once for each pattern."""

    def __init__(self, precision: np.ndarray, unknown: np.ndarray) -> None:
        self._width = len(precision)
        rows = np.flatnonzero(unknown.any(axis=1))
        first, numbers = pattern_numbers(unknown[rows])
        patterns, members = unknown[rows[first]], np.bincount(numbers)
        # Rare patterns with as many gaps share a batch; a common one has a negative key of its own.
        keys = np.where(members >= _COMMON, -1 - np.arange(len(first)), patterns.sum(axis=1))[numbers]
        order = np.argsort(keys, kind="stable")
        self._batches: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
            own, which = np.unique(numbers[part], return_inverse=True)
            columns = np.nonzero(patterns[own])[1].reshape(len(own), -1)
            inverses = np.linalg.inv(precision[columns[:, :, None], columns[:, None, :]])
            if len(own) > 1:
                columns, inverses = columns[which], inverses.astype(np.float32)[which]
            self._batches.append((rows[part], columns, inverses))

    def solve(self, pull: np.ndarray, out: np.ndarray, sign: int = 1) -> np.ndarray:
        """Add each row's inverse times `pull` to the unknown entries of `out`."""
        for rows, columns, inverses in self._batches:
            at = rows[:, None], columns
            moves = pull[at] @ inverses[0] if len(inverses) == 1 else (inverses @ pull[at][..., None])[..., 0]
            out[at] += sign * moves
        return out

    def variances(self, shape: tuple[int, ...]) -> np.ndarray:
        """The conditional variance of each unknown entry of a table of this shape."""
        out = np.zeros(shape, np.float32)
        for rows, columns, inverses in self._batches:
            out[rows[:, None], columns] = np.einsum("nii->ni", inverses).clip(0)
        return out

    def summed(self) -> np.ndarray:
        """The sum of the rows' conditional covariances."""
        total = np.zeros(self._width**2)
        for rows, columns, inverses in self._batches:
            at = columns[:, :, None] * self._width + columns[:, None, :]
            np.add.at(total, at.ravel(), inverses.ravel().astype(np.float64) * (len(rows) / len(inverses)))
        return total.reshape(self._width, self._width)


@dataclass(frozen=True)
class Gaussian:
    """Its coordinates along the rows of the orthogonal `basis` are independent."""

    mean: np.ndarray
    basis: np.ndarray  # strongest row first
    power: np.ndarray  # the variance along each row
    ridge: float

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.asarray((self.basis.T * self.power) @ self.basis)

    @cached_property
    def precision(self) -> np.ndarray:
        return np.asarray((self.basis.T / (self.power + self.ridge)) @ self.basis)

    def pull(self, rows: np.ndarray) -> np.ndarray:
        """P·(x − mean) for each row: half the gradient of its Mahalanobis distance."""
        return (rows - self.mean.astype(np.float32)) @ self.precision.astype(np.float32)

    def distances(self, rows: np.ndarray) -> np.ndarray:
        """Each row's squared Mahalanobis distance an axis, as a few axes from strong to weak tell it."""
        some = np.unique(np.geomspace(1, len(self.power), _PROBED_AXES).astype(int)) - 1
        whitening = (self.basis[some].T / np.sqrt(self.power[some] + self.ridge)).astype(np.float32)
        whitened = rows @ whitening - self.mean.astype(np.float32) @ whitening
        return np.asarray(np.einsum("pb,pb->p", whitened, whitened) / len(some))

    def condition(self, rows: np.ndarray, unknown: np.ndarray) -> None:
        """Put the conditional means into the unknown entries, which must hold finite numbers."""
        gappy = np.flatnonzero(unknown.any(axis=1))
        load = np.cumsum(np.count_nonzero(unknown[gappy], axis=1) ** 2 // 4 + unknown.shape[1])
        for part in np.split(gappy, np.flatnonzero(np.diff(load // _AT_ONCE)) + 1):
            own = rows[part]
            rows[part] = Gaps(self.precision, unknown[part]).solve(self.pull(own), own, -1)


def fit_gaussian(rows: np.ndarray, unknown: np.ndarray, rounds: int) -> Gaussian:
    """Expectation-maximisation from the guesses in `rows`, which end as the conditional means."""
    kept: np.ndarray | slice = slice(None)
    whole, width = ~unknown.any(axis=1), rows.shape[1]
    count, fewest = int(np.count_nonzero(whole)), len(rows) - int(np.count_nonzero(unknown, axis=0).max())
    # Complete rows start it from observed values alone, so that a smooth guess can't confirm itself.
    if count >= max(min(max(width, 24), fewest / 2), 2):
        model = _moments(rows[whole], 0.0, _RIDGES[0], count)
        if count >= min(3 * width, len(rows) / 2):
            rounds *= count < len(rows)
            # A row with gaps may have faults that its mask missed.
            model.condition(rows, unknown)
            distances = model.distances(rows)
            kept = np.flatnonzero(distances <= FOREIGN * np.quantile(distances[whole], 0.99))
    else:
        model = _moments(rows, 0.0, _RIDGES[6], fewest)
    used, gappy = rows[kept], unknown[kept]
    for done in range(rounds):
        gaps, before = Gaps(model.precision, gappy), used[gappy]
        gaps.solve(model.pull(used), used, -1)
        doubt = gaps.summed()
        if done and np.square(used[gappy] - before, dtype=float).sum() < _SETTLED * np.trace(doubt):
            break
        model = _moments(used, doubt, _RIDGES[0], fewest)
    model.condition(rows, unknown)
    return model


def _moments(rows: np.ndarray, doubt: np.ndarray | float, least_ridge: float, observed: int) -> Gaussian:
    """The ridge is the one that best predicts each column from the rest, by generalised cross-validation.

    Every column is `observed` in at least so many rows.
    """
    count, mean = len(rows), rows.mean(axis=0, dtype=np.float64)
    centred = rows - mean
    power, basis = principal_axes((centred.T @ centred + doubt) / count)
    # Below this, float32 could not tell what a row's other columns say from its rounding.
    ridges = _RIDGES[max(least_ridge, 3e-9 * len(mean)) <= _RIDGES] * (power.mean() + 1e-12)
    stiffness, squares = 1 / (power[:, None] + ridges), np.square(basis.T)
    errors = squares @ (power[:, None] * stiffness**2) / np.square(squares @ stiffness)
    optimism = 1 / np.maximum(1 - (power @ stiffness + 1) / observed, 1e-3)
    scores = np.log(errors + 1e-4 * ridges[0]).mean(axis=0) + 2 * np.log(optimism)
    # A fit that nearly passes through its rows can't tell its own error.
    best = int(np.argmin(scores + 1e3 * np.maximum(optimism - _MOST_OPTIMISM, 0)))
    return Gaussian(mean, basis, power, float(ridges[best]))


def principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, and eigenvectors as rows, strongest first. Each row's largest entry is positive."""
    power, basis = np.linalg.eigh(covariance)
    basis = basis.T[::-1]
    signs = np.sign(basis[np.arange(len(basis)), np.abs(basis).argmax(axis=1)])
    return power[::-1].clip(0), basis * signs[:, None]
