"""The learned L_i as heat maps, each above the energy of its transformed slices."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from magicgui.widgets import ComboBox
from napari.components import ViewerModel

from ..jobs.pictures import AxisTransform
from ..layers import ROLE_KEY
from ..plots import Colours, make_still, series_colour, style_axis
from ..widgets import button, row
from .base import Tab

_DIVERGING = ["#2166ac", "#f7f7f7", "#b2182b"]
_LEAST_ENERGY = 1e-9


class TransformsTab(Tab):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self._viewer = viewer
        self._colours = Colours.of(viewer.theme)
        self._colour_map = pg.ColorMap(None, _DIVERGING)
        self.transforms: tuple[AxisTransform, ...] = ()
        self.maps: list[Any] = []
        self.energies: list[Any] = []
        self._titles: list[Any] = []
        self._axes: list[Any] = []
        self.view = ComboBox(choices=["Learned L", "Change since the start"])
        self.view.changed.connect(self.redraw)
        self.add = button("Add as layers", "Add these matrices to the viewer.", self._add_layers)
        self.add.setEnabled(False)
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setToolTip(
            "Above: each axis's matrix. Below: each transformed slice's share of the energy."
        )
        self.canvas.ci.setContentsMargins(0, 0, 0, 0)
        self.canvas.ci.setSpacing(2)
        self.column.addWidget(row(self.view, None, self.add))
        self.column.addWidget(self.canvas, 1)
        # Now, because it takes too long to do while a run is being drawn.
        self._build(3)
        self.canvas.ci.hide()

    def set_colours(self, colours: Colours) -> None:
        self._colours = colours
        self.canvas.setBackground(colours.background)
        for axis in self._axes:
            style_axis(axis, colours)
        self.redraw()

    def show_transforms(self, transforms: tuple[AxisTransform, ...]) -> None:
        self.transforms = transforms
        self.add.setEnabled(bool(transforms))
        self.redraw()

    def _chosen(self) -> tuple[list[np.ndarray], float, bool]:
        change = self.view.value != "Learned L"
        matrices = [each.change if change else each.matrix for each in self.transforms]
        limit = max((each.limits[change] for each in self.transforms), default=1)
        return [matrix.real for matrix in matrices], limit, change

    def _build(self, count: int) -> None:
        self.canvas.clear()
        self.maps, self.energies, self._titles, self._axes = [], [], [], []
        self.bar = pg.ColorBarItem(colorMap=self._colour_map, interactive=False, width=8, colorMapMenu=False)
        self.bar.axis.setWidth(40)
        self.canvas.addItem(self.bar, 1, count)
        self.canvas.addLabel("log₁₀<br>energy", 2, count, size="8pt", color="#8d8d8d")
        self._axes.append(self.bar.axis)
        for column in range(count):
            self._titles.append(self.canvas.addLabel("", 0, column, size="8pt"))
            box = self.canvas.addViewBox(
                1, column, lockAspect=True, invertY=True, defaultPadding=0, enableMenu=False
            )
            box.setMouseEnabled(False, False)
            self.maps.append(pg.ImageItem(axisOrder="row-major", autoDownsample=True))
            box.addItem(self.maps[-1])
            plot = self.canvas.addPlot(2, column, enableMenu=False)
            make_still(plot)
            plot.getAxis("left").setWidth(18)
            plot.getAxis("left").setTickSpacing(levels=[(3, 0)])
            plot.getAxis("bottom").setStyle(maxTickLevel=0)
            self._axes += [plot.getAxis("left"), plot.getAxis("bottom")]
            self.energies.append(plot.plot(pen=pg.mkPen(series_colour(0), width=1)))
            self.canvas.ci.layout.setColumnPreferredWidth(column, 100)
            self.canvas.ci.layout.setColumnStretchFactor(column, 1)
        self.bar.setImageItem(self.maps)
        for line, stretch in ((1, 3), (2, 2)):
            self.canvas.ci.layout.setRowPreferredHeight(line, 30 * stretch)
            self.canvas.ci.layout.setRowStretchFactor(line, stretch)
        for axis in self._axes:
            style_axis(axis, self._colours)

    def draw(self) -> None:
        self.canvas.ci.setVisible(bool(self.transforms))
        if not self.transforms:
            return
        if len(self.maps) != len(self.transforms):
            self._build(len(self.transforms))
        matrices, limit, _ = self._chosen()
        for index, (each, matrix) in enumerate(zip(self.transforms, matrices, strict=True)):
            self._titles[index].setText(
                f"axis {each.axis}: {len(matrix)}×{len(matrix)}", color=self._colours.text
            )
            self.maps[index].setImage(matrix, autoLevels=False)
            self.energies[index].setData(np.log10(np.maximum(each.energy, _LEAST_ENERGY)))
        self.bar.setLevels((-limit, limit))
        self.bar.axis.setTicks([[(value, f"{value:.1g}") for value in (-0.8 * limit, 0, 0.8 * limit)]])

    def _add_layers(self) -> None:
        """In a row to the right of everything else, each as tall as half the scene."""
        matrices, limit, change = self._chosen()
        (top, _), (bottom, left) = self._viewer.layers.extent.world[:, -2:]
        side = max(bottom - top, 1) / 2
        for index, (each, matrix) in enumerate(zip(self.transforms, matrices, strict=True)):
            self._viewer.add_image(
                matrix.copy(),
                name=f"{'change of ' if change else ''}L, axis {each.axis}",
                colormap={"colors": _DIVERGING, "name": "blue to red"},
                contrast_limits=(-limit, limit),
                scale=(side / len(matrix),) * 2,
                translate=(top + 1.05 * side * (index % 2), left + side * (0.1 + 1.05 * (index // 2))),
                units=self._viewer.layers[0].units[-2:] if self._viewer.layers else None,
                metadata={ROLE_KEY: "transform"},
            )
        self._viewer.reset_view()
