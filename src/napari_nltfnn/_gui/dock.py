"""The widget in the Plugins menu. It ties the buttons to the controllers, and those to the viewer."""

from typing import Any

import napari
from qtpy.QtCore import QEvent
from qtpy.QtGui import QCloseEvent, QShowEvent
from qtpy.QtWidgets import QWidget

from . import warm_up
from .controllers import Controllers
from .state import State
from .views.dialogs import Dialogs
from .views.panels import Panels
from .views.widgets import on_click, stack


class CompleteDock(QWidget):
    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        # napari hands over a proxy, whose layers are not identical to those in its events.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.state = state = State(theme=viewer.theme)
        self.controllers = controllers = Controllers(viewer, state, Dialogs(self))
        self.panels = Panels(state)
        stack(self, self.panels)
        self._wire()

        def let_go(*_: Any) -> None:
            # The widgets that follow the state are gone.
            state.events.block()
            controllers.detach()

        self.destroyed.connect(let_go)
        controllers.attach()
        warm_up.start()

    def _wire(self) -> None:
        panels, does = self.panels, self.controllers
        for button, action in (
            (panels.form.new_mask, does.painting.new_mask),
            (panels.form.grow, does.painting.grow),
            (panels.form.find_damage, does.findings.find),
            (panels.advanced.save, does.exports.save_settings),
            (panels.advanced.load, does.exports.load_settings),
            (panels.bar.run, does.fills.run),
            (panels.bar.preview, does.fills.preview),
            (panels.bar.pause, does.runner.toggle_pause),
            (panels.bar.stop, does.runner.stop),
            (panels.transforms.add, lambda: does.inspection.add_matrices(panels.transforms.shows_change)),
            (panels.compare.start, does.comparing.start),
            (panels.compare.csv, does.exports.save_table),
            (panels.compare.png, lambda: does.exports.save_figure(*panels.compare.figure_in_view)),
            (panels.summary.cover_rim, does.live.cover_rim),
            (panels.footer.save, does.exports.save_result),
            (panels.footer.copy, does.exports.copy_script),
        ):
            on_click(button, action)
        panels.findings.chosen.connect(does.findings.go_to)
        panels.per_slice.slice_clicked.connect(does.inspection.go_to_slice)

    def changeEvent(self, event: QEvent | None) -> None:
        super().changeEvent(event)
        # This is all that a widget sees of its dock being closed.
        if event is not None and event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.controllers.close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.controllers.close()
        super().closeEvent(event)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        self.controllers.attach()
