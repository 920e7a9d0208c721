"""The widget in the Plugins menu. It ties the buttons to the controllers, and those to the viewer."""

from typing import Any

import napari
from qtpy.QtCore import QEvent
from qtpy.QtGui import QCloseEvent, QShowEvent
from qtpy.QtWidgets import QWidget

from . import warm_up
from .controllers import Controllers
from .jobs.worker import share_dask_cache
from .state import PAINT, SPOT, State
from .views.dialogs import Dialogs
from .views.panels import Panels
from .views.planes import ThreePlanes, UnderCanvas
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
        self.planes = ThreePlanes(state)
        self._wire()
        # A viewer that is only a model has no window to show them in.
        if (window := getattr(viewer, "window", None)) is not None:
            holder = UnderCanvas(window, self.planes, "Three planes", lambda: setattr(state, "planes", False))
            state.on("planes", lambda: holder.show(state.planes))

        def let_go(*_: Any) -> None:
            # The widgets that follow the state are gone.
            state.events.block()
            controllers.detach()

        self.destroyed.connect(let_go)
        controllers.attach()
        share_dask_cache()
        warm_up.start()

    def _wire(self) -> None:
        panels, does = self.panels, self.controllers
        for button, action in (
            (panels.form.spot, lambda: self._take(SPOT)),
            (panels.form.paint, lambda: self._take(PAINT)),
            (panels.form.grow, does.painting.grow),
            (panels.form.find_damage, does.findings.find),
            (panels.advanced.save, does.exports.save_settings),
            (panels.advanced.load, does.exports.load_settings),
            (panels.bar.run, does.fills.run),
            (panels.bar.preview, does.fills.preview),
            (panels.bar.pause, does.runner.toggle_pause),
            (panels.bar.stop, does.runner.stop),
            (panels.bar.resample, does.fitting.resample),
            (panels.bar.overlay, does.fitting.overlay),
            (panels.footer.previous, lambda: does.places.step(-1)),
            (panels.footer.next, lambda: does.places.step(1)),
            (panels.compare.start, does.comparing.start),
            (panels.compare.csv, does.exports.save_table),
            (panels.compare.png, lambda: does.exports.save_figure(*panels.compare.figure_in_view)),
            (panels.summary.cover_rim, does.live.cover_rim),
            (panels.footer.save, does.exports.save_result),
            (panels.footer.copy, does.exports.copy_script),
        ):
            on_click(button, action)
        panels.card.add.triggered.connect(
            lambda: does.inspection.add_matrices(panels.card.change.isChecked())
        )
        panels.per_slice.slice_clicked.connect(does.inspection.go_to_slice)
        for pane in self.planes.panes:
            pane.pressed.connect(does.planes.press)
            pane.dragged.connect(does.planes.drag)
            pane.released.connect(does.planes.release)
            pane.pointed.connect(does.planes.move_to)
            pane.scrolled.connect(does.planes.scroll)

    def _take(self, tool: str) -> None:
        self.controllers.painting.take_tool(tool)
        self.panels.form.show_tool()  # the button has toggled itself, whether the tool changed or not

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
