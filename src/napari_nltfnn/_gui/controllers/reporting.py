"""What the plots and the summary say of the fill in view. All of it goes when that fill goes."""

import math

import numpy as np
from napari.components import ViewerModel

from ..._arrays.boxes import box_shape
from ..jobs.request import Fill
from ..jobs.scores import Scores, score
from ..state import State
from .base import Controller


class Reporting(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker = self.new_worker()
        state.on("fill", self._report)
        state.on("image", self._on_image)

    def _on_image(self) -> None:
        self.state.spot = None
        self._report()
        if self.state.fill is None:
            self._clear()

    def _clear(self) -> None:
        self.state.records, self.state.transforms, self.state.progress = (), (), 0.0
        self.state.set_summary()

    def _report(self) -> None:
        state, fill = self.state, self.state.fill
        self._worker.abandon()
        state.scores, state.notice = Scores(), None
        if fill is None:
            # During a run the figures stay until there are new ones, or the dock would jump at each stroke.
            if state.idle:
                self._clear()
            return
        state.truth, state.transforms = fill.request.truth, fill.transforms
        state.records = () if fill.tiled else fill.result.history
        state.set_summary(describe(fill, state), *fill.result.warnings)

        def done(scores: Scores | None) -> None:
            # A run that has begun meanwhile has taken the figures away.
            if scores is not None and state.figures:
                plain = "" if scores.plain is None else f"{scores.plain.sentence()}\n"
                state.scores, state.figures = scores, plain + describe(fill, state, scores.whole)

        self._worker.start(lambda control: score(fill, control), done, state.set_failure)


def describe(fill: Fill, state: State, scores: dict[str, float] | None = None) -> str:
    result, axes = fill.result, state.axes
    if result.status == "nothing missing":
        return "Nothing is missing: the result equals the input."
    parts = [f"{len(result.history):,} tiles filled" if fill.tiled else f"{fill.count:,} voxels filled"]
    if fill.by_strokes and not result.history:
        return parts[0]
    if scores:
        parts.append(f"PSNR {scores['psnr_filled']:.2f} dB where filled")
    elif estimate := _estimate(fill):
        parts.append(estimate + " in the last hole" * fill.by_strokes)
    if not fill.by_strokes:
        parts.append(f"{result.seconds:.1f}\N{NO-BREAK SPACE}s")
    lines = ["Preview: " * (fill.request.preview is not None) + " · ".join(parts)]
    if scores:
        lines.append(
            f"Whole volume: {scores['psnr']:.2f} dB · SSIM {scores['ssim']:.4f} · RSE {scores['rse']:.4f}"
        )
    axis, reason = result.parameters.get("slice_axis"), result.parameters.get("slice_axis_from")
    if fill.part is not None:
        lines.append(
            f"The method saw only the {'×'.join(map(str, box_shape(fill.part)))} voxels around the mask."
        )
    # A scan's slices are no bands.
    if axis is not None and reason and axis < len(axes) and not (state.is_scan and len(axes) == 3):
        name = axes[axis].name
        aside = "" if name == f"axis {axis}" or reason.endswith(name) else f" ({name})"
        lines.append(f"Band axis: {axis}{aside}, taken from {reason}")
    return "\n".join(lines)


def _estimate(fill: Fill) -> str | None:
    result = fill.result
    if (bounds := result.estimated_psnr_range) is not None and np.isfinite(bounds[0]):
        low, high = bounds
        return (
            f"estimated {low:.0f} to {high:.0f} dB" if high < math.inf else f"estimated {low:.0f} dB or more"
        )
    if result.estimated_psnr is None:
        return None
    exact = math.isinf(result.estimated_psnr)
    return "no error on the hold-out" if exact else f"estimated {result.estimated_psnr:.1f} dB"
