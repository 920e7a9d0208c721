"""Says before a run that the chosen method will not do for the mask."""

from functools import partial

from napari.components import ViewerModel

from ..jobs.solve import caution_about
from ..state import State
from .base import Controller
from .requests import CHOICES, problem_with, request_from


class Foresight(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker = self.new_worker()
        state.on(f"{CHOICES} image", self.deferred(self._look))

    def _look(self) -> None:
        state = self.state
        self._worker.abandon()
        if problem_with(state) or state.image_is_huge:
            state.caution = None
            return
        request = request_from(self.viewer, state, frozen=False)
        # Whatever fails here fails again in the run, which shows it.
        self._worker.start(
            lambda _: caution_about(request), partial(setattr, state, "caution"), lambda _: None
        )
