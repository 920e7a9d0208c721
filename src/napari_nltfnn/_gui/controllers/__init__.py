"""What the dock does. Controllers change the state, the layers and the jobs, and know no widget."""

from typing import Any

from napari.components import ViewerModel

from ..state import State
from ..viewer.grid import SideBySide
from ..viewer.removal import before_removal, during_removal
from .base import Controller
from .choosing import Choosing
from .comparing import Comparing
from .exports import Asker, Exports
from .fills import Fills
from .findings import Findings
from .fitting import Fitting
from .foresight import Foresight
from .freshness import Freshness
from .inspection import Inspection
from .live import LiveFill
from .painting import Painting
from .places import Places
from .planes import Planes
from .reporting import Reporting
from .runner import Runner
from .sides import Sides
from .spectra import Spectra
from .spots import Spots

_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class Controllers(Controller):
    """Makes them all, and passes on to each what happens to the viewer's layers."""

    def __init__(self, viewer: ViewerModel, state: State, asker: Asker) -> None:
        super().__init__(viewer, state)
        grid = SideBySide(viewer)
        self.runner = runner = Runner(viewer, state)
        self.fills = Fills(viewer, state, runner)
        self.painting = Painting(viewer, state)
        self.live = LiveFill(viewer, state, self.fills, self.painting)
        self.findings = Findings(viewer, state, runner, self.painting)
        self.inspection = Inspection(viewer, state, grid)
        self.comparing = Comparing(viewer, state, runner, grid)
        self.spots = Spots(viewer, state, self.painting)
        self.planes = Planes(viewer, state, self.painting, self.spots)
        self.fitting = Fitting(viewer, state, runner, self.painting)
        self.places, freshness = Places(viewer, state), Freshness(viewer, state)
        self.exports = Exports(viewer, state, runner, freshness, asker)
        # In this order, a run that a deleted layer ends has the last word in the summary.
        self._all: tuple[Controller, ...] = (
            *(
                Choosing(viewer, state),
                Reporting(viewer, state),
                Spectra(viewer, state),
                Sides(viewer, state),
                Foresight(viewer, state),
            ),
            *(self.spots, self.planes, self.places, freshness),
            *(self.painting, self.live, self.findings, self.fills, self.inspection, self.comparing, runner),
        )
        self.listen(viewer.layers.events.inserted, self._on_inserted)
        self.listen(viewer.layers.events.removing, self._on_removing)
        self.listen(viewer.layers.events.removed, self._on_removed)

    @property
    def busy(self) -> bool:
        return any(each.busy for each in self._all)

    def close(self) -> None:
        """The dock is closing, and the viewer stays."""
        if self.attached:
            for each in self._all:
                each.close()
            self.detach()

    def _connect(self, connected: bool) -> None:
        super()._connect(connected)
        for layer in self.viewer.layers:
            self._watch(layer, connected)
        for each in self._all:
            each.attach() if connected else each.detach()

    def _watch(self, layer: Any, connected: bool) -> None:
        for signal in (getattr(layer.events, name) for name in _LAYER_EVENTS):
            (signal.connect if connected else signal.disconnect)(self._on_changed)

    def _on_inserted(self, event: Any) -> None:
        self._watch(event.value, True)
        for each in self._all:
            each.on_inserted(event.value)

    def _on_removing(self, event: Any) -> None:
        before_removal(self.viewer, self.viewer.layers[event.index])

    def _on_removed(self, event: Any) -> None:
        self._watch(event.value, False)
        with during_removal():
            for each in self._all:
                each.on_removed(event.value)

    def _on_changed(self, event: Any) -> None:
        for each in self._all:
            each.on_changed(event.source, event.type)
