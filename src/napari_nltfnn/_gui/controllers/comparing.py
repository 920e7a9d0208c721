"""A comparison of methods: its job, a layer for each method, and their grid."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ..jobs.compare import Finished, MethodPicture, Standings, compare
from ..jobs.request import RandomMask
from ..state import COMPARISON_GRID, ENTRIES, State
from ..viewer.grid import SideBySide
from ..viewer.outputs import COMPARISON, Outputs
from .base import Controller
from .requests import problem_with, request_from
from .runner import Runner


class Comparing(Controller):
    def __init__(self, viewer: ViewerModel, state: State, runner: Runner, grid: SideBySide) -> None:
        super().__init__(viewer, state)
        self._runner, self._grid = runner, grid
        self._outputs: Outputs | None = None
        self._inputs: list[Layer | None] = []  # while a comparison runs
        state.on("grid", self._arrange)

    def start(self) -> None:
        state, image = self.state, self.state.image
        if not state.idle or problem_with(state) or image is None:
            return
        request, names = request_from(self.viewer, state), [name for name in ENTRIES if name in state.entries]
        state.grid = None
        if self._outputs is not None:
            self._outputs.clear()
        self._outputs = Outputs(self.viewer, image, COMPARISON)
        self._outputs.reference = state.reference
        self._inputs = [image, state.painted_layer, state.reference]
        rate = request.mask.rate if isinstance(request.mask, RandomMask) else None
        state.comparison = Standings(image.name, rate, request.truth)
        state.set_summary()
        self._runner.launch(
            lambda control: compare(request, names, control), self._done, self._failed, self._updated
        )

    def on_removed(self, layer: Layer) -> None:
        if self._outputs is None:
            return
        if self._inputs and (layer in self._inputs or self._outputs.role(layer)):
            self._runner.abandon()
            self._failed(f"The comparison was ended, because “{layer.name}” was deleted.")
        if layer is self._outputs.source:
            self._outputs = None
            self._arrange()

    def _updated(self, updates: list[Any]) -> None:
        assert self._outputs is not None
        newest = {update.label: update.picture for update in updates if isinstance(update, MethodPicture)}
        for label, picture in newest.items():
            self._outputs.show(picture, label)
        for outcome in (update.outcome for update in updates if isinstance(update, Finished)):
            self._outputs.record(outcome.settings, outcome.status, role=outcome.label)
        self.state.comparison = self.state.comparison.extended(updates)

    def _done(self, ranking: list[Any] | None) -> None:
        self._inputs = []
        if not ranking:
            self.state.set_summary("Stopped before the first result.")
            return
        places = ", ".join(f"{outcome.label} {outcome.psnr:.2f}" for outcome in ranking[:3])
        stopped = [f"{each.label} was stopped early." for each in ranking if each.status == "stopped"]
        measure = "of the whole volume" if self.state.comparison.truth else "by hold-out"
        self.state.set_summary(f"PSNR {measure}, best first: {places}", *stopped)
        self.state.grid = COMPARISON_GRID

    def _failed(self, message: str) -> None:
        self._inputs = []
        self.state.set_summary("", message)

    def _arrange(self) -> None:
        state, outputs = self.state, self._outputs
        if state.grid != COMPARISON_GRID:
            self._grid.leave(COMPARISON_GRID)
        elif outputs is None:
            state.grid = None
        else:
            panels = list(filter(None, (outputs.original, *map(outputs.layer, state.comparison.points))))
            self._grid.show(COMPARISON_GRID, panels, panels)
            self.viewer.fit_to_view(layers=[outputs.source])
