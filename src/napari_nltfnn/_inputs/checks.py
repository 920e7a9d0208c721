"""What an array has to be, and how a mask is laid over the data."""

from itertools import combinations
from typing import Any

import numpy as np

from .._arrays.lazy import repeated

MOST_AXES = 4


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


def nothing_observed(count: int) -> ValueError:
    return ValueError(
        f"All {count:,} voxels are missing, so there is nothing observed to fill from. "
        "In a mask, non-zero means missing."
    )


def fit_mask(mask: Any, shape: tuple[int, ...]) -> Any:
    """`mask` repeated along the axes that it lacks. One of the full shape stays unread."""
    mask = as_array(mask, "mask")
    if (own := tuple(mask.shape)) == shape:
        return mask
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
    return repeated((np.asarray(mask) != 0).reshape(placements[0]), shape)
