"""The L_i as layers."""

from napari.components import ViewerModel

from ..jobs.pictures import DIVERGING, AxisTransform
from .outputs import ROLE_KEY


def add_matrices(viewer: ViewerModel, transforms: tuple[AxisTransform, ...], change: bool) -> None:
    """To the right of everything else, each as tall as half the scene."""
    extent = viewer.layers.extent
    (top, _), (bottom, left) = extent.world[:, -2:]
    side = max(bottom - top, 1) / 2
    for index, each in enumerate(transforms):
        matrix, limit = (each.matrix - each.start if change else each.matrix).real, each.limits[change]
        viewer.add_image(
            matrix.copy(),
            name=f"{'change of ' if change else ''}L, axis {each.axis}",
            colormap={"colors": DIVERGING, "name": "blue to red"},
            contrast_limits=(-limit, limit),
            scale=(side / len(matrix),) * 2,
            translate=(top + 1.05 * side * (index % 2), left + side * (0.1 + 1.05 * (index // 2))),
            units=extent.units and extent.units[-2:],
            metadata={ROLE_KEY: "transform"},
        )
    viewer.reset_view()
