"""Several methods on one mask."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import warm_up
from ..state import Request
from .control import Control
from .pictures import Picture, value_range
from .solve import refuse_if_too_large

if TYPE_CHECKING:
    from ..._comparison import Outcome


@dataclass(frozen=True)
class Point:
    label: str
    seconds: float
    psnr: float


@dataclass(frozen=True, eq=False)
class MethodPicture:
    label: str
    picture: Picture


@dataclass(frozen=True, eq=False)
class Finished:
    outcome: "Outcome"
    # PSNR and SSIM of each slice, if there is a truth.
    per_slice: tuple[np.ndarray, np.ndarray] | None


def compare(request: Request, names: list[str], control: Control) -> list["Outcome"]:
    """The outcomes, best first. Each method has its own defaults."""
    warm_up.wait(control, "best" if "nltfnn:best" in names else "fast")
    from ..._comparison import Comparison, Update, settings_for
    from ..._comparison.slicing import slice_scores

    refuse_if_too_large(request, "Compare the methods on a part of it.")
    inputs = request.inputs().loaded()
    truth = inputs.reference
    shared = {"seed": request.settings.seed, "slice_axis": request.settings.slice_axis}
    comparison = Comparison(inputs, [settings_for(name, **shared) for name in names])

    def picture(label: str, estimate: np.ndarray) -> MethodPicture:
        return MethodPicture(label, Picture(estimate, value_range(estimate)))

    def report(update: Update) -> None:
        control.send(float(update.fraction))
        control.send(f"{update.label}, method {update.index + 1} of {len(names)}: step {update.iteration}")
        if (progress := update.progress) is not None:
            control.send(Point(update.label, update.seconds, update.psnr))
            control.offer(lambda: picture(update.label, progress.estimate()))
        elif (outcome := update.outcome) is not None:
            control.send(picture(update.label, outcome.data))
            per_slice = None
            if truth is not None and not control.stopped.is_set():
                per_slice = slice_scores(outcome.data, truth, request.slider_axis)
            control.send(Finished(outcome, per_slice))

    with control.interrupting(comparison.stop):
        for update in comparison:
            report(update)
            control.wait_while_paused()
    return comparison.ranking()
