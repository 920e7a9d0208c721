"""A run on the whole image or on the part in view."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..._completion.result import Progress, Result
from ..._inputs import Inputs
from ..._settings import Settings
from .. import warm_up
from .control import Control
from .learner import Learner
from .pictures import Picture, Tick, picture_of
from .request import Fill, Request

if TYPE_CHECKING:
    from ..._completion.learning import Learned


def drive(
    inputs: Inputs,
    settings: Settings,
    learned: "Learned",
    control: Control,
    picture: Callable[[Progress], Picture],
) -> Result:
    from ..._completion.run import Run

    run = Run(inputs, settings, learned=learned)
    if run.takes_rounds:
        warm_up.wait(control, settings)
    with control.interrupting(run.stop):
        for progress in run:
            control.send(Tick(progress.record, progress.fraction))
            control.offer(lambda: picture(progress))  # noqa: B023 (called at once)
            control.wait_while_paused()
    return run.result()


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
    bands = learned.axes.bands
    result = drive(
        inputs,
        settings,
        learned,
        control,
        lambda progress: picture_of(progress.estimate(), progress.transforms, settings, bands),
    )
    # Without one step there is no estimate to keep.
    if not result.history:
        control.checkpoint()
    control.send(last := picture_of(result.data, result.transforms, settings, bands))
    count = int(np.count_nonzero(result.filled))
    left = inputs.read().left if inputs.unusable else None
    return Fill(request, inputs.data, inputs.reference, result, count, transforms=last.transforms, left=left)


def _with_all_bands(request: Request, learned: "Learned") -> Request:
    """A spectrum is filled from its far bands too, so a preview takes them all if memory allows."""
    window = list(request.window)
    for axis in learned.whole_axes:
        window[axis] = slice(0, request.data.shape[axis])
    wider = replace(request, preview=tuple(window))
    return wider if fits_in_memory(wider) else request
