"""The way between a layer and its file's metadata."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._arrays.boxes import compact_block
from ..._arrays.lazy import slabs
from ..._formats import (
    FORMATS,
    Coordinate,
    FileError,
    Volume,
    read,
    split_name,
    usual_suffix,
)
from ..._formats.table import format_to_read
from ..._formats.volume import letters_for
from ..._masks import value_mask
from . import placing
from .mask_files import labels_in

# In `layer.metadata`: the file's Volume, with a placeholder of the right shape for its data.
ORIGIN = "nltfnn_origin"
# Beside it, where napari's own reader opened the file and so left the layer without its transform.
_UNPLACED = "nltfnn_unplaced"
_TRANSFORM = ("scale", "translate", "rotate", "shear", "affine", "units")
# The headers of a larger folder would take too long to read while the window waits.
_MOST_FILES_TO_REVISIT = 500
# Up to this many pixels a plane, a pyramid opens as one array, which is what users' code expects.
_LARGEST_PLANE = 2**24

# Of formats that share their suffixes, the most general is the last, and gives the name.
_FILTERS = {
    row.suffixes[0]: f"{row.label} ({' '.join(f'*{suffix}' for suffix in row.suffixes)})"
    for row in FORMATS.values()
    if row.write and row.suffixes and not row.suffix_for_floats
}
SAVE_FILTER = ";;".join(_FILTERS.values())

LayerData = tuple[Any, dict[str, Any], str]

# The origins of the open layers, oldest first, for masks from napari's own button, which have no metadata.
open_origins: WeakKeyDictionary[Volume, None] = WeakKeyDictionary()


def layer_data(volume: Volume, name: str | None = None) -> LayerData:
    """A volume as napari's `add_image` takes it, or `add_labels` if it is a mask."""
    volume = volume.slices_first()
    rgb = (volume.axes or "").endswith("S") and volume.data.shape[-1] in (3, 4)
    count = volume.data.ndim - rgb
    origin = _without_data(volume)
    open_origins[origin] = None
    metadata: dict[str, Any] = {ORIGIN: origin}
    metadata |= {key: value for key in ("affine", "wavelengths", "units") if (value := getattr(volume, key))}
    name = name or f"{split_name(volume.path)[0] if volume.path else ''} {volume.name}".strip()
    attributes = {"name": name, "metadata": metadata, **placing.attributes_of(volume, count)}
    if volume.axis_names:
        attributes["axis_labels"] = volume.axis_names[:count]
    if (labels := labels_in(volume)) is not None:
        return as_layer_data(labels), attributes, "labels"
    attributes |= {"rgb": True} if rgb else {"rgb": False, **_contrast(volume)}
    if (
        volume.levels
        and not volume.derived
        and math.prod(volume.data.shape[count - 2 : count]) > _LARGEST_PLANE
    ):
        # Otherwise napari would load the whole of a plane, however far the view is zoomed out.
        levels = [as_layer_data(level) for level in (volume.data, *volume.levels)]
        return levels, attributes | {"multiscale": True}, "image"
    return as_layer_data(volume.data), attributes, "image"


def carried(layer: Any) -> dict[str, Any]:
    """The metadata that lets a layer made from this one be saved like it."""
    if ORIGIN in layer.metadata:
        return {key: layer.metadata[key] for key in (ORIGIN, _UNPLACED) if key in layer.metadata}
    origin = _origin_on_disk(layer)
    return {ORIGIN: origin, _UNPLACED: True} if origin else {}


def volume_of(layer: Any) -> Volume:
    attributes = {name: getattr(layer, name) for name in (*_TRANSFORM, "multiscale", "axis_labels")}
    return volume_from(
        layer.data, {**attributes, "rgb": getattr(layer, "rgb", False), "metadata": carried(layer)}
    )


def no_data_description(layer: Any) -> str | None:
    return volume_of(layer).no_data_description()


def no_data_mask(layer: Any) -> Any:
    return volume_of(layer).no_data_mask()


def padding_mask(layer: Any) -> Any:
    return volume_of(layer).padding_mask()


def coordinate(layer: Any, axis: int) -> Coordinate | None:
    return volume_of(layer).coordinate(axis)


def labels_of(layer: Any) -> dict[str, Any]:
    """The coordinates, the voxel size and the acquisition, as keywords of `Inputs.of`."""
    return volume_of(layer).labels()


def axis_names(layer: Any) -> tuple[str, ...] | None:
    """One for each axis of the data, where the layer or its file tells; never a guess."""
    colour = ("colour",) * getattr(layer, "rgb", False)
    if labels := _own_labels(layer.axis_labels):
        return (*labels, *colour)
    origin = _origin(carried(layer), (layer.data[0] if layer.multiscale else layer.data).shape)
    return origin.axis_names if origin else None


def sides(layer: Any) -> dict[int, tuple[str, str]] | None:
    """For each world axis, counted from the end, the patient's side at its low and its high end."""
    origin = _origin(layer.metadata, (layer.data[0] if layer.multiscale else layer.data).shape)
    if origin is None or _UNPLACED in layer.metadata:
        return None
    own = {name: getattr(layer, name) for name in _TRANSFORM}
    now, opened = (
        placing.matrix_of(one, layer.ndim) for one in (own, placing.attributes_of(origin, layer.ndim))
    )
    turned = not np.array_equal(*(np.sign(matrix[:-1, :-1].round(9)) for matrix in (now, opened)))
    return None if turned else placing.sides_of(origin)


