"""What the CF conventions say about missing values and places."""

from collections.abc import Mapping
from typing import Any

import numpy as np

DIALECT = "cf"
GAINS = ("scale_factor", "units")
MARKS = ("_FillValue", "missing_value")
LONGITUDE_LATITUDE = "EPSG:4326"


def valid_range_of(attributes: Mapping[str, Any], dtype: np.dtype) -> tuple[float, float] | None:
    """None too where it is not in the stored values' terms, as some packed products give it."""
    ends = attributes.get("valid_range") or [attributes.get("valid_min"), attributes.get("valid_max")]
    usable = (int, float) if dtype.kind == "f" else (int,)
    if not isinstance(ends, list) or len(ends) != 2:
        return None
    low, high = (
        end if type(end) in usable else far for end, far in zip(ends, (-np.inf, np.inf), strict=True)
    )
    return (low, high) if low < high and np.isfinite([low, high]).any() else None
