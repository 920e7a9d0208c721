"""The compiled loops of the local Gaussians.

An image is flat, and a patch is its first corner plus `taps`.
"""

import numpy as np

from ..._algebra.compiling import kernel
from ..._algebra.lanes import dot_of_runs

# A patch that differs from the cell's own as much as is usual counts 1 / (1 + this).
_LIKENESS = np.float32(3)
# Shares of a covariance's trace. The first keeps float32 sound, and the second a flat cell from being too
# sure.
_RIDGE, _FLOOR = np.float32(2e-5), np.float32(1e-3)


@kernel
def fit_cells(
    image: np.ndarray,
    weights: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    picks: np.ndarray,
    strides: np.ndarray,
    taps: np.ndarray,
    prior: np.ndarray,
    any_level: bool,
    shrinkage: np.float32,
    means: np.ndarray,
    precisions: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Each cell's mean and precision, from the patches at `offsets` from its own, with their `weights`.

    With `any_level`, a patch may be shifted by a constant at no cost.
    """
    size, count = len(taps), len(offsets)
    patches, shares, misfits = (
        np.empty((count, size), np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
    )
    flat_weights, prior_trace = weights.reshape(-1), np.float32(0)
    for tap in range(size):
        prior_trace += prior[tap, tap]
    for cell in range(first, last):
        usual = np.float32(1e-20)
        for number in range(count):
            member, own, other, place = (
                starts[cell] + picks[number] % (starts[cell + 1] - starts[cell]),
                0,
                0,
                0,
            )
            for axis in range(4):
                moved = min(max(corners[member, axis] + offsets[number, axis], 0), weights.shape[axis] - 1)
                own, other = own + corners[member, axis] * strides[axis], other + moved * strides[axis]
                place = place * weights.shape[axis] + moved
            # A patch that reaches into the void gives way to the cell's own.
            shares[number] = max(flat_weights[place], 0.1)
            patch, source, ours = (
                patches[number],
                image[other if flat_weights[place] > 0 else own :],
                image[own:],
            )
            level = shift = misfit = np.float32(0)
            for tap in range(size):
                patch[tap] = source[np.uint64(taps[tap])]
                step = patch[tap] - ours[np.uint64(taps[tap])]
                level, shift, misfit = level + patch[tap], shift + step, misfit + step * step
            if any_level:
                misfit = max(misfit - shift * shift / np.float32(size), np.float32(0))
                for tap in range(size):
                    patch[tap] -= level / np.float32(size)
            misfits[number] = misfit
            usual += misfit / np.float32(count)
        mean, total = means[cell], np.float32(0)
        for number in range(count):
            shares[number] /= 1 + _LIKENESS * misfits[number] / usual
            total += shares[number]
        mean[:] = 0
        for number in range(0 if any_level else count):
            patch, share = patches[number], shares[number] / total
            for tap in range(size):
                mean[tap] += share * patch[tap]
        for number in range(count):
            patch, root = patches[number], np.sqrt(shares[number] / total)
            for tap in range(size):
                patch[tap] = (patch[tap] - mean[tap]) * root
        matrix, trace = precisions[cell], _FLOOR * prior_trace
        np.dot(patches.T, patches, matrix)
        for tap in range(size):
            trace += matrix[tap, tap]
        scale, free_level = shrinkage * trace / prior_trace, trace * np.float32(10 / size if any_level else 0)
        for row in range(size):
            for column in range(size):
                matrix[row, column] += scale * prior[row, column] + free_level
            matrix[row, row] += _RIDGE * (trace / np.float32(size) + 10 * free_level)
        invert(matrix)
        # If float32 has failed on a nearly singular covariance, the cell only pulls towards its mean.
        sound = True
        for tap in range(size):
            sound &= 0 < matrix[tap, tap] < 10 * size / (_RIDGE * trace)
        for row in range(0 if sound else size):
            matrix[row] = 0
            matrix[row, row] = size / trace


@kernel
def invert(matrix: np.ndarray) -> None:
    """In place, by Gauss–Jordan elimination, which needs no pivoting on a positive definite matrix."""
    size = len(matrix)
    pivot_row = np.empty(size, np.float32)
    for k in range(size):
        inverse = np.float32(1) / matrix[k, k]
        for column in range(size):
            pivot_row[column] = matrix[k, column] * inverse
        pivot_row[k] = inverse
        for row in range(size):
            own = matrix[row]
            factor = own[k]
            for column in range(size):
                own[column] -= factor * pivot_row[column]
            own[k] = -factor * inverse
        for column in range(size):
            matrix[k, column] = pivot_row[column]


@kernel
def add_cells(
    image: np.ndarray,
    slot: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    taps: np.ndarray,
    pairs: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    stencils: np.ndarray,
    slope: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The sum of all patches' squared Mahalanobis distances, as a quadratic in the voxels that have a `slot`.

    Its matrix goes to `stencils`, in the column `pairs[a, b]` for taps a and b. Its way down goes to `slope`.
    """
    size = len(taps)
    away, free = np.empty(size, np.float32), np.empty(size, np.uint32)
    for cell in range(len(means)):
        for corner in corners[starts[cell] : starts[cell + 1]]:
            count, values, slots = 0, image[corner:], slot[corner:]
            for tap in range(size):
                away[tap], free[count] = means[cell, tap] - values[np.uint64(taps[tap])], tap
                count += slots[np.uint64(taps[tap])] >= 0
            for number in range(count):
                own = slots[taps[free[number]]]
                row, columns, stencil, total = (
                    precisions[cell, free[number]],
                    pairs[free[number]],
                    stencils[own],
                    np.float32(0),
                )
                for other in range(size):
                    total += row[other] * away[other]
                for other in range(count):
                    stencil[columns[free[other]]] += row[free[other]]
                slope[own] += total
                counts[own] += 1


@kernel
def apply_stencils(
    stencils: np.ndarray, runs: np.ndarray, places: np.ndarray, image: np.ndarray
) -> np.ndarray:
    """Each stencil times the image at its place. A stencil holds eight weights for each of the `runs`."""
    out = np.empty(len(places), np.float32)
    for number in range(len(places)):
        out[number] = dot_of_runs(stencils[number], image[places[number] :], runs)
    return out


def runs_of(taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts of runs of eight that cover every step from tap to tap; and each step's column in a
    stencil.
    """
    steps, starts = taps - taps[:, None], list[int]()
    for step in np.unique(steps).tolist():
        if not starts or step >= starts[-1] + 8:
            starts.append(step)
    runs = np.array(starts, np.int64)
    run = np.searchsorted(runs, steps, side="right") - 1
    return runs, (8 * run + steps - runs[run]).astype(np.uint32)
