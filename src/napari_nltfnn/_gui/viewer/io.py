"""napari's reader and writer, and the way between a layer and its file's metadata."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import compact_block
from ..._arrays.lazy import slabs
from ..._formats import FORMATS, FileError, Volume, read, split_name, usual_suffix, write
from ..._formats.table import format_to_read, header_beside
from ..._masks import value_mask

# In `layer.metadata`: the file's Volume, with a placeholder of the right shape for its data.
ORIGIN = "nltfnn_origin"

SAVE_FILTER = ";;".join(
    f"{row.label} ({' '.join(f'*{suffix}' for suffix in row.suffixes)})"
    for row in FORMATS.values()
    if row.writable and row.suffixes and row.name != "picture"
)

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]] | None:
    """Declines what is better left to another reader, such as a .dat with no ENVI header."""
    paths = [Path(one) for one in (path if isinstance(path, list) else [path])]
    try:
        return read_layers if paths and all(map(_is_ours, paths)) else None
    except (FileError, OSError):
        return None


def read_layers(path: str | list[str]) -> list[LayerData]:
    paths = path if isinstance(path, list) else [path]
    return [_layer_data(volume) for one in paths for volume in read(one)]


def open_with_metadata() -> None:
    """For TIFF and .npy files, which are otherwise left to napari's own reader."""
    import napari
    from qtpy.QtWidgets import QFileDialog

    paths, _ = QFileDialog.getOpenFileNames(None, "Open with voxel size and metadata")
    if viewer := napari.current_viewer():
        for data, attributes, _ in read_layers(paths):
            viewer.add_image(data, **attributes)


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, _volume(data, attributes))


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    volume = _volume(data, attributes)
    return _write(path, volume.sibling(volume.data, volume.name))


def carried(layer: Any) -> dict[str, Any]:
    """The metadata that lets a layer made from this one be saved like it."""
    origin = layer.metadata.get(ORIGIN) or _origin_on_disk(layer)
    return {ORIGIN: origin} if origin else {}


def volume_of(layer: Any) -> Volume:
    attributes = {"scale": layer.scale, "rgb": getattr(layer, "rgb", False), "multiscale": layer.multiscale}
    return _volume(layer.data, {**attributes, "metadata": carried(layer)})


def no_data_description(layer: Any) -> str | None:
    return volume_of(layer).no_data_description()


def no_data_mask(layer: Any) -> Any:
    return volume_of(layer).no_data_mask()


def suggested_path(layer: Any) -> Path:
    volume = volume_of(layer)
    if volume.path is None:
        stem = "".join(letter if letter.isalnum() or letter in " -" else "_" for letter in layer.name)
        return Path(f"{stem}_completed.tif")
    return volume.path.with_name(f"{split_name(volume.path)[0]}_completed{usual_suffix(volume) or '.tif'}")


def as_layer_data(data: Any) -> Any:
    """napari slices a dask array only where it is shown."""
    if isinstance(data, np.ndarray):
        return data
    import dask.array

    chunks = compact_block(data.shape, 2**22)
    if data.ndim > 2 and data.shape[-1] > 4:
        chunks = (*[1] * (data.ndim - 2), *compact_block(data.shape[-2:], 2**22))
    return dask.array.from_array(data, chunks, name=False, fancy=False, meta=np.empty(0, data.dtype))


def _is_ours(path: Path) -> bool:
    name = format_to_read(path).name
    if name == "folder":
        suffixes = (*FORMATS["picture"].suffixes, *FORMATS["tiff"].suffixes)
        return any(entry.suffix.lower() in suffixes for entry in path.iterdir())
    if name == "envi" and path.suffix.lower() == ".hdr":  # Radiance pictures are .hdr too
        with path.open("rb") as file:
            return file.read(2) != b"#?"
    return name != "envi" or header_beside(path) is not None


def _layer_data(volume: Volume) -> LayerData:
    volume = volume.slices_first()
    assert volume.path is not None
    for note in volume.notes:
        warnings.warn(f"{volume.path.name}: {note}", stacklevel=2)
    rgb = (volume.axes or "").endswith("S") and volume.data.shape[-1] in (3, 4)
    shown = slice(-1 if rgb else None)
    metadata: dict[str, Any] = {ORIGIN: _without_data(volume)}
    metadata |= {
        name: value for name in ("affine", "wavelengths", "units") if (value := getattr(volume, name))
    }
    stem = split_name(volume.path)[0]
    attributes = {"name": f"{stem} {volume.name}".strip(), "rgb": rgb, "metadata": metadata}
    if volume.scale:
        attributes["scale"] = volume.scale[shown]
    if not rgb and (limits := _contrast_limits(volume)):
        attributes["contrast_limits"] = limits
    return as_layer_data(volume.data), attributes, "image"


def _contrast_limits(volume: Volume) -> tuple[float, float] | None:
    """Without the no-data value: a −9999 would leave the picture white."""
    if volume.nodata is None and isinstance(volume.data, np.ndarray) and volume.data.dtype.kind != "f":
        return None
    data = volume.data
    if not isinstance(data, np.ndarray):
        middle = zip(data.shape, compact_block(data.shape, 2**20), strict=True)
        data = data[tuple(slice((length - part) // 2, (length + part) // 2) for length, part in middle)]
    low, high = np.inf, -np.inf
    for slab in slabs(data):
        known = slab[~value_mask(slab, volume.nodata)]
        if known.size:
            low, high = min(low, float(known.min())), max(high, float(known.max()))
    return (low, high) if low < high else None


def _without_data(volume: Volume) -> Volume:
    return replace(volume, data=np.broadcast_to(np.zeros((), volume.data.dtype), volume.data.shape))


def _origin_on_disk(layer: Any) -> Volume | None:
    """The metadata of a TIFF that napari's own reader opened, and dropped."""
    path = layer.source.path
    if path and split_name(Path(path))[1].lower() in FORMATS["tiff"].suffixes:
        with suppress(FileError, OSError):
            return _first_series(path, Path(path).stat().st_mtime_ns)
    return None


@lru_cache(maxsize=32)
def _first_series(path: str, modified: int) -> Volume:
    return _without_data(read(path, lazy=True)[0])


def _volume(data: Any, attributes: dict[str, Any]) -> Volume:
    if attributes.get("multiscale"):
        data = data[0]
    rgb = bool(attributes.get("rgb"))
    scale = tuple(map(float, attributes.get("scale", ()))) + (1.0,) * rgb
    rescaled = len(scale) == data.ndim and any(size != 1 for size in scale)
    origin = attributes.get("metadata", {}).get(ORIGIN)
    # A cropped or reshaped layer may have inherited metadata that no longer describes it.
    if not isinstance(origin, Volume) or origin.data.shape != tuple(data.shape):
        origin = Volume(data)
    axes = origin.axes
    if axes is None and 2 <= data.ndim - rgb <= 5:
        axes = ("TCZYX" if data.ndim - rgb == 5 else "TZYX")[rgb - data.ndim :] + "S" * rgb
    return replace(origin, data=data, axes=axes, scale=scale if rescaled else origin.scale)


def _write(path: str, volume: Volume) -> list[str]:
    # napari's dialog has asked about this one name, and about no other that the format may need.
    saved = write(path, volume, overwrite=Path(path).exists())
    for note in saved.notes:
        warnings.warn(note, stacklevel=2)
    return [str(one) for one in saved.paths]
