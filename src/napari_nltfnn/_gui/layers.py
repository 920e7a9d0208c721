"""The layers that show a result: they lie on their source, look like it, and update in place."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import Colormap, ensure_colormap
from qtpy.QtCore import QTimer

from .._arrays.boxes import Box
from .._completion.result import Result
from .._settings import Settings
from .._version import __version__
from .jobs.pictures import Picture
from .state import Fill
from .viewer import io
from .viewer.geometry import placement

METADATA_FORMAT = 1
ROLE_KEY = "nltfnn_role"
FILLED_KEY = "filled"
COMPARISON = "comparison"
# From the bottom up.
_ORDER = ("observed", "completed", "preview", "error", "uncertainty", "filled voxels")
# A multiscale source gets a multiscale result, if a plane is larger than this.
_LARGEST_PLANE = 4096


def role_of(layer: Layer) -> str | None:
    """What a layer that a dock made shows; None for the user's own."""
    return layer.metadata.get(ROLE_KEY)


@contextmanager
def selection_kept(viewer: ViewerModel) -> Iterator[None]:
    """A new layer would take the selection, and with it the brush, out of the user's hand."""
    selected = list(viewer.layers.selection)
    yield
    if any(isinstance(layer, Labels) and role_of(layer) is None for layer in selected):
        viewer.layers.selection = {layer for layer in selected if layer in viewer.layers}


_in_removal = False


@contextmanager
def during_removal() -> Iterator[None]:
    """napari may be part-way through a list of layers to delete, and fails if one of them is gone."""
    global _in_removal
    before, _in_removal = _in_removal, True
    try:
        yield
    finally:
        _in_removal = before


def _remove(viewer: ViewerModel, layer: Layer) -> None:
    if _in_removal:
        QTimer.singleShot(0, lambda: _remove(viewer, layer))
    elif layer in viewer.layers:
        viewer.layers.remove(layer)


