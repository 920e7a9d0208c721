"""The layers that show a result: they lie on their source, look like it, and update in place."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import Colormap, ensure_colormap

from ..._arrays.boxes import Box
from ..._inputs.labelled import Labelled
from ..._settings import Settings
from ..._version import __version__
from ..jobs.changes import ERASED_SINCE, PAINTED_SINCE
from ..jobs.pictures import Picture
from ..jobs.request import Fill
from . import io
from .geometry import placement
from .masks import ERASED_COLOUR, NEW_PAINT_COLOUR
from .removal import remove_layer

if TYPE_CHECKING:
    from ..._completion.result import Result

METADATA_FORMAT = 1
ROLE_KEY = "nltfnn_role"
FILLED_KEY, LEFT_KEY, LABELLED_KEY = "filled", "left", "labelled"
COMPARISON = "comparison"
PENDING = "(not filled yet)"
COLOUR_BEFORE, COLOUR_AFTER = "false colour", "completed false colour"
CHANGES, FRAME = "changes", "finding"
# Of the roles that are shown as labels.
_LABEL_COLOURS: dict[str, dict[int | None, str]] = {
    "filled voxels": {1: "#00c8ff"},
    CHANGES: {PAINTED_SINCE: NEW_PAINT_COLOUR, ERASED_SINCE: ERASED_COLOUR},
    FRAME: {1: NEW_PAINT_COLOUR},
}
# From the bottom up.
_ORDER = (
    *("observed", PENDING, "completed", COLOUR_BEFORE, COLOUR_AFTER),
    *("preview", "error", "uncertainty", "filled voxels", CHANGES, FRAME),
)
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
    if selected:
        viewer.layers.selection = {layer for layer in selected if layer in viewer.layers}


class Outputs:
    """One source's result or preview, and the layers derived from it, by role."""

    def __init__(self, viewer: ViewerModel, source: Image, main: str = "completed") -> None:
        self._viewer, self.source, self.main = viewer, source, main
        self.window: Box | None = None
        self.fill: Fill | None = None
        # The layers that `fill` was made from, for Copy as Python.
        self.mask: Layer | None = None
        self.leave: Layer | None = None
        self.reference: Image | None = None
        self._layers: dict[str, Layer] = {}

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
        """Add the result's layer ahead of a run, unseen: that takes napari longer than many updates."""
        data = self.source.data
        if self.layer() is None and self.layer(PENDING) is None and isinstance(data, np.ndarray):
            unwritable = data.view()
            unwritable.flags.writeable = False
            limits = self.source.contrast_limits
            self.show(Picture(unwritable, tuple(limits) if np.isfinite(limits).all() else (0, 1)), PENDING)

    def show(self, picture: Picture, role: str | None = None) -> None:
        role = role or self.main
        if role == self.main and self.layer(PENDING) is not None:
            self._reveal(picture)
        elif (layer := self.layer(role)) is None:
            self._layers[role] = layer = self._make(picture, role)
            with selection_kept(self._viewer):
                self._viewer.layers.insert(self._position(role), layer)
        elif layer.data is picture.data:
            layer.refresh(extent=False)
        else:
            layer.data = self._levels(picture.data)
            if role in ("error", "uncertainty"):
                _set_contrast(layer, picture.limits)

    def _reveal(self, picture: Picture) -> None:
        """The pending layer becomes the result, and takes on the look that its source has by now."""
        self._layers[self.main] = layer = self._layers.pop(PENDING)
        layer.data = picture.data
        for name, value in _look_of(self.source).items():
            if getattr(layer, name) != value:
                setattr(layer, name, value)
        limits = _contrast_limits(self.source, picture.limits)
        if list(limits) != list(self.source.contrast_limits):
            _set_contrast(layer, limits)
        elif list(limits) != list(layer.contrast_limits) and not layer.auto_contrast:
            layer.contrast_limits = limits
        layer.metadata[ROLE_KEY] = self.main
        layer.name, layer.opacity = f"{self.source.name} {self.main}", 1
        if not layer.visible:
            layer.visible = True

    def set_visible(self, visible: bool) -> None:
        """Of the layers that show the fill itself."""
        for layer in filter(None, map(self.layer, (self.main, COLOUR_AFTER))):
            if layer.visible != visible:
                layer.visible = visible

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
            remove_layer(self._viewer, layer)

    def clear(self) -> None:
        self.fill = None
        for role in list(self._layers):
            self.remove(role)

    def record(
        self, settings: Settings, status: str, result: Result | None = None, role: str | None = None
    ) -> None:
        if (layer := self.layer(role)) is not None:
            layer.metadata.update(provenance(settings, status, result))

    def keep(self, fill: Fill) -> None:
        self.fill = fill
        self.record(fill.request.settings, fill.result.status, fill.result)
        if (layer := self.layer()) is not None:
            keywords = {"axes": fill.request.axis_names, **fill.request.labels}
            layer.metadata.update({LEFT_KEY: fill.left, LABELLED_KEY: partial(Labelled, keywords=keywords)})

    def _position(self, role: str) -> int:
        lower = _ORDER[: _ORDER.index(role)] if role in _ORDER else tuple(self._layers)
        below = [self.source, *filter(None, map(self.layer, lower))]
        if self.main != "completed":
            beneath = _ORDER[: _ORDER.index(FRAME if role == FRAME else "preview")]
            below += [layer for layer in self._viewer.layers if role_of(layer) in beneath]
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
            "metadata": (source.metadata if role in ("completed", PENDING) else {})
            | io.carried(source)
            | {ROLE_KEY: COMPARISON if self.main == COMPARISON else role},
            "multiscale": isinstance(data, list),
            "axis_labels": source.axis_labels,
        }
        if role in _LABEL_COLOURS:
            palette = {None: "transparent", **_LABEL_COLOURS[role]}
            layer = Labels(data, colormap=palette, opacity=0.6, blending="translucent_no_depth", **common)
            layer.editable = False
            return layer
        if role in (COLOUR_BEFORE, COLOUR_AFTER):
            return Image(data, rgb=True, contrast_limits=picture.limits, **common)
        if role in ("error", "uncertainty"):
            colours = _clear_at_zero() if role == "uncertainty" else "inferno"
            image = Image(data, colormap=colours, contrast_limits=picture.limits, rgb=False, **common)
            image.colorbar.update(
                {"visible": True, "position": "bottom_right", "size": (8, 90), "font_size": 7}
            )
            return image
        limits = _contrast_limits(source, picture.limits)
        # In the 3-D view, it has to cover its source wherever the brightest voxel of either lies.
        common |= {"opacity": float(role != PENDING), "blending": "translucent_no_depth"}
        image = Image(data, contrast_limits=limits, rgb=source.rgb, **_look_of(source), **common)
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
        LEFT_KEY: None,
    }


def _look_of(source: Image) -> dict[str, Any]:
    return {name: getattr(source, name) for name in ("colormap", "gamma", "auto_contrast", "interpolation2d")}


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
