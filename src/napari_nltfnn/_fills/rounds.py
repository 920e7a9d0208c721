"""A solver's rounds over one window: NLTFNN for scattered gaps, and every published method."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._algebra.stencils import axis_weights, blur, laplacian
from .._algebra.threads import Workers
from .._arrays.boxes import Box, box_shape, whole_box
from .._solvers import method_for
from .._solvers.base import HeldOut, Problem, Step
from .._transforms import Transforms
from .bands.units import AS_THEY_ARE
from .base import Attempt, Clue, Copies, Fill, Guess, Iteration
from .region import Gap, Kind
from .solver_view import SolverView
from .windows import window_around


class _Window:
    """Between a gap's list of voxels and the dense arrays of a solver."""

    def __init__(self, damage: Gap, copies: Copies | None, workers: Workers) -> None:
        self._scene = scene = damage.scene
        learned, self.method, self._damage = scene.learned, method_for(scene.settings), damage
        self.box = rounds_window(damage)
        inside = dict(zip(learned.axes.order, self.box, strict=True))
        self.window = tuple(inside.get(axis, slice(0, 1)) for axis in range(scene.data.ndim))
        self._wanted = damage.mask(self.box)
        # What other regions have filled is used, though it is no truth to score against.
        unsolved = np.empty(box_shape(self.window), bool)
        learned.axes.arranged(unsolved)[...] = (
            scene.unknown[self.box] & ~scene.guessed[self.box] | self._wanted
        )
        units = learned.units.of(self.box[3]) if learned.units.unlike else None
        self.view = view = SolverView(
            scene.data[self.window], unsolved, self.method.view, learned.axes, units
        )
        # From the solver's units to the scene's.
        base = AS_THEY_ARE if units else learned.units
        self._scale, self._offset = view.scale / base.scale[0], (view.offset - base.offset[0]) / base.scale[0]
        self.problem = Problem(view.values, view.missing, workers, band_axis=view.band_axis)
        self.model = learned.model if damage.region.modelled else None
        if self.model is not None:
            self.problem = replace(self.problem, spectra=self.model.spectra(self.box[3], self._scale))
        if copies is not None:
            places = (place - part.start for place, part in zip(copies.gap.places, self.box, strict=True))
            index = view.flat(dict(zip(learned.axes.order, places, strict=True)))
            holes = damage.region.holes
            held_out = HeldOut(
                index, copies.weight, copies.group, 0.0 if holes is None else float(holes.mean())
            )
            self.problem = replace(self.problem, held_out=held_out)

    def on_damage(self, array: np.ndarray) -> np.ndarray:
        return np.asarray(self._scene.learned.axes.arranged(self.view.to_user(array))[self._wanted])

    def in_scene_units(self, values: np.ndarray) -> np.ndarray:
        values = np.multiply(values, self._scale, dtype=np.float64)
        return np.add(values, self._offset, out=values)

    def transforms(self, step: Step) -> Transforms:
        """A window that lacks some bands uses its part of the band model, whose L spans them all."""
        matrices, window = self.view.user_transforms(step.transforms), list(self.window)
        if self.model is not None and (bands := self._scene.learned.axes.bands) is not None:
            matrices[bands], window[bands] = self.model.transform, slice(0, len(self.model.transform))
        transforms = Transforms(matrices, tuple(window))
        transforms.learned = self.view.user_axes(step.learned)
        return transforms


def rounds_window(damage: Gap) -> Box:
    """The published methods take the whole volume."""
    scene = damage.scene
    if not method_for(scene.settings).learns or 3 * len(damage.index) > scene.unknown.size:
        return whole_box(scene.shape)
    window = window_around(damage.box, scene.shape)
    return whole_box(scene.shape) if scene.unknown[window].all() else window


def _steps(damage: Gap, copies: Copies | None, workers: Workers) -> Iterator[Attempt]:
    window = _Window(damage, copies, workers)
    problem, method, view = window.problem, window.method, window.view
    held_out, rehearsal, picture = problem.held_out, None, None

    def on_damage(estimate: np.ndarray, clues: dict[str, Clue]) -> Guess:
        own = {name: Clue(window.on_damage(each.logarithm), each.power) for name, each in clues.items()}
        return Guess(window.in_scene_units(window.on_damage(estimate)), own)

    steps = method.solve(problem, view.solver_settings(damage.scene.settings))
    for step in steps:
        if step.fraction == 1 and isinstance(steps, Generator):
            steps.close()  # which frees the solver's arrays for the clues
        if not np.isfinite(step.estimate).all():
            raise FloatingPointError(f"{method.label} met a number that is not finite. Try other parameters.")
        clues: dict[str, Clue] = {}
        if held_out is not None and step.held_out_errors is not None:
            guesses = problem.values.flat[held_out.index] + step.held_out_errors
            rehearsal = Guess(window.in_scene_units(guesses))
            # The last step has the held-out voxels back, so it would give their errors away.
            if step.fraction < 1 or picture is None:
                picture = np.where(problem.missing, step.estimate, problem.values)
                picture.flat[held_out.index] = guesses
        if step.fraction == 1 and held_out is not None and picture is not None and rehearsal is not None:
            clues = _clues(picture, problem.missing, held_out, workers)
            hidden = {
                name: Clue(each.logarithm.flat[held_out.index], each.power) for name, each in clues.items()
            }
            rehearsal, picture = replace(rehearsal, clues=hidden), None
        parameters = dict(step.parameters)
        if isinstance(weights := parameters.get("weights"), tuple):
            parameters["weights"] = view.user_weights(weights)
        state = Iteration(
            step.stage, step.converged, window.transforms(step), parameters, step.change, step.residuals
        )
        yield Attempt(cache(partial(on_damage, step.estimate, clues)), rehearsal, step.fraction, state)


def _clues(
    rehearsal: np.ndarray, missing: np.ndarray, held_out: HeldOut, workers: Workers
) -> dict[str, Clue]:
    """For every voxel. `rehearsal` was made without the held-out voxels, so their clues are those of
    missing ones.
    """
    shape = (1,) * (4 - rehearsal.ndim) + rehearsal.shape
    picture, seen = rehearsal.reshape(shape), np.logical_not(missing).reshape(shape)
    seen.flat[held_out.index] = False
    weights = axis_weights(picture, seen)
    rough = laplacian(picture, weights, workers)
    np.abs(rough, out=rough)
    floor = np.float32(0.02 * rough.mean() + 1e-12)
    near = blur(rough.copy(), np.full(4, 0.35), workers)
    rough *= seen
    wide = blur(rough, np.full(4, 0.6), workers)
    density = blur(seen.astype(np.float32), np.full(4, 0.6), workers)
    wide /= density + np.float32(1e-20)
    support = blur(seen.astype(np.float32), 0.45 * np.sqrt(weights / weights.max()), workers)
    near += floor
    wide += floor
    support += np.float32(1e-20)
    # Minus the logarithm of the support grows as the distance to what is observed.
    np.subtract(np.float32(1.1), np.log(support, out=support), out=support)
    sizes = {"roughness": (near, 0.3), "rim": (wide, 0.5), "depth": (support, 0.5)}
    return {
        name: Clue(np.log(size, out=size).reshape(rehearsal.shape), power)
        for name, (size, power) in sizes.items()
    }


ROUNDS = Fill(
    "rounds", lambda region: region.kind is Kind.SCATTERED, _steps, share=1.0, cost=2, compiled=True
)