class Outputs:
    """One source's result or preview, and the layers derived from it, by role."""

    def __init__(self, viewer: ViewerModel, source: Image, main: str = "completed") -> None:
        self._viewer, self.source, self.main = viewer, source, main
        self.window: Box | None = None
        self.fill: Fill | None = None
        # The layers that `fill` was made from, for Copy as Python.
        self.mask: Labels | None = None
        self.reference: Image | None = None
        self._layers: dict[str, Layer] = {}
        self._placeholder = False

    def layer(self, role: str | None = None) -> Any:
        layer = self._layers.get(role or self.main)
        return layer if layer in self._viewer.layers else None

    @property
    def original(self) -> Image:
        """What a result is held against."""
        return self.reference if self.reference in self._viewer.layers else self.source

    def role(self, layer: Layer) -> str | None:
        return next((role for role, own in self._layers.items() if own is layer), None)

    def prepare(self) -> None:
        """Uncover the main layer, or add it, looking like its source until the first estimate comes.

        napari takes longer over a new layer than over many updates, and longer still beside a busy solver.
        """
        for layer in self._viewer.layers:
            if role_of(layer) == COMPARISON and layer.visible:
                layer.visible = False
        data = self.source.data
        if self.main == "completed" and self.layer() is None and isinstance(data, np.ndarray):
            unwritable = data.view()
            unwritable.flags.writeable = False
            limits = self.source.contrast_limits
            self.show(Picture(unwritable, tuple(limits) if np.isfinite(limits).all() else (0, 1)))
            self._placeholder = True

    def drop_placeholder(self) -> None:
        if self._placeholder:
            self._placeholder = False
            self.remove(self.main)

    def show(self, picture: Picture, role: str | None = None) -> None:
        role = role or self.main
        if (layer := self.layer(role)) is None:
            self._layers[role] = layer = self._make(picture, role)
            with selection_kept(self._viewer):
                self._viewer.layers.insert(self._position(role), layer)
            return
        if layer.data is picture.data:
            layer.refresh(extent=False)
        else:
            layer.data = self._levels(picture.data)
        if role in ("error", "uncertainty"):
            _set_contrast(layer, picture.limits)
        elif role == self.main and self._placeholder:
            self._placeholder = False
            _set_contrast(layer, _contrast_limits(self.source, picture.limits))

    def align(self, window: Box | None) -> None:
        """Follow a source that was moved or scaled."""
        self.window = window
        for layer in filter(None, map(self.layer, self._layers)):
            for name, value in placement(self.source, window).items():
                own = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
                if not np.array_equal(own, value):
                    setattr(layer, name, value)

    def remove(self, role: str) -> None:
        layer = self.layer(role)
        self._layers.pop(role, None)
        if layer is not None:
            _remove(self._viewer, layer)

    def clear(self) -> None:
        self.fill = None
        for role in list(self._layers):
            self.remove(role)

    def record(
        self, settings: Settings, status: str, result: Result | None = None, role: str | None = None
    ) -> None:
        if (layer := self.layer(role)) is not None:
            layer.metadata.update(provenance(settings, status, result))

    def _position(self, role: str) -> int:
        lower = _ORDER[: _ORDER.index(role)] if role in _ORDER else tuple(self._layers)
        below = [self.source, *filter(None, map(self.layer, lower))]
        if self.main != "completed":
            below += [layer for layer in self._viewer.layers if role_of(layer) == "completed"]
        return max(self._viewer.layers.index(layer) for layer in below) + 1

    def _levels(self, data: Any) -> Any:
        plane = slice(self.source.ndim - 2, self.source.ndim)
        levels = [data]
        while (
            self.source.multiscale and self.window is None and max(levels[-1].shape[plane]) > _LARGEST_PLANE
        ):
            levels.append(
                levels[-1][(*(slice(None),) * plane.start, slice(None, None, 2), slice(None, None, 2))]
            )
        return levels if len(levels) > 1 else data

    def _make(self, picture: Picture, role: str) -> Layer:
        source, data = self.source, self._levels(picture.data)
        prefix = "preview " if self.main == "preview" != role else ""
        common: dict[str, Any] = placement(source, self.window) | {
            "name": f"{source.name} {prefix}{role}",
            "metadata": (source.metadata if role == "completed" else {})
            | io.carried(source)
            | {ROLE_KEY: COMPARISON if self.main == COMPARISON else role},
            "multiscale": isinstance(data, list),
            "axis_labels": source.axis_labels,
        }
        if role == "filled voxels":
            layer = Labels(data, colormap={None: "transparent", 1: "#00c8ff"}, opacity=0.5, **common)
            layer.editable = False
            return layer
        if role in ("error", "uncertainty"):
            colours = _clear_at_zero() if role == "uncertainty" else "inferno"
            image = Image(data, colormap=colours, contrast_limits=picture.limits, rgb=False, **common)
            image.colorbar.update(
                {"visible": True, "position": "bottom_right", "size": (8, 90), "font_size": 7}
            )
            return image
        limits = _contrast_limits(source, picture.limits)
        look = {name: getattr(source, name) for name in ("colormap", "gamma", "rgb", "auto_contrast")}
        image = Image(data, contrast_limits=limits, interpolation2d=source.interpolation2d, **look, **common)
        if list(limits) == list(source.contrast_limits) and np.isfinite(source.contrast_limits_range).all():
            image.contrast_limits_range = source.contrast_limits_range
        return image


def provenance(settings: Settings, status: str, result: Result | None) -> dict[str, Any]:
    given = {name: value for name, value in settings.as_keywords().items() if name not in ("method", "seed")}
    return {
        "format_version": METADATA_FORMAT,
        "method": settings.method,
        "parameters": given | (result.parameters if result else {}),
        "seed": settings.seed,
        "version": __version__,
        "status": status,
        FILLED_KEY: result and result.filled,
    }


def _clear_at_zero() -> Colormap:
    """The image shows wherever nothing was filled."""
    return Colormap(ensure_colormap("inferno").colors, name="inferno, clear at zero", low_color="transparent")


def _set_contrast(layer: Image, limits: tuple[float, float]) -> None:
    if list(limits) != list(layer.contrast_limits) and not layer.auto_contrast:
        layer.contrast_limits = limits
        layer.contrast_limits_range = limits


def _contrast_limits(source: Image, values: tuple[float, float]) -> tuple[float, float]:
    """The source's, unless napari took them from a blank slice or a no-data value."""
    low, high = map(float, source.contrast_limits)
    if not (np.isfinite([low, high]).all() and low < high):
        return values
    untouched = list(source.contrast_limits) == list(source.contrast_limits_range)
    shared = min(high, values[1]) - max(low, values[0])
    misleading = shared < 0.02 * max(high - low, values[1] - values[0])
    return values if untouched and misleading and source.dtype != np.uint8 else (low, high)
