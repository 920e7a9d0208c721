"""How long a run holds up napari's event loop, and how soon Stop works.

    python benchmarks/viewer.py DATA [--volumes mri pompoms] [--presets fast best]

DATA is a folder of .npz files, each with one array `data` of rows × columns × slices.
It opens a real viewer: without a screen, start it under `xvfb-run -a`.
"""

import argparse
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, Qt, QTimer

TARGET_MILLISECONDS = 100


def spin(until):
    """Run the event loop. Returns the gaps between the beats of a 1 ms timer: wall and CPU time, in ms."""
    loop, timer, beats = QEventLoop(), QTimer(), []

    def beat():
        beats.append((time.perf_counter(), time.thread_time()))
        if until():
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(beat)
    timer.start(1)
    loop.exec()
    timer.stop()
    return np.diff(beats, axis=0) * 1000


def rest(seconds):
    end = time.perf_counter() + seconds
    return spin(lambda: time.perf_counter() > end)


def gaps_during(action, dock):
    """From before the action until the scores are in and the last picture is drawn."""
    last_busy = time.perf_counter()

    def finished():
        nonlocal last_busy
        if dock.controllers.busy:
            last_busy = time.perf_counter()
        return time.perf_counter() > last_busy + 0.3

    QTimer.singleShot(20, action)
    gaps = spin(finished)
    if not dock.panels.summary.figures.text():
        raise SystemExit(f"The run failed: {dock.panels.summary.warnings.text()}")
    return gaps


def stop_delay(dock):
    """Seconds from Stop, pressed in the run's second step or later, until Run works again."""
    bar = dock.panels.bar
    bar.run.click()
    spin(lambda: bar.progress.value() > 100 or dock.state.idle)
    rest(0.05)
    if dock.state.idle:
        return float("nan")
    began = time.perf_counter()
    bar.stop.click()
    spin(bar.run.isEnabled)
    return time.perf_counter() - began


def report(volume, case, gaps):
    wall, cpu = gaps.T
    over = np.count_nonzero(wall > TARGET_MILLISECONDS)
    figures = f"{wall.max():.0f} | {cpu.max():.0f} | {over} | {wall.sum() / 1000:.1f}"
    print(f"| {volume} | {case} | {figures} |", flush=True)


def measure(viewer, dock, name, volume, presets):
    panels, form = dock.panels, dock.panels.form

    viewer.layers.clear()
    image = viewer.add_image(volume, name=name)
    dock.state.kind, form.live.value = "Random voxels", False
    spin(lambda: not dock.controllers.busy)
    rest(0.5)
    report(name, "napari alone: adding an image layer", gaps_of_adding(viewer, image))
    for preset in presets:
        form.preset.value = preset
        for _ in range(2):
            rest(0.3)
            new = "" if dock.state.fill else ", first run"
            report(name, f"{preset}, 10% observed{new}", gaps_during(panels.bar.run.click, dock))
    delay = stop_delay(dock)
    form.preset.value, dock.state.kind, form.live.value = "fast", "Painted", True
    mask = dock.state.mask
    mask.brush_size = 20
    spin(lambda: not dock.controllers.busy)
    rest(0.5)
    centre = [(length - 1) // 2 for length in volume.shape]
    report(name, "one stroke", gaps_during(lambda: mask.paint(centre, 1), dock))
    report(name, "side by side", gaps_during(panels.footer.side_by_side.native.click, dock))
    panels.footer.side_by_side.value = False
    return delay


def gaps_of_adding(viewer, image):
    QTimer.singleShot(20, lambda: viewer.add_image(image.data, contrast_limits=image.contrast_limits))
    gaps = rest(1)
    viewer.layers.pop()
    rest(0.3)
    return gaps


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--volumes", nargs="+", default=["mri", "road", "akiyo", "cloth", "pompoms"])
    parser.add_argument("--presets", nargs="+", default=["fast"], choices=["fast", "best", "paper"])
    arguments = parser.parse_args()
    viewer = napari.Viewer()
    viewer.window.resize(1366, 740)
    _, dock = viewer.window.add_plugin_dock_widget("napari-nltfnn", "Complete")
    from napari_nltfnn._gui import warm_up

    rest(0.2)
    warming = spin(warm_up.start()["paper"].is_set)
    print(f"| volume | case | longest block, ms | most CPU, ms | over {TARGET_MILLISECONDS} ms | seconds |")
    print("|---|---|---:|---:|---:|---:|")
    if warming.size:
        report("", "loading the solvers", warming)
    delays = {}
    for name in arguments.volumes:
        volume = np.ascontiguousarray(np.moveaxis(np.load(arguments.data / f"{name}.npz")["data"], -1, 0))
        delays[name] = measure(viewer, dock, name, volume, arguments.presets)
    print("\nSeconds from Stop until Run works:", ", ".join(f"{n} {s:.2f}" for n, s in delays.items()))
    viewer.close()


if __name__ == "__main__":
    main()
