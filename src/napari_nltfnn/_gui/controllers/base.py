"""What the controllers share: they work only while the dock is open, and can tell when they are done."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from ..jobs.worker import Worker
from ..state import State


class Controller:
    def __init__(self, viewer: ViewerModel, state: State) -> None:
        self.viewer, self.state = viewer, state
        self.attached = False
        self._listened: list[tuple[Any, Callable[..., None]]] = []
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

    def close(self) -> None:
        """Leave the viewer tidy."""

    def on_inserted(self, layer: Layer) -> None:
        pass

    def on_removed(self, layer: Layer) -> None:
        pass

    def on_changed(self, layer: Layer, what: str) -> None:
        """`what` is "data", or the name of an attribute that places the layer."""
