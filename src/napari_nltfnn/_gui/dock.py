"""The widget in the Plugins menu. It ties the panels to the viewer for as long as it is docked."""

from typing import Any

import napari
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QCloseEvent, QShowEvent
from qtpy.QtWidgets import QFrame, QScrollArea

from . import masks, warm_up
from .comparing import Comparing
from .exports import Exports
from .grid import SideBySide
from .layers import during_removal, role_of
from .panels import Panels
from .safe_removal import before_removal
from .session import Session
from .widgets import on_click

_SCROLL_BAR_WIDTH = 14
_GEOMETRY_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine")


class CompleteDock(QScrollArea):
    """Scrolls only if Advanced is open on a small screen."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        # napari hands over a proxy, whose layers are not identical to those in its events.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self._grid = SideBySide(viewer)
        self.panels = panels = Panels(viewer, self._grid)
        self.session = Session(viewer, panels, self._enable)
        self.comparing = Comparing(viewer, panels, self._grid)
        self.exports = Exports(viewer, panels, self.session)
        self._image: Image | None = None
        self._attached = False
        self.setWidget(panels)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        on_click(panels.bar.run, self.session.run)
        on_click(panels.bar.preview, self.session.preview)
        on_click(panels.form.new_mask, self._new_mask)
        on_click(panels.form.find_damage, self.session.find_damage)
        panels.form.live.changed.connect(self._on_live)
        panels.form.changed.connect(self._on_form)
        panels.bar.state_changed.connect(self._on_state)
        panels.per_slice.slice_clicked.connect(self.session.go_to_slice)
        # A bound method of this widget would no longer be called by then.
        self.destroyed.connect(lambda *_: self._detach())
        self._attach()
        warm_up.start()

    def minimumSizeHint(self) -> QSize:
        return QSize(self.panels.minimumSizeHint().width() + _SCROLL_BAR_WIDTH, 200)

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), 640)

    def changeEvent(self, event: QEvent | None) -> None:
        super().changeEvent(event)
        # This is all that a widget sees of its dock being closed.
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._close()
        super().closeEvent(event)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self._attach()

    def _close(self) -> None:
        self._grid.close()
        self.session.give_up()
        self._detach()
        self.panels.bar.abandon()

    def _attach(self) -> None:
        if not self._attached:
            self._connect(True)
            self._on_theme()
            self.panels.form.offer_layers()

    def _detach(self) -> None:
        """Touches no widget: they may be gone."""
        if self._attached:
            self._connect(False)
            self.session.end_jobs()

    def _connect(self, connected: bool) -> None:
        self._attached = connected
        events = self._viewer.layers.events
        for signal, slot in (
            (events.inserted, self._on_inserted),
            (events.removing, self._on_removing),
            (events.removed, self._on_removed),
            (events.renamed, self._on_renamed),
            (events.reordered, self._on_renamed),
            (self._viewer.events.theme, self._on_theme),
        ):
            (signal.connect if connected else signal.disconnect)(slot)
        for layer in self._viewer.layers:
            self._watch(layer, connected)

    def _watch(self, layer: Any, connected: bool) -> None:
        for signal in (getattr(layer.events, name) for name in _GEOMETRY_EVENTS):
            (signal.connect if connected else signal.disconnect)(self._on_geometry)

    def _on_theme(self, _: Any = None) -> None:
        self.panels.set_theme(self._viewer.theme)

    def _on_inserted(self, event: Any) -> None:
        layer, form = event.value, self.panels.form
        self._watch(layer, True)
        in_use = form.painted_layer or form.advanced.reference.layer or self.session.result
        form.offer_layers(layer)
        opened = (
            isinstance(layer, Image) and role_of(layer) is None and (layer.source.path or layer.source.sample)
        )
        if opened and not in_use and self.panels.bar.idle:
            form.image.layer = layer

    def _on_removing(self, event: Any) -> None:
        before_removal(self._viewer, self._viewer.layers[event.index])

    def _on_removed(self, event: Any) -> None:
        self._watch(event.value, False)
        with during_removal():
            # In this order, a run that is ended here has the last word in the summary.
            self.panels.form.offer_layers()
            self.session.on_removed(event.value)
            self.comparing.on_removed(event.value)
        self._enable()

    def _on_renamed(self, _: Any) -> None:
        self.panels.form.offer_layers()

    def _on_geometry(self, event: Any) -> None:
        form = self.panels.form
        if event.type == "data" and event.source is form.image.layer:
            self.session.on_new_data(event.source)
        if event.source in (form.image.layer, form.mask_layer.layer, form.advanced.reference.layer):
            self._on_form()

    def _on_form(self) -> None:
        if not self._attached:
            return
        form = self.panels.form
        if form.image.layer is not self._image:
            self._image = form.image.layer
            form.choose_fitting_mask()
            self.session.on_new_image()
        self.session.follow_form()
        self._enable()

    def _on_state(self) -> None:
        self._enable()
        # What was painted during a run has waited for this.
        if self.panels.bar.idle:
            self.session.painter.look()

    def _on_live(self, ticked: bool) -> None:
        form = self.panels.form
        if ticked and form.mask_layer.layer is None and not form.image_problem():
            self._new_mask()

    def _new_mask(self) -> None:
        form = self.panels.form
        self._grid.close()
        form.mask_layer.layer = masks.new_mask(self._viewer, form.image.layer)

    def _enable(self) -> None:
        form, bar = self.panels.form, self.panels.bar
        bar.show_problem(form.problem())
        form.new_mask.setEnabled(not form.image_problem())
        form.find_damage.setEnabled(bar.idle and not form.image_problem())
        self.comparing.enable()
        self.exports.enable()
