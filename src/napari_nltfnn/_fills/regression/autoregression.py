"""Carry the values at the rim of a hole into it, by an autoregression that is fitted around the hole.

Sites with several bands are first turned into components that vary independently over the plane. Each
component gets a filter that leaves white noise, and the hole gets the values that make that noise least.
"""

import numpy as np
from scipy import linalg, sparse

from ..._algebra.gaussian import Gaps
from ..._algebra.threads import Workers

_FITTED = 4000
_TOLERANCE = 3e-4
_AT_ONCE = 1 << 21


def carry_in(
    values: np.ndarray,
    unknown: np.ndarray,
    free: np.ndarray,
    before: np.ndarray,
    weights: np.ndarray,
    prior: np.ndarray,
    most_steps: int,
    workers: Workers,
) -> bool:
    """Fill the `free` entries of sites × bands in place, or return False if too few sites are known.

    `before` numbers each site's earlier neighbours, and `weights` say how much a site tells of the hole.
    `prior` is the covariance to expect of a site's bands.
    """
    taps = np.c_[np.arange(len(before), dtype=np.int32), before]
    if (fitted := _fit(values, unknown, taps, weights, prior)) is None:
        return False
    turn, filters = fitted
    moving = np.flatnonzero(free.any(axis=1))
    number = np.full(len(free), -1, np.int32)
    number[moving] = np.arange(len(moving))
    taps, free = taps[(number[taps] >= 0).any(axis=1)], free[moving]
    noise = [
        _Noise(part.T, number, filters)
        for part in np.array_split(taps, taps.size * len(turn) // _AT_ONCE + 1)
    ]

    def pulled(components: np.ndarray, everywhere: bool = False) -> np.ndarray:
        total = np.zeros(free.shape, np.float32)
        workers.map(lambda part: part.add_gradient(components, everywhere, total), noise)
        return np.asarray(total @ turn.T * free)

    gaps = Gaps((turn * np.square(filters, dtype=np.float64).sum(axis=0)) @ turn.T, free)
    move, residual = np.zeros(free.shape, np.float32), -pulled(values @ turn, everywhere=True)
    direction, first, last = np.zeros_like(move), 0.0, 0.0
    for _ in range(most_steps):
        scaled = gaps.solve(residual, np.zeros_like(move))
        size = float(np.vdot(residual, scaled))
        first = first or size
        if not size > _TOLERANCE * first:
            break
        direction = scaled + np.float32(size / last if last else 0) * direction
        product = pulled(direction @ turn)
        if not (curvature := float(np.vdot(direction, product))) > 0:
            break
        move += np.float32(size / curvature) * direction
        residual -= np.float32(size / curvature) * product
        last = size
    values[moving] += move
    return True


class _Noise:
    """What the filters leave at some sites, as a function of the sites that can move."""

    def __init__(self, taps: np.ndarray, number: np.ndarray, filters: np.ndarray) -> None:
        self._taps, self._filters = taps, filters
        # One component has its filter in the matrix, which then has a row a site and not a row a tap.
        self._single = filters.shape[1] == 1
        columns = number[taps.T if self._single else taps].reshape(-1, len(taps) if self._single else 1)
        used = columns >= 0
        self._span = slice(int(columns[used].min()), int(columns.max()) + 1)
        entries = np.broadcast_to(filters.T if self._single else np.float32(1), used.shape)[used]
        self._matrix = sparse.csr_array(
            (entries, columns[used] - self._span.start, np.r_[0, np.cumsum(used.sum(axis=1))]),
            (len(used), self._span.stop - self._span.start),
        )
        self._adjoint = self._matrix.T

    def add_gradient(self, components: np.ndarray, everywhere: bool, total: np.ndarray) -> None:
        """Of half the squared noise. `components` are those of all sites, or of the moving ones alone."""
        noise = components[self._taps] if everywhere else self._matrix @ components[self._span]
        if everywhere or not self._single:
            noise = np.einsum("tsk,tk->sk", noise.reshape(*self._taps.shape, -1), self._filters)
        if not self._single:
            noise = (self._filters[:, None] * noise).reshape(self._taps.size, -1)
        total[self._span] += self._adjoint @ noise


def _fit(
    values: np.ndarray, unknown: np.ndarray, taps: np.ndarray, weights: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The components as columns, and for each a filter over the taps that leaves white noise of size 1."""
    depth, gaps = values.shape[1], unknown.mean(axis=1, dtype=np.float32)
    present = np.count_nonzero(taps[:, 1:] != taps[:, :1], axis=1)
    usable = np.flatnonzero(present >= present.max() - 1)
    lacking = gaps[taps[usable]].max(axis=1)
    enough = np.count_nonzero(lacking == 0) >= 4 * depth + 8 * taps.shape[1]
    sites = usable[lacking == 0 if enough else lacking < 1]
    if len(sites) < 4 * taps.shape[1] or not present.any():
        return None
    sites = sites[:: len(sites) // _FITTED + 1]
    tapped = values[taps[sites].T] * np.sqrt(weights[sites] / weights[sites].sum(), dtype=np.float32)[:, None]
    own, steps = tapped[0].astype(np.float64), (tapped[1:3] - tapped[0]).reshape(-1, depth).astype(np.float64)
    covariance, rough = own.T @ own, steps.T @ steps / 4
    # The guesses at unknown entries lack some variance, which is taken to be rough.
    floor = (1e-3 if enough else 0.1) * prior + (1e-9 * np.trace(covariance) + 1e-20) * np.eye(depth)
    turn = linalg.eigh(rough + floor, covariance + floor, check_finite=False)[1].astype(np.float32)
    components = np.ascontiguousarray((tapped @ turn).transpose(2, 0, 1), np.float64)
    moments = components @ components.swapaxes(1, 2)
    moments /= np.maximum(moments[:, :1, :1], 1e-9)
    moments += 1e-5 * np.eye(taps.shape[1])
    shares = np.linalg.solve(moments[:, 1:, 1:], moments[:, 1:, :1])[..., 0]
    noise = moments[:, 0, 0] - (shares * moments[:, 0, 1:]).sum(axis=1)
    filters = np.c_[np.ones(depth), -shares] / np.sqrt(noise.clip(1e-6))[:, None]
    return turn, np.ascontiguousarray(filters.T, np.float32)
