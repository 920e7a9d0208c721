"""Make the pictures of the README and the walk-throughs, from real runs on the damaged samples.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshot.py [--theme light] [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from qtpy.QtTest import QTest

from napari_nltfnn._gui.__main__ import open_viewer

SPOT, GLINT = (11, 40, 48), (40, 60, 55)
PANEL_MM, PANEL_PIXELS = 90, 270


class Window:
    def __init__(self, sample, arguments):
        self.viewer, self.folder = open_viewer(sample), arguments.out
        self.viewer.theme = arguments.theme
        self.dock = self.viewer.window.dock_widgets["Complete (napari-nltfnn)"]
        self.dock.window().setGeometry(0, 0, 1366, 768)
        self.panels, self.state = self.dock.panels, self.dock.state
        self.settle()
        self.viewer.reset_view()

    def settle(self):
        QTest.qWait(400)
        while self.dock.controllers.busy:
            QTest.qWait(400)

    def press(self, widget):
        getattr(widget, "native", widget).click()
        self.settle()

    def click_spot(self, voxel):
        self.press(self.panels.form.spot)
        self.viewer.dims.set_point(0, self.state.image.data_to_world(voxel)[0])
        self.dock.controllers.spots.mark(voxel, (1, 2))
        self.settle()

    def run(self):
        self.press(self.panels.bar.run)
        if self.state.fill is None:
            raise SystemExit(f"The run failed: {' '.join(self.state.warnings)}")

    def save(self, name):
        self.settle()
        self.write(Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False)), name)

    def write(self, picture, name):
        picture.convert("RGB").save(path := self.folder / f"{name}.png", optimize=True)
        print(f"Wrote {path}, {path.stat().st_size // 1000} kB.")


def planes_row(pictures, title):
    """The same square around the crosshair in each of the three planes."""
    row = Image.new("RGB", (3 * PANEL_PIXELS, PANEL_PIXELS))
    for number, picture in enumerate(pictures):
        plane = picture.plane
        scale = np.divide(plane.voxel_size, PANEL_MM / PANEL_PIXELS)
        size = np.multiply(plane.lengths, scale).round().astype(int)
        top, left = (np.add(plane.pixel_of(picture.crosshair), 0.5) * scale - PANEL_PIXELS / 2).round()
        whole = Image.fromarray(picture.rgb).resize(size[::-1].tolist(), Image.Resampling.NEAREST)
        panel = whole.crop((left, top, left + PANEL_PIXELS - 4, top + PANEL_PIXELS - 4))
        ImageDraw.Draw(panel).text(
            (6, 4), f"{plane.name}, {title}", "white", font_size=16, stroke_width=2, stroke_fill="black"
        )
        row.paste(panel, (number * PANEL_PIXELS + 2, 2))
    return np.asarray(row)


def mri(arguments):
    window = Window("damaged_mri", arguments)
    window.click_spot(SPOT)
    window.save("mri-spot")
    window.press(window.panels.form.find_damage)
    window.run()
    window.press(window.panels.footer.planes)
    window.press(window.panels.footer.side_by_side)
    window.save("mri-planes")
    window.press(window.panels.footer.side_by_side)
    rows = []
    for window.state.before in (True, False):
        window.settle()
        rows.append(planes_row(window.state.plane_pictures, "before" if window.state.before else "after"))
    window.write(Image.fromarray(np.vstack(rows)), "mri-before-after")
    window.viewer.close()


def cube(arguments):
    window = Window("damaged_hyperspectral", arguments)
    panels, state = window.panels, window.state
    window.press(panels.form.find_damage)
    dead = next(n for n, each in enumerate(state.findings) if each.text.startswith("column 81 of band 99"))
    panels.findings.table.setCurrentItem(panels.findings.lines[dead])
    window.save("cube-findings")
    window.click_spot(GLINT)
    window.run()
    state.false_colour = True
    window.press(panels.footer.side_by_side)
    window.save("screenshot")
    panels.tabs.setCurrentWidget(panels.spectrum)
    window.save("cube-spectrum")
    window.viewer.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--theme", default="dark", choices=["dark", "light"])
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    mri(arguments)
    cube(arguments)


if __name__ == "__main__":
    main()
