"""Drives the Compare tab: the job, a layer for each method, the grid and the exports."""

from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from .dialogs import ask_where_to_save
from .grid import SideBySide
from .jobs import saving
from .jobs.compare import Finished, MethodPicture, compare
from .layers import COMPARISON, Outputs
from .panels import Panels
from .state import RandomMask, Request
from .tabs.compare import BY_TIME, PER_SLICE
from .widgets import on_click


class Comparing:
    def __init__(self, viewer: ViewerModel, panels: Panels, grid: SideBySide) -> None:
        self._viewer, self._panels, self._grid, self._tab = viewer, panels, grid, panels.compare
        self.outputs: Outputs | None = None
        self._request: Request | None = None
        self._inputs: list[Layer] = []  # while a comparison runs
        on_click(self._tab.start, self.start)
        on_click(self._tab.csv, self.save_table)
        on_click(self._tab.png, self.save_figure)
        self._tab.grid.changed.connect(self._arrange)
        for tick in self._tab.ticks.values():
            tick.changed.connect(self.enable)

    def enable(self) -> None:
        tab, bar = self._tab, self._panels.bar
        tab.start.setEnabled(bar.run.isEnabled() and bool(tab.ticked))
        for widget in (tab.csv, tab.png):
            widget.setEnabled(bar.idle and bool(tab.finished))
        tab.grid.enabled = bool(self._layers())

    def start(self) -> None:
        form, bar = self._panels.form, self._panels.bar
        if not bar.idle or form.problem():
            return
        request, names = form.request(), self._tab.ticked
        self._tab.grid.value = False
        if self.outputs is not None:
            self.outputs.clear()
        self.outputs = Outputs(self._viewer, form.image.layer, COMPARISON)
        self.outputs.reference, self._request = form.advanced.reference.layer, request
        self._inputs = [form.image.layer, form.painted_layer, self.outputs.reference]
        self._tab.begin(request.truth)
        self._panels.summary.say("")
        bar.launch(lambda control: compare(request, names, control), self._done, self._failed, self._updated)

    def on_removed(self, layer: Layer) -> None:
        if self.outputs is None:
            return
        if self._inputs and (layer in self._inputs or self.outputs.role(layer)):
            self._inputs = []
            self._panels.bar.abandon()
            self._panels.summary.warn(f"The comparison was ended, because “{layer.name}” was deleted.")
        if layer is self.outputs.source:
            self._tab.grid.value, self.outputs = False, None

    def _updated(self, updates: list[Any]) -> None:
        assert self.outputs is not None
        newest = {update.label: update.picture for update in updates if isinstance(update, MethodPicture)}
        for label, picture in newest.items():
            self.outputs.show(picture, label)
        for outcome in (update.outcome for update in updates if isinstance(update, Finished)):
            self.outputs.record(outcome.settings, outcome.status, role=outcome.label)
        self._tab.extend(updates)

    def _done(self, ranking: list[Any] | None) -> None:
        self._inputs = []
        if not ranking:
            self._panels.summary.say("Stopped before the first result.")
            return
        assert self._request is not None
        places = ", ".join(f"{outcome.label} {outcome.psnr:.2f}" for outcome in ranking[:3])
        stopped = [f"{each.label} was stopped early." for each in ranking if each.status == "stopped"]
        heading = "PSNR, best first" if self._request.truth else "PSNR by hold-out, best first"
        self._panels.summary.say(f"{heading}: {places}", *stopped)
        self._tab.grid.value = True

    def _failed(self, message: str) -> None:
        self._inputs = []
        self._panels.summary.warn(message)

    def _layers(self) -> list[Image]:
        return [] if self.outputs is None else list(filter(None, map(self.outputs.layer, self._tab.points)))

    def _arrange(self) -> None:
        if self._tab.grid.value and self.outputs is not None:
            self._grid.show([self.outputs.original, *self._layers()], self._tab.grid)
        else:
            self._grid.leave(self._tab.grid)

    def _name(self) -> str | None:
        return None if self.outputs is None else self.outputs.source.name

    def save_table(self) -> None:
        from .._comparison import as_csv

        assert self._request is not None
        mask = self._request.mask
        text = as_csv(self._tab.rows(self._name(), mask.rate if isinstance(mask, RandomMask) else None))
        if path := ask_where_to_save(self._tab, Path("comparison.csv"), "CSV (*.csv)"):
            self._panels.save(path, lambda _: saving.write_text(path, text))

    def save_figure(self) -> None:
        view, title, finished = self._tab.view.value, self._name() or "", list(self._tab.finished)

        def draw(path: Path) -> None:
            from .._comparison import figures

            scores = {each.outcome.label: each.per_slice for each in finished if each.per_slice}
            if view in PER_SLICE and scores:
                figure = figures.per_slice_figure(scores, title)
            else:
                outcomes = [each.outcome for each in finished]
                figure = figures.convergence_figure(outcomes, by_time=view == BY_TIME, title=title)
            saving.write_png(path, figure)

        if path := ask_where_to_save(self._tab, Path("comparison.png"), "PNG (*.png)"):
            chosen = path
            self._panels.save(chosen, lambda _: draw(chosen))
