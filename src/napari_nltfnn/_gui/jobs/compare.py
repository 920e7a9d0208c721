"""Several methods on one mask."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._settings import FOR_EVERY_METHOD
from .. import warm_up
from .control import Control
from .pictures import Picture, value_range
from .request import Request
from .solve import refuse_if_too_large

if TYPE_CHECKING:
    from ..._comparison import Outcome, Row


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


@dataclass(frozen=True, eq=False)
class Standings:
    """A comparison so far."""

    volume: str | None = None
    rate: float | None = None  # of a random mask
    truth: str | None = None
    points: dict[str, list[Point]] = field(default_factory=dict)
    finished: tuple[Finished, ...] = ()

    def extended(self, updates: list[Any]) -> "Standings":
        points = {label: list(own) for label, own in self.points.items()}
        for point in (update for update in updates if isinstance(update, Point)):
            points.setdefault(point.label, []).append(point)
        finished = (*self.finished, *(update for update in updates if isinstance(update, Finished)))
        return replace(self, points=points, finished=finished)

    def rows(self) -> list["Row"]:
        """Best first."""
        from ..._comparison import Row

        outcomes = [each.outcome for each in self.finished]
        outcomes.sort(key=lambda outcome: math.inf if math.isnan(outcome.psnr) else -outcome.psnr)
        return [Row.of(outcome, self.volume, self.rate) for outcome in outcomes]


def compare(request: Request, names: list[str], control: Control) -> list["Outcome"]:
    """The outcomes, best first. Each method has its own defaults."""
    from ..._comparison import Comparison, Update, settings_for
    from ..._comparison.slicing import slice_scores

    refuse_if_too_large(request, "Compare the methods on a part of it.")
    inputs = request.inputs().loaded()
    truth = inputs.reference
    common = set(FOR_EVERY_METHOD) - {"method", "preset", "holdout"}
    shared = {name: getattr(request.settings, name) for name in common}
    entries = [settings_for(name, **shared) for name in names]
    for settings in entries:
        warm_up.wait(control, settings)
    comparison = Comparison(inputs, entries)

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
