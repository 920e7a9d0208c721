"""The pictures of a scan's three planes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays.boxes import Box
from ..viewer.planes import Plane

_PAINT_OPACITY = 0.55


@dataclass(frozen=True, eq=False)
class PlanePicture:
    """Rows and columns are those of the screen."""

    plane: Plane
    crosshair: tuple[int, ...]
    rgb: np.ndarray
    filled: np.ndarray  # the pixels to draw an outline around


@dataclass(frozen=True, eq=False)
class Scene:
    """What the canvas shows. Each mask is None, or a function from a box to its voxels."""

    data: Any
    limits: tuple[float, float]
    colours: np.ndarray  # 256 × 3, from the lower limit to the upper
    painted: Any
    filled: Any
    paint_colour: tuple[int, ...]


def picture_in(plane: Plane, crosshair: tuple[int, ...], scene: Scene) -> PlanePicture:
    box: Box = plane.box_through(crosshair)
    (low, high), values = scene.limits, plane.upright(np.asarray(scene.data[box], np.float64))
    levels = np.nan_to_num((values - low) / ((high - low) or 1)).clip(0, 1)
    rgb = scene.colours[(255 * levels).round().astype(np.uint8)]
    painted, filled = (
        np.zeros(values.shape, bool) if mask is None else plane.upright(np.asarray(mask(box), bool))
        for mask in (scene.painted, scene.filled)
    )
    waiting = painted & ~filled
    rgb[waiting] = (1 - _PAINT_OPACITY) * rgb[waiting] + _PAINT_OPACITY * np.array(scene.paint_colour)
    return PlanePicture(plane, crosshair, rgb, filled)
