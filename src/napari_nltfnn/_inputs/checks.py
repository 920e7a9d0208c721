"""What an array has to be."""

from typing import Any

import numpy as np

MOST_AXES = 4


def as_array(data: Any, name: str) -> Any:
    """Something with a shape and a real dtype. A lazy array stays unread, and an array's own mask is kept."""
    if hasattr(data, "data_vars"):
        variables = ", ".join(map(str, data.data_vars))
        raise ValueError(f"The {name} is a Dataset. Pass one of its variables: {variables}.")
    if hasattr(data, "dataobj"):
        raise ValueError(f"The {name} is a {type(data).__name__}, not an array. Pass its get_fdata().")
    data = data.toarray() if hasattr(data, "toarray") else _with_own_mask(data)
    if not (
        hasattr(data, "shape")
        and hasattr(data, "__getitem__")
        and isinstance(getattr(data, "dtype", None), np.dtype)
    ):
        try:
            data = np.ma.stack([as_array(part, name) for part in data]) if _hides(data) else np.asarray(data)
        except ValueError as error:
            raise ValueError(f"The {name} is not a rectangular array: {error}") from error
    if data.dtype.kind not in "biuf":
        kinds = {"c": "complex numbers", "U": "text", "S": "text", "T": "text", "O": "Python objects"}
        found = kinds.get(data.dtype.kind, "values that are not numbers")
        raise ValueError(f"The {name} must hold real numbers, but holds {found} (dtype {data.dtype}).")
    return data


def _with_own_mask(data: Any) -> Any:
    """astropy's arrays and images keep a mask as NumPy's masked arrays do, but are not of that type."""
    mask = getattr(data, "mask", None)
    if np.ma.isMaskedArray(data) or not isinstance(mask, np.ndarray | np.bool_):
        return data
    values = np.asarray(data if isinstance(data, np.ndarray) else data.data)
    return np.ma.array(values, mask=np.broadcast_to(np.asarray(mask, bool), values.shape))


def _hides(parts: Any) -> bool:
    """Whether it is a list, or a list of lists, with a masked array in it."""
    if not isinstance(parts, list | tuple) or not parts or np.isscalar(parts[0]):
        return False
    return any(np.ma.isMaskedArray(_with_own_mask(part)) or _hides(part) for part in parts)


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
        "In a mask, non-zero means missing: is it inverted, or not binary?"
    )
