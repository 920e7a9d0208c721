import gc
import math
import threading

import npe2
import pytest
from gui.driver import Driver
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_nltfnn._completion import run
from napari_nltfnn._gui import warm_up
from napari_nltfnn._gui.dock import CompleteDock


@pytest.fixture(scope="session", autouse=True)
def warm_solver():
    """Compiled once, here, and not by a second process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(warm_up, "_compile_elsewhere", lambda part: None)
        assert warm_up.start()["paper"].wait(300)


@pytest.fixture(scope="session", autouse=True)
def plugins():
    """Only a viewer with a window looks for them by itself."""
    npe2.PluginManager.instance().discover()


@pytest.fixture(autouse=True)
def quick_collections():
    """napari collects garbage whenever a layer is deleted, which need not walk every module again."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def open_dock(qtbot):
    drivers = []

    def open_(viewer=None):
        viewer = viewer or ViewerModel()
        dock = CompleteDock(viewer)
        qtbot.addWidget(dock)
        dock.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        dock.show()
        drivers.append(Driver(qtbot, viewer, dock))
        return drivers[-1]

    yield open_
    for driver in drivers:
        driver.dock.close()
        driver.wait_for_threads()


@pytest.fixture
def user(open_dock):
    return open_dock()


class Gate:
    """Holds every run before its second step, or `free_steps` later, until it is opened or stopped."""

    def __init__(self):
        self.open, self.reached = threading.Event(), threading.Event()
        self.error = None
        self.steps = self.free_steps = 0
        self.shapes = []

    def hold(self, steps, stopped):
        for progress in steps:
            self.steps += 1
            yield progress
            self.reached.set()
            while self.steps > self.free_steps and not (self.open.wait(0.005) or stopped.is_set()):
                pass
            if self.error:
                raise self.error


@pytest.fixture
def gate(monkeypatch):
    gate = Gate()
    own = {name: getattr(run.Run, name) for name in ("__init__", "__iter__", "stop")}

    def start(self, inputs, *arguments, **keywords):
        own["__init__"](self, inputs, *arguments, **keywords)
        self.held_until = threading.Event()
        gate.shapes.append(math.prod(inputs.shape))

    monkeypatch.setattr(run.Run, "__init__", start)
    monkeypatch.setattr(run.Run, "__iter__", lambda self: gate.hold(own["__iter__"](self), self.held_until))
    monkeypatch.setattr(run.Run, "stop", lambda self: (own["stop"](self), self.held_until.set()))
    yield gate
    gate.open.set()


@pytest.fixture
def choose_file(monkeypatch, tmp_path):
    """Answers the next file dialogs with this name in a scratch folder."""

    def choose(name):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / name), ""))
        return tmp_path / name

    return choose
