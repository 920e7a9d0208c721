"""An array with what is known of its axes, for a caller of `complete` that has no xarray."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Labelled:
    data: Any
    keywords: dict[str, Any]  # of `Inputs.of`: axes, coordinates, spacing and acquisition