def suggested_path(layer: Any) -> Path:
    volume = volume_of(layer)
    suffix = usual_suffix(volume) or ".tif"
    if volume.path is None:
        stem = "".join(letter if letter.isalnum() or letter in " -" else "_" for letter in layer.name)
        return Path(f"{stem}_completed{suffix}")
    return volume.path.with_name(f"{split_name(volume.path)[0]}_completed{suffix}")


def save_filter_for(path: Path) -> str:
    """The entry of SAVE_FILTER that fits this name, or "" if none does."""
    pattern = f"*{split_name(path)[1].lower()}"
    return next((entry for entry in _FILTERS.values() if pattern in entry[:-1].partition("(")[2].split()), "")


def as_layer_data(data: Any) -> Any:
    """napari slices a dask array only where it is shown."""
    if isinstance(data, np.ndarray):
        return data
    import dask.array

    chunks = compact_block(data.shape, 2**22)
    if data.ndim > 2 and data.shape[-1] > 4:
        chunks = (*[1] * (data.ndim - 2), *compact_block(data.shape[-2:], 2**22))
    return dask.array.from_array(data, chunks, name=False, fancy=False, meta=np.empty(0, data.dtype))


def _contrast(volume: Volume) -> dict[str, Any]:
    """Limits without the no-data value, since a −9999 would leave the picture white."""
    data = volume.data
    if data.dtype == np.uint8 and volume.nodata is None:
        return {}  # napari shows the whole of 0 to 255
    if not isinstance(data, np.ndarray):
        middle = zip(data.shape, compact_block(data.shape, 2**20), strict=True)
        data = data[tuple(slice((length - part) // 2, (length + part) // 2) for length, part in middle)]
    low, high = _known_range(data, volume)
    if not low < high:
        return {}
    # One bright volume or band, such as a diffusion scan's first, would leave the others black.
    darkest, brightest = _known_range(data[tuple(length // 2 for length in data.shape[:-2])], volume)
    dim = 0 < brightest - darkest < (high - low) / 4
    return {"contrast_limits": (low, high), "auto_contrast": dim and volume.nodata is None}


def _known_range(data: np.ndarray, volume: Volume) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for slab in slabs(data):
        if (known := slab[~value_mask(slab, volume.nodata, *volume.more_nodata)]).size:
            low, high = min(low, float(known.min())), max(high, float(known.max()))
    return low, high


def _without_data(volume: Volume) -> Volume:
    return replace(
        volume, data=np.broadcast_to(np.zeros((), volume.data.dtype), volume.data.shape), levels=()
    )


def _origin_on_disk(layer: Any) -> Volume | None:
    """The metadata of a file or folder that napari's own reader opened, and dropped."""
    if layer.source.path and layer.source.reader_plugin == "napari":
        with suppress(FileError, OSError):
            path, shape = Path(layer.source.path), (layer.data[0] if layer.multiscale else layer.data).shape
            return _as_stored(path, path.stat().st_mtime_ns, tuple(shape))
    return None


@lru_cache(maxsize=32)
def _as_stored(path: Path, modified: int, shape: tuple[int, ...]) -> Volume | None:
    # napari orders the files of a series by their names, which need not be their order in space.
    if format_to_read(path).read_together or (
        path.is_dir() and len(list(path.iterdir())) > _MOST_FILES_TO_REVISIT
    ):
        return None
    volumes = (volume.in_file_order() for volume in read(path, lazy=True))
    return next((_without_data(volume) for volume in volumes if volume.data.shape == shape), None)


def _origin(metadata: Mapping[str, Any], shape: tuple[int, ...]) -> Volume | None:
    """A cropped or reshaped layer may have inherited metadata that no longer describes it."""
    origin = metadata.get(ORIGIN)
    return origin if isinstance(origin, Volume) and origin.data.shape == tuple(shape) else None


def without_colour(origin: Volume) -> Volume:
    if not (origin.axes or "").endswith("S"):
        return origin
    grey = replace(origin, data=origin.data[..., :1], lost=None, header={}, format="")
    return grey.arranged((origin.axes or "")[:-1])


def _own_labels(labels: Any) -> tuple[str, ...] | None:
    """None for napari's defaults, such as "-1" or "axis 0"."""
    given = tuple(map(str, labels or ()))
    return (
        given
        if given and not any(label.removeprefix("axis ").lstrip("-").isdigit() for label in given)
        else None
    )


def volume_from(data: Any, attributes: dict[str, Any], *, mask: bool = False) -> Volume:
    if attributes.get("multiscale"):
        data = data[0]
    rgb, metadata = bool(attributes.get("rgb")), attributes.get("metadata", {})
    count = data.ndim - rgb
    if mask and isinstance(metadata.get(ORIGIN), Volume):
        metadata = {**metadata, ORIGIN: replace(without_colour(metadata[ORIGIN]), unread=())}
    volume = replace(_origin(metadata, data.shape) or Volume(data), data=data)
    if volume.axes is None and 2 <= count <= 5:
        named = letters_for(_own_labels(attributes.get("axis_labels")) or ())
        volume = replace(
            volume,
            axes=(named if named and named.endswith("YX") else ("TCZYX" if count == 5 else "TZYX")[-count:])
            + "S" * rgb,
        )
    return placing.placed(volume, attributes, count, relative=_UNPLACED in metadata)
