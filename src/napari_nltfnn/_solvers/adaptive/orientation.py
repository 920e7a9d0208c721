"""Which axis the cells of the rounds run through. For a lost slice, one in its plane is often best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._algebra.stencils import axis_weights
from ..._settings import Settings
from ..base import Problem, Solve, Step, has_holes
from ..evidence import root_mean_square
from .descent import Descent
from .model import Tuning
from .pilot import Sample
from .smooth import first_picture, smoothen

_ORDERS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
_HANDICAPS = (0.96, 1, 1)
_SIDE = 56
# Cells through an axis this much longer than the slices' would take too long.
_FLAT = 3.5

Order = tuple[int, ...]


def oriented(solve: Solve, problem: Problem, settings: Settings) -> Iterator[Step]:
    """`solve` in the order of axes that does best on the held-out voxels of a small box."""
    channels, slices, *plane = problem.values.shape
    open_question = channels == 1 and min(slices, *plane) > 1 and _FLAT * slices > min(plane)
    if not open_question or settings.slice_axis is not None or problem.held_out is None:
        yield from solve(problem, settings)
        return
    order = _best_order(problem)
    back = [int(axis) for axis in np.argsort(order)]
    if settings.weights is not None:
        settings = replace(settings, weights=tuple(settings.weights[axis] for axis in order))
    for step in solve(_transposed(problem, order), settings):
        weights = np.take(step.parameters["weights"], back)
        yield replace(
            step,
            estimate=step.estimate.transpose(back),
            transforms=tuple(step.transforms[axis] for axis in back),
            parameters={**step.parameters, "weights": tuple(weights.tolist())},
            learned=tuple(order[axis] for axis in step.learned),
        )


def _transposed(problem: Problem, order: Order) -> Problem:
    assert problem.held_out is not None
    values, missing = (
        np.ascontiguousarray(each.transpose(order)) for each in (problem.values, problem.missing)
    )
    places = np.unravel_index(problem.held_out.index, problem.values.shape)
    index = np.ravel_multi_index(tuple(places[axis] for axis in order), values.shape)
    held_out = replace(problem.held_out, index=index)
    return replace(
        problem, values=values, missing=missing, held_out=held_out, band_axis=order.index(problem.band_axis)
    )


def _best_order(problem: Problem) -> Order:
    held_out, workers = problem.held_out, problem.workers
    assert held_out is not None
    free = problem.free()
    weights = axis_weights(problem.values, ~free)
    x, truth = first_picture(problem.values, free, weights, workers), problem.values.flat[held_out.index]
    sample = Sample(x, free, held_out, truth, weights, problem.band_axis)
    sample = sample.cropped([min(length, _SIDE) for length in x.shape])
    smoothen(sample.x, Descent(sample.free, workers), weights, 60 if has_holes(held_out) else 24, workers)
    box = replace(problem, values=sample.x, missing=sample.free, held_out=sample.held_out)

    def error(order: Order) -> float:
        own = _transposed(box, order)
        assert own.held_out is not None
        turned = Sample(
            own.values, own.missing, own.held_out, sample.truth, weights[list(order)], own.band_axis
        )
        return root_mean_square(turned.trial(Tuning(), (1.3, 0.6), workers), own.held_out)

    return _ORDERS[int(np.argmin(np.multiply(workers.map(error, _ORDERS), _HANDICAPS)))]
