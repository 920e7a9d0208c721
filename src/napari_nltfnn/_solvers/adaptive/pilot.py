"""Short trial runs on a small part of the volume, from which hold-out chooses the tuning."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._algebra.threads import Workers
from ..base import HeldOut
from ..evidence import held_out_mix, root_mean_square
from .descent import Descent
from .model import MOST_BANDS, Model, Tuning, layout_for

_STEPS = 6
_LEAD_IN, _TRIAL = (1.3,), (0.6,)
_SMALLEST, _LARGEST = 110_000, 300_000
# Each knob: the fields that it scales, its trial's factor, and how many such steps it may go either way.
_KNOBS = {
    "knee": (("knee",), 1.8, (-1.5, 1.5)),
    "gradients": (("gradients",), 1 / 3, (-1.0, 1.5)),
    "smoothing": (("smoothing",), 6.0, (-1.5, 2.5)),
    "bands": (("bands",), 6.0, (-1.0, 1.5)),
    "plane": (("rows", "columns"), 5.0, (-1.0, 0.7)),
}
# Total variation is off unless it earns its place, so it moves by sums, not by factors.
_TAU_TRIAL, _TAU_BOUNDS = 0.05, (0.0, 4.0)


@dataclass(frozen=True)
class Sample:
    """A part of the current fill, with the held-out voxels that lie in it."""

    x: np.ndarray
    free: np.ndarray
    held_out: HeldOut
    truth: np.ndarray
    axis_weights: np.ndarray
    band_axis: int

    def errors(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(-1)[self.held_out.index] - self.truth

    def cropped(self, shape: list[int]) -> "Sample":
        """The box of this shape that holds the most of the held-out error."""
        held_out = self.held_out
        if math.prod(shape) * 1.6 > self.x.size:
            return self
        where = np.array(np.unravel_index(held_out.index, self.x.shape))
        mass = held_out.weight * (np.abs(self.errors(self.x)) + 1e-12)
        inside, corner = np.ones(len(mass), bool), []
        for axis in (2, 3, 1, 0):
            along = np.bincount(where[axis, inside], mass[inside], self.x.shape[axis])
            # The blur centres the box where several positions would hold it all.
            sums = np.convolve(
                ndimage.gaussian_filter1d(along, shape[axis] / 8), np.ones(shape[axis]), "valid"
            )
            best = np.flatnonzero(sums >= 0.999 * sums.max())
            heaviest = int(along.argmax())
            start = int(best[len(best) // 2])
            if not along[start : start + shape[axis]].any():
                start = min(heaviest, self.x.shape[axis] - shape[axis])
            inside &= (where[axis] >= start) & (where[axis] < start + shape[axis])
            corner.append((axis, start))
        starts = np.array([start for _, start in sorted(corner)])
        box = tuple(slice(start, start + length) for start, length in zip(starts, shape, strict=True))
        index = np.ravel_multi_index(tuple(where[:, inside] - starts[:, None]), shape)
        weight = held_out.weight[inside] / held_out.weight[inside].sum()
        part = replace(held_out, index=index, weight=weight, group=held_out.group[inside])
        return replace(
            self, x=self.x[box].copy(), free=self.free[box].copy(), held_out=part, truth=self.truth[inside]
        )

    def after(self, tuning: Tuning, falls: tuple[float, ...], workers: Workers) -> "Sample":
        """The sample after one short round for each of the knee's falls."""
        x, model = (
            self.x.copy(),
            Model(self.free, self.axis_weights, workers, self.band_axis, None, layout_for(self.held_out)),
        )
        descent = Descent(self.free, workers)
        for fall in falls:
            knee = knee_for(tuning, fall, root_mean_square(self.errors(x), self.held_out))
            model.lower(x, descent, tuning, knee, _STEPS)
        return replace(self, x=x)

    def trial(self, tuning: Tuning, falls: tuple[float, ...], workers: Workers) -> np.ndarray:
        return self.errors(self.after(tuning, falls, workers.alone()).x)


def knee_for(tuning: Tuning, fall: float, error: float) -> float:
    """Detail smaller than the fill's own error can't be told from noise, so the knee follows that error."""
    return max(tuning.knee * fall * error, 1e-6)


def small_shape(shape: tuple[int, ...], voxels: float) -> list[int]:
    """A box of about so many voxels, with all the bands that one covariance can take."""
    channels = min(shape[0], MOST_BANDS // 2)
    slices = min(shape[1], MOST_BANDS // channels)
    pixels = voxels / (channels * slices)
    rows = min(shape[2], max(round(math.sqrt(pixels)), round(pixels / shape[3])))
    return [channels, slices, rows, min(shape[3], round(pixels / rows))]


def choose_tuning(whole: Sample, tuning: Tuning, fixed: set[str], trust: float, workers: Workers) -> Tuning:
    """One trial for each knob gives the errors' slopes; one Gauss–Newton step then sets all knobs at once."""
    knobs = [name for name in (*_KNOBS, "tau") if name not in fixed]
    sample = whole.cropped(small_shape(whole.x.shape, np.clip(whole.x.size / 8, _SMALLEST, _LARGEST)))
    sample = sample.after(tuning, _LEAD_IN, workers)
    trials = [tuning, *(_turned(tuning, {name: 1.0}) for name in knobs)]
    errors, *others = workers.map(lambda trial: sample.trial(trial, _TRIAL, workers), trials)
    lowest, highest = np.transpose([_KNOBS[name][2] if name in _KNOBS else _TAU_BOUNDS for name in knobs])
    turns = held_out_mix(errors, others, sample.held_out, sample.x.shape, (lowest, highest))
    return _turned(tuning, dict(zip(knobs, map(float, trust * turns), strict=True)))


def _turned(tuning: Tuning, turns: dict[str, float]) -> Tuning:
    changes = {"tau": _TAU_TRIAL * turns["tau"]} if turns.get("tau", 0) > 0.05 else {}
    for name, (fields, factor, _) in _KNOBS.items():
        changes |= {field: getattr(tuning, field) * factor ** turns.get(name, 0) for field in fields}
    return replace(tuning, **changes)
