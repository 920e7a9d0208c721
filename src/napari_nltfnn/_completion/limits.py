"""What a run can take: its memory, its longest axis, and settings that suit the method and the shape."""

import math
from typing import Any

import numpy as np

from .._machine import available_memory
from .._settings import Settings
from .._solvers import method_for

# Each L_i is a dense square matrix, and learning it takes an SVD.
LONGEST_AXIS = 16384
_MATRIX_BYTES = 48


class TooLargeError(ValueError):
    """The volume can't be completed in one piece on this machine."""


def memory_needed(shape: tuple[int, ...], dtype: Any, settings: Settings, voxels: int | None = None) -> int:
    """Bytes that completing this volume, or so many `voxels` of it, takes at its peak, the input included."""
    per_voxel = 4 * method_for(settings).copies + 2 * np.dtype(dtype).itemsize
    return (voxels or math.prod(shape)) * per_voxel + _MATRIX_BYTES * sum(length**2 for length in shape)


def check_size(shape: tuple[int, ...], needed: int) -> None:
    advice = "Complete it in tiles, with `napari-nltfnn complete IN OUT.zarr --memory SIZE`."
    if needed > (available := available_memory()):
        raise TooLargeError(
            f"A volume of shape {shape} is too large: it needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB are available. {advice}"
        )


def check_resident(shape: tuple[int, ...], dtype: Any, settings: Settings) -> None:
    """The input, the output, the uncertainty and three masks are held, however small the damage is."""
    if math.prod(shape) * (2 * np.dtype(dtype).itemsize + 7) > available_memory():
        check_size(shape, memory_needed(shape, dtype, settings))


def check_axes(shape: tuple[int, ...]) -> None:
    if max(shape) > LONGEST_AXIS:
        raise TooLargeError(
            f"An axis can be at most {LONGEST_AXIS} voxels long, but the shape is {shape}. Use tiles."
        )


def check_settings(settings: Settings, shape: tuple[int, ...]) -> None:
    method = method_for(settings)
    if unread := [name for name in settings.method_parameters() if name not in method.parameters]:
        raise ValueError(
            f"{method.label} has no parameter {unread[0]}. Its parameters are {', '.join(method.parameters)}."
        )
    if settings.weights is not None and len(settings.weights) != len(shape):
        raise ValueError(f"weights {settings.weights} must hold one number for each axis of shape {shape}.")
    if settings.slice_axis is not None and not -len(shape) <= settings.slice_axis < len(shape):
        raise ValueError(f"slice_axis {settings.slice_axis} is not an axis of data of shape {shape}.")
