"""What the controllers share: they work only while the dock is open, and can tell when they are done."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from ..jobs.worker import Worker
from ..state import State
from ..viewer import camera, geometry

# In pixels: a mouse that moves further with its button down is panning or painting.
_CLICK_SLACK = 4


class Controller:
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        self.viewer, self.state = viewer, state
        self.attached = False
        self._listened: list[tuple[Any, Callable[..., None]]] = []
        self._mouse: list[Callable[..., Any]] = []
        self._workers: list[Worker] = []
        self._timers: list[QTimer] = []

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._workers) or any(timer.isActive() for timer in self._timers)

    def new_worker(self) -> Worker:
        self._workers.append(Worker())
        return self._workers[-1]

    def deferred(self, action: Callable[[], None], milliseconds: int = 0) -> Callable[..., None]:
        """A function that asks for `action`. It is done once, when the changes in progress are through."""
        self._timers.append(timer := QTimer())
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: action() if self.attached else None)
        return lambda *_: None if timer.isActive() else timer.start(milliseconds)

    def listen(self, signal: Any, slot: Callable[..., None]) -> None:
        """To one of napari's signals, for as long as the dock is open."""
        self._listened.append((signal, slot))

    def on_click(self, slot: Callable[[tuple[int, ...]], None], after_drag: bool = False) -> None:
        """Call `slot` with the image's voxel at which the left button is let go on the canvas."""

        def follow(viewer: ViewerModel, event: Any) -> Iterator[None]:
            start, button = np.array(event.pos), event.button
            yield
            while event.type == "mouse_move":
                yield
            clicked, image = np.abs(event.pos - start).max() <= _CLICK_SLACK, self.state.image
            if button == 1 and (clicked or after_drag) and image is not None and viewer.dims.ndisplay == 2:
                voxel = camera.voxel_at(viewer, image, event.position)
                if all(0 <= at < n for at, n in zip(voxel, geometry.spatial_shape(image), strict=True)):
                    slot(voxel)

        self._mouse.append(follow)

    def attach(self) -> None:
        if not self.attached:
            self._connect(True)

    def detach(self) -> None:
        """Touches neither the state nor Qt, so it is safe while the window is being destroyed."""
        if self.attached:
            self._connect(False)
            for worker in self._workers:
                worker.abandon()

    def _connect(self, connected: bool) -> None:
        self.attached = connected
        for signal, slot in self._listened:
            (signal.connect if connected else signal.disconnect)(slot)
        callbacks = self.viewer.mouse_drag_callbacks
        for follow in self._mouse:
            callbacks.append(follow) if connected else callbacks.remove(follow)

    def close(self) -> None:
        """Leave the viewer tidy."""

    def on_inserted(self, layer: Layer) -> None:
        pass

    def on_removed(self, layer: Layer) -> None:
        pass

    def on_changed(self, layer: Layer, what: str) -> None:
        """`what` is "data", or the name of an attribute that places the layer."""
