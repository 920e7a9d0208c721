"""Check and load what the user passed."""

import math
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .._settings import Settings
from .._solvers import method_for

MOST_AXES = 4
# Each L_i is a dense square matrix, and learning it takes an SVD.
LONGEST_AXIS = 16384
_MATRIX_BYTES = 48


class TooLargeError(ValueError):
    """The volume can't be completed in one piece on this machine."""


def as_array(data: Any, name: str) -> Any:
    """Something with a shape and a real dtype. A lazy array stays unread."""
    if not (hasattr(data, "shape") and isinstance(getattr(data, "dtype", None), np.dtype)):
        try:
            data = np.asarray(data)
        except ValueError as error:
            raise ValueError(f"The {name} is not a rectangular array: {error}") from error
    if data.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "T": "text", "O": "Python objects"}
        found = kinds.get(data.dtype.kind, "values that are not numbers")
        raise ValueError(f"The {name} must hold real numbers, but holds {found} (dtype {data.dtype}).")
    return data


def check_shape(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise ValueError(f"The data is empty: its shape is {shape}.")
    if len(shape) < 2:
        raise ValueError(f"The data needs at least 2 dimensions, but is {len(shape)}-D with shape {shape}.")
    if sum(length > 1 for length in shape) > MOST_AXES:
        raise ValueError(f"At most {MOST_AXES} axes can be longer than 1, but the data's shape is {shape}.")


def memory_needed(shape: tuple[int, ...], dtype: Any, settings: Settings) -> int:
    """Bytes that completing this volume in one piece takes at its peak, the input included."""
    per_voxel = 4 * method_for(settings).copies + 2 * np.dtype(dtype).itemsize
    return math.prod(shape) * per_voxel + _MATRIX_BYTES * sum(length**2 for length in shape)


def available_memory() -> int:
    available = psutil.virtual_memory().available
    # In a container the machine's free memory is not ours to use.
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        available = min(available, limit - psutil.Process().memory_info().rss)
    return int(available)


def check_size(shape: tuple[int, ...], needed: int) -> None:
    advice = "Complete it in tiles, with `napari-nltfnn complete IN OUT.zarr --memory SIZE`."
    if needed > (available := available_memory()):
        raise TooLargeError(
            f"A volume of shape {shape} is too large: it needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB are available. {advice}"
        )


def check_axes(shape: tuple[int, ...]) -> None:
    if max(shape) > LONGEST_AXIS:
        raise TooLargeError(
            f"An axis can be at most {LONGEST_AXIS} voxels long, but the shape is {shape}. Use tiles."
        )


def fit_mask(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`mask` as booleans of this shape, repeated along the axes that it lacks. May be a read-only view."""
    mask, shape = as_array(mask, "mask"), tuple(shape)
    own = tuple(mask.shape)
    placements = [
        tuple(length if axis in axes else 1 for axis, length in enumerate(shape))
        for axes in combinations(range(len(shape)), len(own))
        if len(own) >= 2 and tuple(shape[axis] for axis in axes) == own
    ]
    if len(own) == len(shape) and all(part in (1, whole) for part, whole in zip(own, shape, strict=True)):
        placements = [own]
    if not placements:
        raise ValueError(f"The mask's shape {own} does not fit the data's shape {shape}.")
    if len(set(placements)) > 1:
        raise ValueError(
            f"A mask of shape {own} fits data of shape {shape} in more than one way, so it is ambiguous. "
            f"Give it one of the shapes {', '.join(map(str, dict.fromkeys(placements)))}."
        )
    return np.broadcast_to((np.asarray(mask) != 0).reshape(placements[0]), shape)


def load(data: Any, mask: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values, and everything that counts as missing."""
    loaded = data.compute() if hasattr(data, "compute") else data
    values = np.asarray(loaded)
    missing = np.zeros(values.shape, bool)
    if values.dtype.kind == "f":
        missing |= ~np.isfinite(values)
    if np.ma.isMaskedArray(loaded):
        missing |= np.ma.getmaskarray(loaded)
    if mask is not None:
        missing |= fit_mask(mask, values.shape)
    if missing.all():
        raise ValueError(
            f"All {missing.size:,} voxels are missing, so there is nothing observed to fill from. "
            "In a mask, non-zero means missing."
        )
    return values, missing


def load_reference(reference: Any, shape: tuple[int, ...]) -> np.ndarray:
    reference = as_array(reference, "reference")
    if tuple(reference.shape) != shape:
        raise ValueError(f"The reference's shape {tuple(reference.shape)} is not the data's shape {shape}.")
    if np.ma.is_masked(reference):
        return reference.astype(np.float64).filled(np.nan)
    return np.asarray(reference)


def check_settings(settings: Settings, shape: tuple[int, ...]) -> None:
    method = method_for(settings)
    allowed = {"method", "preset", "seed", "holdout", "slice_axis", *method.parameters}
    if unread := [name for name in settings.as_keywords() if name not in allowed]:
        raise ValueError(
            f"{method.label} has no parameter {unread[0]}. Its parameters are {', '.join(method.parameters)}."
        )
    if settings.weights is not None and len(settings.weights) != len(shape):
        raise ValueError(f"weights {settings.weights} must hold one number for each axis of shape {shape}.")
    if settings.slice_axis is not None and not -len(shape) <= settings.slice_axis < len(shape):
        raise ValueError(f"slice_axis {settings.slice_axis} is not an axis of data of shape {shape}.")
