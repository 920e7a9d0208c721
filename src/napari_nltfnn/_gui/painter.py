"""Follows the mask that is being painted: sets the brush, and notices every change."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QTimer

from . import masks
from .controls import InputForm
from .state import Mask, PaintedMask
from .viewer import geometry
from .worker import Worker

_HIDDEN_POLL_MILLISECONDS = 500


class Painter:
    """Calls `touched` whenever the mask may have changed.

    With Fill as I paint on, it then calls `changed` with a snapshot, if the mask really differs.
    Undo and redo announce themselves just as a move of the slider does, so only looking can tell.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        form: InputForm,
        touched: Callable[[], None],
        changed: Callable[[np.ndarray], bool],
        failed: Callable[[str], None],
    ) -> None:
        self._viewer, self._form = viewer, form
        self._touched, self._changed, self._failed = touched, changed, failed
        self._mask: Labels | None = None
        self._brush: str | None = None
        self._seen: np.ndarray | None = None
        self._look_again = False
        self.worker = Worker()
        # The paint event can come before the paint is written.
        self._soon = QTimer(form)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._notice)
        # A hidden layer says nothing at all of an undo.
        self._poll = QTimer(form)
        self._poll.setInterval(_HIDDEN_POLL_MILLISECONDS)
        self._poll.timeout.connect(self._on_poll)

    @property
    def busy(self) -> bool:
        return self._soon.isActive() or self.worker.busy

    def follow(self, mask: Labels | None) -> None:
        if mask is not self._mask:
            self.release()
            self._mask = mask
            self._connect(True)
        brush = self._form.brush.value
        if mask is not None and brush != self._brush:
            self._brush = brush
            mask.n_edit_dimensions = min(3, mask.ndim) if brush == "Ball" else 2
        self._poll.start() if mask is not None else self._poll.stop()

    def release(self) -> None:
        self._connect(False)
        self._mask = self._brush = None
        self.forget()

    def forget(self) -> None:
        """The next look counts as a change."""
        self.worker.abandon()
        self._seen = None

    def take_as_seen(self, mask: Mask) -> None:
        """A run has dealt with this mask, so only what differs from it is a change."""
        self.forget()
        if isinstance(mask, PaintedMask) and isinstance(mask.labels, np.ndarray):
            self._seen = mask.labels

    def _connect(self, connected: bool) -> None:
        if (mask := self._mask) is None:
            return
        events = mask.events
        for signal, slot in ((events.paint, self._on_paint), (events.set_data, self._on_touch)):
            (signal.connect if connected else signal.disconnect)(slot)

    def _on_paint(self, event: Any) -> None:
        if self._brush == "All slices" and self._mask is not None:
            masks.extend_stroke(self._mask, event.value, geometry.hidden_axes(self._viewer, self._mask))
        self._on_touch()

    def _on_poll(self) -> None:
        if self._mask is not None and not self._mask.visible:
            self._on_touch()

    def _on_touch(self, _: Any = None) -> None:
        self._soon.start(0)

    def _notice(self) -> None:
        self._touched()
        self.look()

    def look(self) -> None:
        mask, seen = self._mask, self._seen
        if mask is None or not self._form.live.value or self._form.problem(blank_is_fine=True):
            return
        self._look_again = self.worker.busy
        if self._look_again:
            return
        labels = geometry.full_resolution(mask)

        def differing(_: Any) -> np.ndarray | None:
            painted = np.asarray(labels) != 0
            return None if seen is not None and np.array_equal(painted, seen != 0) else painted

        def report(painted: np.ndarray | None) -> None:
            if painted is not None and self._changed(painted):
                self._seen = painted
            if self._look_again:
                self.look()

        self.worker.start(differing, report, self._failed)
