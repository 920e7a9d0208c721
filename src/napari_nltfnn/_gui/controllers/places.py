"""Takes the view to what was filled: after a run, and with Previous and Next."""

from napari.components import ViewerModel

from ..jobs.places import Place, places_of
from ..state import State
from ..viewer import camera
from .base import Controller


class Places(Controller):
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        super().__init__(viewer, state)
        self._worker = self.new_worker()
        self._listed: object = None
        state.on("fill run_state", self.deferred(self._list))

    def step(self, by: int) -> None:
        state = self.state
        start = state.place if state.place is not None else -1 if by > 0 else 0
        self._go_to((start + by) % len(state.places), zoom=True)

    def _list(self) -> None:
        state, fill = self.state, self.state.fill
        # While a run replaces the fill, the last one's places stay.
        if fill is self._listed or (fill is None and not state.idle):
            return
        self._listed = fill
        self._worker.abandon()
        if fill is None:
            state.places, state.place = (), None
            return

        def done(places: tuple[Place, ...] | None) -> None:
            if places is None or state.image is None or state.fill is not fill:
                return
            state.place, state.places = None, places
            seen = [n for n, place in enumerate(places) if camera.sees(self.viewer, state.image, place.box)]
            # Whoever paints, or previews, is looking at the right place already.
            if fill.by_strokes or fill.request.preview is not None:
                if seen and not state.planes:
                    state.spot = places[seen[0]].voxel
            elif places:
                self._go_to(seen[0] if seen else 0, zoom=False)

        self._worker.start(lambda _: places_of(fill), done, state.set_failure)

    def _go_to(self, number: int, zoom: bool) -> None:
        state, image, place = self.state, self.state.image, self.state.places[number]
        assert image is not None
        camera.go_to_slice(self.viewer, image, dict(enumerate(place.voxel)))
        state.place, state.spot = number, place.voxel
        if zoom or not camera.sees(self.viewer, image, tuple(slice(at, at + 1) for at in place.voxel)):
            camera.look_at(self.viewer, image, place.box)
