"""Works the dock as a user would."""

import threading

import numpy as np
from qtpy.QtWidgets import QApplication
from volumes import smooth_volume

SHAPE = (8, 24, 28)
TRUTH = smooth_volume(SHAPE)
HOLE = np.s_[3:5, 8:12, 10:14]


def damaged():
    volume = TRUTH.copy()
    volume[HOLE] = 5
    return volume


class Driver:
    def __init__(self, qtbot, viewer, dock):
        self.qtbot, self.viewer, self.dock, self.state = qtbot, viewer, dock, dock.state
        self.panels = panels = dock.panels
        self.form, self.advanced, self.bar = panels.form, panels.advanced, panels.bar
        self.summary, self.footer = panels.summary, panels.footer

    def open_damaged(self, **attributes):
        """An image with a bright artefact, and a mask over that."""
        self.image = self.viewer.add_image(damaged(), **{"name": "scan"} | attributes)
        self.new_mask()
        self.mask.data[HOLE] = 1
        self.mask.refresh()

    def open_sampled(self, data=TRUTH, keep=50, **attributes):
        self.image = self.viewer.add_image(data, **{"name": "scan"} | attributes)
        self.form.mask_layer.setCurrentText("Random voxels")
        self.form.keep.value = keep

    def new_mask(self):
        self.state.mask = None
        self.form.paint.click()
        self.mask = self.state.mask
        return self.mask

    def choose(self, box, layer):
        """In a list of layers, whose first entry is for none."""
        box.setCurrentIndex(0 if layer is None else box.findText(layer.name))
        return layer

    def press(self, button):
        if self.state.idle:
            self.settle()
        QApplication.processEvents()
        assert button.isEnabled(), self.bar.status.text()
        button.click()

    def start(self):
        self.press(self.bar.run)

    def run(self):
        self.start()
        self.settle()
        return self.result

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def settle(self):
        self.until(lambda: not self.dock.controllers.busy)

    def start_and_see_a_picture(self):
        self.start()
        self.see_a_picture()

    def see_a_picture(self):
        self.until(lambda: self.result is not None and self.result.metadata.get("status") == "running")

    def wait_for_threads(self):
        self.until(lambda: not any(thread.name == "nltfnn-job" for thread in threading.enumerate()))

    @property
    def result(self):
        return self.state.result and self.state.result.layer()

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    @property
    def visible(self):
        return [layer.name for layer in self.viewer.layers if layer.visible and layer.opacity]

    def show(self, role):
        self.footer.maps[role].value = True
        self.settle()
        return self.state.latest.layer(role)

    def open_tab(self, tab):
        self.settle()
        self.panels.tabs.setCurrentWidget(tab)
        return tab

    def run_copied_script(self):
        self.press(self.footer.copy)
        names = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), names)
        return names["result"]
