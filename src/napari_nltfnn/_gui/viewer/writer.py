"""napari's writers, for images and masks."""

import gc
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning

from ..._formats import (
    Volume,
    write,
)
from . import placing
from .io import ORIGIN, open_origins, volume_from, without_colour


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    return _write(path, volume_from(data, attributes))


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    if ORIGIN not in attributes.get("metadata", {}):
        attributes = {**attributes, "metadata": {ORIGIN: _origin_beneath(data, attributes)}}
    volume = volume_from(data, attributes, mask=True)
    return _write(path, replace(volume.sibling(volume.data, "mask"), details=(), unread=volume.unread))


def _origin_beneath(data: Any, attributes: dict[str, Any]) -> Volume | None:
    """That of the open image which this layer lies on exactly; of several, the last one opened."""
    shape = tuple((data[0] if attributes.get("multiscale") else data).shape)
    matrix = placing.matrix_of(attributes, len(shape))
    gc.collect()  # a closed layer lingers in cycles of references
    beneath = [
        origin
        for origin in list(open_origins)
        if origin.path
        and without_colour(origin).data.shape == shape
        and np.allclose(placing.matrix_of(placing.attributes_of(origin, len(shape)), len(shape)), matrix)
    ]
    if not beneath:
        return None
    last = beneath[-1]
    if last.path and any((one.affine, one.grid) != (last.affine, last.grid) for one in beneath):
        show_warning(
            f"The mask fits several open images. It was saved with the geometry of {last.path.name}."
        )
    return last


def _write(path: str, volume: Volume) -> list[str]:
    # napari's dialog has asked about this one name, and about no other that the format may need.
    saved = write(path, volume, overwrite=Path(path).exists())
    for note in saved.notes:
        show_warning(note)  # the dialog swallows Python's warnings
    return [str(one) for one in saved.paths]
