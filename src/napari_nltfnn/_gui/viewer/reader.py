"""napari's reader, and the menu items that open what is left to napari's own."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils import progress
from napari.utils.notifications import show_warning

from ..._arrays.boxes import Box
from ..._arrays.lazy import LazyArray
from ..._formats import (
    FileError,
    Volume,
    read,
    read_together,
)
from ..._formats.progress import watched
from ..._formats.table import format_to_read
from .io import LayerData, layer_data

_MOST_MAPS = 8


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]] | None:
    """Declines what is better left to another reader, such as a .dat with no ENVI header."""
    paths = [Path(one) for one in (path if isinstance(path, list) else [path])]
    try:
        return read_layers if paths and all(map(_is_ours, paths)) else None
    except (FileError, OSError):
        return None


def read_layers(path: str | list[str]) -> list[LayerData]:
    """A list of paths is what Open as Stack gives."""
    paths = [Path(one) for one in (path if isinstance(path, list) else [path])]
    with _progress_shown():
        return _shown(read_together(paths) or _stacked([read(one) for one in paths]))


def open_with_metadata() -> None:
    """For TIFF and .npy files, which are otherwise left to napari's own reader."""
    from qtpy.QtWidgets import QFileDialog

    paths = list(map(Path, QFileDialog.getOpenFileNames(None, "Open with voxel size and metadata")[0]))
    if paths:
        with _progress_shown():
            _add(read_together(paths) or [volume for path in paths for volume in read(path)])


def open_folder() -> None:
    """Spares the user napari's question of which reader to take."""
    from qtpy.QtWidgets import QFileDialog

    if path := QFileDialog.getExistingDirectory(
        None, "Open a DICOM series, a zarr store or a folder of bands"
    ):
        with _progress_shown():
            _add(read(path))


@contextmanager
def _progress_shown() -> Iterator[None]:
    """In napari's list of activities, which a quick read never enters."""
    bars: list[Any] = []
    with ExitStack() as stack:

        def show(fraction: float, words: str) -> None:
            if not bars:
                bars.append(stack.enter_context(progress(total=100)))
            bars[0].set_description(words)
            bars[0].update(round(100 * fraction) - bars[0].n)

        with watched(show):
            yield


def _is_ours(path: Path) -> bool:
    row = format_to_read(path)
    return row.recognises is None or row.recognises(path)


def _shown(volumes: list[Volume]) -> list[LayerData]:
    if vector := next((volume for volume in volumes if volume.data.ndim < 2), None):
        raise FileError(f"{vector.path} holds no image: expected an array with two axes or more.")
    # A satellite's product has dozens of maps and tables beside its cubes.
    maps = [volume for volume in volumes if volume.aside and volume.data.ndim < 3]
    if _MOST_MAPS < len(maps) < len(volumes):
        show_warning(f"Opened the volumes of {volumes[0].path}, and not its {len(maps)} maps and tables.")
        volumes = [volume for volume in volumes if volume not in maps]
    for notice in dict.fromkeys(
        f"{one.path.name}: {note}" for one in volumes if one.path for note in one.notes
    ):
        show_warning(notice)
    # The last layer lies on top and is the dock's choice, so a cube follows the maps that come with it.
    layers = [layer_data(volume) for volume in sorted(volumes, key=lambda volume: volume.data.ndim > 2)]
    return sorted(layers, key=lambda layer: layer[2] == "labels")


def _add(volumes: list[Volume]) -> None:
    import napari

    if viewer := napari.current_viewer():
        for data, attributes, kind in _shown(volumes):
            getattr(viewer, f"add_{kind}")(data, **attributes)


def _stacked(files: list[list[Volume]]) -> list[Volume]:
    """One volume of files that each hold one of the same shape; otherwise all of them, apart."""
    volumes = [volume.slices_first() for file in files for volume in file]
    first = volumes[0]
    kinds = {(volume.data.shape, volume.data.dtype, volume.axes) for volume in volumes}
    letter = next(
        (letter for letter in "ZTC"[first.data.ndim > 2 :] if letter not in (first.axes or "")), None
    )
    if len(files) < 2 or len(volumes) > len(files) or len(kinds) > 1 or letter is None:
        return volumes
    arrays = [volume.data for volume in volumes]
    data: Any = LazyArray((len(arrays), *first.data.shape), first.data.dtype, partial(_fetch_stacked, arrays))
    if all(isinstance(array, np.ndarray) for array in arrays):
        data = np.asarray(data)
    stack = first.arranged(letter + first.axes) if first.axes else Volume(data, path=first.path)
    own: dict[str, Any] = {"format": "", "header": {}, "value_header": {}, "stored_as": "", "derived": True}
    notes = tuple(note for volume in volumes for note in volume.notes)
    return [replace(stack, data=data, lost=None, bad_slices=(), notes=notes, **own)]


def _fetch_stacked(arrays: list[Any], box: Box) -> np.ndarray:
    return np.stack([array[box[1:]] for array in arrays[box[0]]])
