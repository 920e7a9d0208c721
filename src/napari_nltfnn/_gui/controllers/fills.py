"""Runs, previews and strokes: starts their jobs, and puts what those send into the layers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..jobs.control import Control
from ..jobs.learner import Learner
from ..jobs.pictures import Picture, Tick
from ..jobs.request import Fill, Request
from ..jobs.scores import Scores
from ..jobs.solve import solve
from ..jobs.strokes import Strokes
from ..state import COMPARISON_GRID, PAINTED, State
from ..viewer import geometry, masks
from ..viewer.outputs import COMPARISON, PENDING, Outputs, role_of
from .base import Controller
from .requests import problem_with, request_from
from .runner import Runner

if TYPE_CHECKING:
    from ..._completion.result import Record


@dataclass
class _Task:
    """The run in progress. It holds its own inputs, whatever the form says by now."""

    request: Request
    outputs: Outputs
    mask: Layer | None
    leave: Layer | None
    reference: Image | None
    by_strokes: bool
    shown: bool = False
    records: list[Record] = field(default_factory=list)

    def end_without_result(self, status: str) -> None:
        """What was shown stays, and its metadata says what it is."""
        if self.shown:
            self.outputs.record(self.request.settings, status)


class Fills(Controller):
    def __init__(self, viewer: ViewerModel, state: State, runner: Runner) -> None:
        super().__init__(viewer, state)
        self._runner = runner
        self._results: dict[Image, Outputs] = {}
        self._preview: Outputs | None = None
        self._task: _Task | None = None
        self._prepared: Outputs | None = None
        self._learner = Learner()
        state.on("image", self._on_image)
        state.on("image kind mask", self.deferred(self._prepare))

    @property
    def by_strokes(self) -> bool:
        return self._task is not None and self._task.by_strokes

    def run(self) -> None:
        if self.state.idle and not problem_with(self.state):
            request = request_from(self.viewer, self.state).with_estimate()
            self._launch(request, self._whole_outputs(), partial(solve, request, self._learner))

    def preview(self) -> None:
        state, image = self.state, self.state.image
        if not state.idle or problem_with(state) or image is None:
            return
        try:
            window = geometry.window_in_view(self.viewer, image)
        except ValueError as error:
            state.set_failure(str(error))
            return
        request = request_from(self.viewer, state, window).with_estimate()
        if self._preview is None or self._preview.source is not image:
            self._drop_preview()
            self._preview = Outputs(self.viewer, image, "preview")
        self._launch(request, self._preview, partial(solve, request, self._learner))

    def refill(self, request: Request, strokes: Strokes) -> None:
        self._launch(request, self._whole_outputs(), partial(strokes.refill, request, self._learner), True)

    def on_removed(self, layer: Layer) -> None:
        if (gone := self._results.pop(layer, None)) is not None:
            gone.remove(PENDING)
        if self._preview is not None and self._preview.source is layer:
            self._preview = None
        for outputs in filter(None, (*self._results.values(), self._preview)):
            if outputs.role(layer) == outputs.main:
                outputs.fill = None
        if (task := self._task) is not None:
            if layer is task.outputs.source or task.outputs.role(layer) == task.outputs.main:
                self._abandon(f"The run was ended, because “{layer.name}” was deleted.")
            elif layer in (task.mask, task.reference):
                self._runner.stop()
        self._publish()

    def on_changed(self, layer: Layer, what: str) -> None:
        if what == "data" and self._task is not None and self._task.outputs.source is layer:
            self._abandon(f"The run was ended, because the data of “{layer.name}” was replaced.")
        if (outputs := self._results.get(layer)) is not None and outputs.layer() is None:
            outputs.remove(PENDING) if what == "data" else outputs.align(None)

    def close(self) -> None:
        if self._task is not None:
            self._abandon("The run was ended, because the dock was closed.")
        if self._prepared is not None:
            self._prepared.remove(PENDING)
            self._prepared = None

    def _on_image(self) -> None:
        self._learner = Learner()
        self._publish()

    def _prepare(self) -> None:
        """As soon as there is a mask, so that the first Run or stroke need not wait for a layer."""
        state = self.state
        wanted = state.result if state.kind != PAINTED or state.mask is not None else None
        if wanted is not self._prepared:
            if self._prepared is not None:
                self._prepared.remove(PENDING)
            self._prepared = wanted
            if wanted is not None:
                wanted.prepare()

    def _publish(self) -> None:
        """Tell the state what there is of the chosen image."""
        state, image, preview = self.state, self.state.image, self._preview
        result = None if image is None else self._results.setdefault(image, Outputs(self.viewer, image))
        previewed = preview is not None and preview.fill is not None and preview.source is image
        state.result, state.latest = result, (latest := preview if previewed else result)
        state.fill = latest.fill if latest else None

    def _abandon(self, reason: str) -> None:
        task, self._task = self._task, None
        self._runner.abandon()
        if task is not None:
            task.end_without_result("stopped")
        self._publish()
        self.state.set_summary("", reason)

    def _whole_outputs(self) -> Outputs:
        self._drop_preview()
        assert self.state.result is not None
        return self.state.result

    def _drop_preview(self) -> None:
        preview, self._preview = self._preview, None
        if preview is not None:
            preview.clear()
            self._publish()

    def _launch(
        self, request: Request, outputs: Outputs, work: Callable[[Control], Fill], by_strokes: bool = False
    ) -> None:
        state = self.state
        self._task = task = _Task(
            request, outputs, state.painted_layer, state.leave, state.reference, by_strokes
        )
        state.finding = None
        if state.grid == COMPARISON_GRID:
            state.grid = None
        for layer in self.viewer.layers:
            if role_of(layer) == COMPARISON and layer.visible:
                layer.visible = False
        state.before, state.truth, state.scores = False, request.truth, Scores()
        if not by_strokes:
            state.records = ()
            state.set_summary()
        self._runner.launch(
            work,
            lambda fill: self._done(task, fill),
            lambda message: self._failed(task, message),
            lambda updates: self._updated(task, updates),
        )

    def _updated(self, task: _Task, updates: list[Any]) -> None:
        """The curve goes only as far as the step that the layer shows."""
        picture, transforms, steps = None, self.state.transforms, 0
        for update in updates:
            if isinstance(update, Tick):
                task.records.append(update.record)
            elif isinstance(update, Request):
                task.request = update
            elif isinstance(update, Picture):
                picture, transforms, steps = update, update.transforms or transforms, len(task.records)
        if picture is None:
            return
        outputs, first = task.outputs, not task.shown
        if first:
            task.shown, outputs.fill = True, None
            outputs.align(task.request.preview)
        outputs.show(picture)
        if first:
            outputs.record(task.request.settings, "running")
            self._publish()
            if task.mask is not None and task.mask in self.viewer.layers:
                masks.see_through(self.viewer, task.mask)
        if outputs.source is self.state.image:
            self.state.records, self.state.transforms = tuple(task.records[:steps]), transforms

    def _done(self, task: _Task, fill: Fill | None) -> None:
        self._task, outputs = None, task.outputs
        if fill is None:
            self.state.set_summary("Stopped before the first estimate.")
        else:
            outputs.mask, outputs.leave, outputs.reference = task.mask, task.leave, task.reference
            outputs.keep(fill)
        self._publish()

    def _failed(self, task: _Task, message: str) -> None:
        self._task = None
        task.end_without_result("failed")
        self._publish()
        self.state.set_summary("", message)
