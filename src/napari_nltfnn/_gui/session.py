"""Runs, previews and strokes: starts their jobs, and shows what those send."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from . import masks
from .jobs.control import Control
from .jobs.damage import propose_mask
from .jobs.pictures import Picture, Tick
from .jobs.scores import Scores, score
from .jobs.solve import solve
from .jobs.strokes import Strokes
from .layers import Outputs
from .painter import Painter
from .panels import Panels
from .state import Fill, PaintedMask, Request
from .summary import describe
from .viewer import geometry
from .worker import Worker


@dataclass
class _Task:
    """The run in progress. It holds its own inputs, whatever the form says by now."""

    request: Request
    outputs: Outputs
    mask: Labels | None
    reference: Image | None
    by_strokes: bool
    shown: bool = False

    def leave(self, status: str) -> None:
        """End without a result. What was shown stays, and its metadata says what it is."""
        if self.shown:
            self.outputs.record(self.request.settings, status)
        else:
            self.outputs.drop_placeholder()


class Session:
    def __init__(self, viewer: ViewerModel, panels: Panels, changed: Callable[[], None]) -> None:
        self._viewer, self._panels, self._changed = viewer, panels, changed
        self._form, self._bar, self._summary = panels.form, panels.bar, panels.summary
        self._results: dict[Image, Outputs] = {}
        self._preview: Outputs | None = None
        self._task: _Task | None = None
        self._strokes: Strokes | None = None
        self._strokes_inputs: tuple[Any, ...] = ()
        self.scorer = Worker()
        self.painter = Painter(viewer, self._form, changed, self._refill, self._summary.warn)

    @property
    def result(self) -> Outputs | None:
        """Of the chosen image, as a whole."""
        return self._results.get(self._form.image.layer)

    @property
    def latest(self) -> Outputs | None:
        preview = self._preview
        if preview is not None and preview.fill is not None and preview.source is self._form.image.layer:
            return preview
        return self.result

    def give_up(self) -> None:
        """The dock is closing, and the viewer stays."""
        if self._task is not None:
            self._abandon("The run was ended, because the dock was closed.")

    def end_jobs(self) -> None:
        self._task = self._strokes = None
        self.painter.release()
        for worker in (self._bar.worker, self.scorer, self._panels.inspector.worker):
            worker.abandon()

    def follow_form(self) -> None:
        form = self._form
        inputs: tuple[Any, ...] = (form.image.layer, form.painted_layer, form.advanced.reference.layer)
        inputs += (form.live.value, form.uses_no_data)
        self.painter.follow(form.painted_layer)
        if inputs != self._strokes_inputs:
            self._strokes_inputs, self._strokes = inputs, None
            self.painter.forget()
        self.painter.look()

    def run(self) -> None:
        if self._bar.idle and not self._form.problem():
            request = self._form.request().with_estimate()
            self._launch(request, self._whole_outputs(), lambda control: solve(request, control))

    def preview(self) -> None:
        if not self._bar.idle or self._form.problem():
            return
        image = self._form.image.layer
        try:
            request = self._form.request(geometry.window_in_view(self._viewer, image)).with_estimate()
        except ValueError as error:
            self._summary.warn(str(error))
            return
        if self._preview is None or self._preview.source is not image:
            self._drop_preview()
            self._preview = Outputs(self._viewer, image, "preview")
        self._launch(request, self._preview, lambda control: solve(request, control))

    def _refill(self, painted: np.ndarray) -> bool:
        """Whether the changed mask was taken on. Only another stroke's solve gives way to it."""
        busy = not self._bar.idle and not (self._task and self._task.by_strokes)
        if busy or self._form.problem(blank_is_fine=True):
            return False
        if self._strokes is None and not (self.result and self.result.fill) and not painted.any():
            return True
        request, outputs = self._form.request(labels=painted), self._whole_outputs()
        if self._strokes is None:
            start = outputs.fill if _can_continue(outputs.fill, request) else None
            if start is not None and _has_mask(start, painted):
                return True
            self._strokes = Strokes(start)
        strokes = self._strokes
        self._launch(request, outputs, lambda control: strokes.refill(request, control), by_strokes=True)
        return True

    def find_damage(self) -> None:
        image = self._form.image.layer
        data, rgb = geometry.full_resolution(image), image.rgb

        def work(control: Control) -> Any:
            control.send("Looking for damage…")
            proposal = propose_mask(data, rgb)
            control.checkpoint()
            return proposal

        def done(proposal: tuple[np.ndarray, tuple[str, ...]] | None) -> None:
            if proposal is None or image not in self._viewer.layers:
                return
            labels, findings = proposal
            if not findings:
                self._summary.tell("No dead columns, blank slices or no-data values were found.")
                return
            mask = masks.new_mask(self._viewer, image, labels, "damage")
            if image is self._form.image.layer:
                self._form.mask_layer.layer = mask
            self._summary.tell(f"Found {'; '.join(findings)}. Correct the mask by painting.")

        self._bar.launch(work, done, self._summary.warn)

    def on_removed(self, layer: Layer) -> None:
        if (task := self._task) is not None:
            if layer is task.outputs.source or task.outputs.role(layer) == task.outputs.main:
                self._abandon(f"The run was ended, because “{layer.name}” was deleted.")
            elif layer in (task.mask, task.reference):
                self._bar.request_stop()
        self._results.pop(layer, None)
        for outputs in (*self._results.values(), self._preview):
            if outputs is not None and outputs.role(layer) == outputs.main:
                outputs.fill = self._strokes = None
                self.show_latest()
        if self._preview is not None and self._preview.source is layer:
            self._preview = None
        self._panels.inspector.forget(layer)

    def on_new_data(self, image: Image) -> None:
        """What was made from an image's old data is no basis for more."""
        if self._task is not None and self._task.outputs.source is image:
            self._abandon(f"The run was ended, because the data of “{image.name}” was replaced.")
        self._strokes = None
        self.painter.forget()

    def on_new_image(self) -> None:
        """The plots and figures must not describe another image than the one chosen."""
        if self._bar.idle:
            fill = self.latest.fill if self.latest else None
            self.scorer.abandon()
            self._panels.convergence.begin(fill.request.truth if fill else None)
            self._panels.convergence.extend(fill.result.history if fill else ())
            self._panels.transforms.show_transforms(())
            self._panels.per_slice.show_scores(Scores())
            self._summary.say("")
            if fill is not None:
                self._report(fill)
        self.show_latest()

    def show_latest(self) -> None:
        self._panels.inspector.inspect(self.latest)
        self._changed()

    def _abandon(self, reason: str) -> None:
        task, self._task, self._strokes = self._task, None, None
        self._bar.abandon()
        if task is not None:
            task.leave("stopped")
        self._summary.say("", reason)

    def _whole_outputs(self) -> Outputs:
        self._drop_preview()
        image = self._form.image.layer
        return self._results.setdefault(image, Outputs(self._viewer, image))

    def _drop_preview(self) -> None:
        preview, self._preview = self._preview, None
        if preview is not None:
            preview.clear()
            self.show_latest()

    def _launch(
        self, request: Request, outputs: Outputs, work: Callable[[Control], Fill], by_strokes: bool = False
    ) -> None:
        form = self._form
        self._task = task = _Task(
            request, outputs, form.painted_layer, form.advanced.reference.layer, by_strokes
        )
        self.scorer.abandon()
        self._panels.inspector.worker.abandon()
        self._panels.compare.grid.value = False
        outputs.prepare()
        self._panels.convergence.begin(request.truth)
        self._summary.tell()
        if not by_strokes:
            self._summary.say("")
        self._bar.launch(
            work,
            lambda fill: self._done(task, fill),
            lambda message: self._failed(task, message),
            lambda updates: self._updated(task, updates),
        )

    def _updated(self, task: _Task, updates: list[Any]) -> None:
        if records := [update.record for update in updates if isinstance(update, Tick)]:
            self._panels.convergence.extend(records)
        if not (pictures := [update for update in updates if isinstance(update, Picture)]):
            return
        outputs, first = task.outputs, not task.shown
        if first:
            task.shown, outputs.fill = True, None
            outputs.align(task.request.preview)
        outputs.show(pictures[-1])
        if first:
            outputs.record(task.request.settings, "running")
            if task.mask in self._viewer.layers:
                masks.see_through(self._viewer, task.mask)
        if transforms := [picture.transforms for picture in pictures if picture.transforms]:
            self._panels.transforms.show_transforms(transforms[-1])

    def _done(self, task: _Task, fill: Fill | None) -> None:
        self._task = None
        outputs = task.outputs
        if fill is None:
            outputs.drop_placeholder()
            self._summary.say("Stopped before the first estimate.")
        else:
            outputs.fill, outputs.mask, outputs.reference = fill, task.mask, task.reference
            outputs.record(fill.request.settings, fill.result.status, fill.result)
            if not fill.by_strokes and fill.request.preview is None:
                self._strokes = None
                self.painter.take_as_seen(fill.request.mask)
            self._report(fill)
        self.show_latest()

    def _failed(self, task: _Task, message: str) -> None:
        self._task = None
        task.leave("failed")
        self._summary.say("", message)
        self.show_latest()

    def _report(self, fill: Fill) -> None:
        def done(scores: Scores | None) -> None:
            if scores is not None:
                self._panels.per_slice.show_scores(scores, fill.request.truth)
                self._summary.figures.setText(describe(fill, scores.whole))

        self._summary.say(describe(fill), *fill.result.warnings)
        self._panels.per_slice.show_scores(Scores())
        if not fill.tiled:
            self.scorer.start(lambda control: score(fill, control), done, self._summary.warn)

    def go_to_slice(self, index: int) -> None:
        outputs = self.latest
        if outputs is None or outputs.fill is None or (axis := outputs.fill.request.slider_axis) is None:
            return
        source, position = outputs.source, [part.start for part in outputs.fill.request.window]
        position[axis] += index
        world = source.data_to_world(position[: source.ndim])[axis]
        self._viewer.dims.set_point(axis + self._viewer.dims.ndim - source.ndim, world)


def _has_mask(fill: Fill, painted: np.ndarray) -> bool:
    mask = fill.request.mask
    return isinstance(mask, PaintedMask) and np.array_equal(np.asarray(mask.labels, bool), painted)


def _can_continue(fill: Fill | None, request: Request) -> bool:
    """Whether strokes can build on this result."""
    return (
        fill is not None
        and isinstance(fill.request.mask, PaintedMask)
        and fill.request.data is request.data
        and fill.result.status != "stopped"
        and not fill.tiled
    )
