"""A run on the whole image or on the part in view."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._completion.result import Progress, Result
from .. import warm_up
from .control import Control
from .pictures import LIVE_FIBRES, Picture, Tick, picture_of
from .request import Fill, Request

if TYPE_CHECKING:
    from ..._completion.run import Run


def drive(run: "Run", control: Control, picture: Callable[[Progress], Picture]) -> Result:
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


def solve(request: Request, control: Control) -> Fill:
    warm_up.wait(control, request.settings.preset)
    from ..._completion.run import Run

    if request.preview is not None:
        refuse_if_too_large(request, "Zoom in further.")
    elif not fits_in_memory(request):
        from .tiles import solve_in_tiles

        return solve_in_tiles(request, control)
    inputs = request.inputs().loaded(control.checkpoint)
    control.checkpoint()
    settings = request.settings
    result = drive(
        Run(inputs, settings),
        control,
        lambda progress: picture_of(progress.estimate(), progress.transforms, settings, LIVE_FIBRES),
    )
    # Without one step there is no estimate to keep.
    if not result.history:
        control.checkpoint()
    control.send(last := picture_of(result.data, result.transforms, settings, LIVE_FIBRES))
    count = int(np.count_nonzero(result.filled))
    left = inputs.read().left if inputs.unusable else None
    return Fill(request, inputs.data, inputs.reference, result, count, transforms=last.transforms, left=left)
