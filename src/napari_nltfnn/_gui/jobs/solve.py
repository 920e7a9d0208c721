"""A run on the whole image or on the part in view."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays.boxes import Box, box_size, grown
from ..._arrays.morphology import bounding_box
from ..._inputs import Inputs
from ..._settings import Settings
from .. import warm_up
from .control import Control, Stopped
from .learner import Learner
from .pictures import Picture, Tick, picture_of
from .request import Fill, PaintedMask, Request

if TYPE_CHECKING:
    from ..._completion.learning import Learned
    from ..._completion.result import Progress, Result, Transforms

# A published method takes minutes over a whole scan, so for a painted hole it gets about so many voxels.
_PART_VOXELS, _MARGINS = 25_000, range(6, 200)


def drive(
    inputs: Inputs,
    settings: Settings,
    learned: Learned,
    control: Control,
    picture: Callable[[Progress], Picture],
) -> tuple[Result, np.ndarray]:
    """The result, and the indices of the voxels that its mask seems to have missed, one to a row."""
    from ..._completion.run import Run

    run = Run(inputs, settings, learned=learned)
    if run.takes_rounds:
        warm_up.wait(control, settings)
    with control.interrupting(run.stop):
        for progress in run:
            control.send(Tick(progress.record, progress.fraction))
            control.offer(lambda: picture(progress))  # noqa: B023 (called at once)
            # A hole's first picture needs no compiled code, so it shows while the compiler works.
            if progress.record.iteration == 1 and run.needs_compiler:
                with suppress(Stopped):
                    warm_up.wait(control, settings, rounds=False)
            control.wait_while_paused()
    missed = np.transpose(run.suspects.proposed) if run.suspects else np.zeros((0, len(inputs.shape)), int)
    return run.result(), missed


def fits_in_memory(request: Request) -> bool:
    from ..._tiling import needs_tiles

    return not needs_tiles(request.shape, request.data.dtype, request.settings)


def refuse_if_too_large(request: Request, advice: str) -> None:
    from ..._completion import limits

    if not fits_in_memory(request):
        needed = limits.memory_needed(request.shape, request.data.dtype, request.settings)
        raise ValueError(
            f"Shape {request.shape} is too large to fill in one piece (about {needed / 1e9:,.1f} GB of "
            f"memory). {advice}"
        )


def caution_about(request: Request) -> str | None:
    """What the user should know before this run, which may take minutes."""
    from ..._completion.trust.warnings import lost_slices

    if request.method.fills_lost_slices or not isinstance(request.data, np.ndarray):
        return None
    return " ".join(lost_slices(request.inputs().read().fill, request.method.label)) or None


def solve(request: Request, learner: Learner, control: Control) -> Fill:
    """A preview may be widened, and the request that it then fills is sent ahead of any picture."""
    settings, learned = request.settings, None
    if request.preview is not None:
        refuse_if_too_large(request, "Zoom in further.")
        learned = learner.learned_from(request.whole_inputs(), settings, control)
        control.send(request := _with_all_bands(request, learned))
    elif not fits_in_memory(request):
        from .tiles import solve_in_tiles

        warm_up.wait(control, settings)
        return solve_in_tiles(request, control)
    inputs = request.inputs().loaded(control.checkpoint)
    learned = learned or learner.learned_from(inputs, settings, control)
    control.checkpoint()
    part = _part_for(request, inputs)

    def whole(values: np.ndarray, around: np.ndarray) -> np.ndarray:
        if part is None:
            return values
        around = np.array(around, values.dtype)
        around[part] = values
        return around

    def picture(values: np.ndarray, transforms: Transforms) -> Picture:
        return replace(picture_of(values, transforms, settings), data=whole(values, inputs.data))

    given = inputs if part is None else inputs.crop(part).loaded()
    result, missed = drive(
        given, settings, learned, control, lambda step: picture(step.estimate(), step.transforms)
    )
    # Without one step there is no estimate to keep.
    if not result.history:
        control.checkpoint()
    control.send(last := picture(result.data, result.transforms))
    nothing = np.broadcast_to(False, inputs.shape)
    uncertainty = None if result.uncertainty is None else whole(result.uncertainty, nothing)
    result = replace(result, data=last.data, filled=whole(result.filled, nothing), uncertainty=uncertainty)
    count = int(np.count_nonzero(result.filled))
    left = inputs.read().left if inputs.unusable else None
    missed = missed + [each.start for each in request.window]
    shown = inputs.data, inputs.reference, result, count
    return Fill(request, *shown, transforms=last.transforms, part=part, missed=missed, left=left)


def _part_for(request: Request, inputs: Inputs) -> Box | None:
    """With a truth, the scores are meant to be the published method's own, so it gets everything."""
    if request.method.learns or request.truth or not isinstance(request.mask, PaintedMask):
        return None
    if not (fill := inputs.read().fill).any():
        return None
    part = published_window(bounding_box(fill), inputs.shape)
    return part if box_size(part) < fill.size / 2 else None


def published_window(hole: Box, shape: tuple[int, ...]) -> Box:
    windows = [grown(hole, margin, shape) for margin in _MARGINS]
    return next((window for window in windows if box_size(window) >= _PART_VOXELS), windows[-1])


def _with_all_bands(request: Request, learned: Learned) -> Request:
    """A spectrum is filled from its far bands too, so a preview takes them all if memory allows."""
    window = list(request.window)
    for axis in learned.whole_axes:
        window[axis] = slice(0, request.data.shape[axis])
    wider = replace(request, preview=tuple(window))
    return wider if fits_in_memory(wider) else request
