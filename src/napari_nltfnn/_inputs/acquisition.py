"""How each volume of an MRI series was acquired, as its header or its sidecars tell."""

from dataclasses import dataclass, replace

import numpy as np

_TABLES = ("b_values", "b_vectors", "echo_times", "volume_types")


@dataclass(frozen=True, eq=False)
class Acquisition:
    """Each table has one entry for each volume along `axis`, or is None."""

    axis: int
    b_values: np.ndarray | None = None
    b_vectors: np.ndarray | None = None  # volumes × 3
    echo_times: np.ndarray | None = None
    volume_types: tuple[str, ...] | None = None  # such as "control" and "label"

    def crop(self, volumes: slice) -> "Acquisition":
        return replace(self, **{name: table[volumes] for name, table in self._tables().items()})

    def checked(self, shape: tuple[int, ...]) -> "Acquisition":
        """With its axis counted from the front."""
        if not -len(shape) <= self.axis < len(shape):
            raise ValueError(f"The acquisition's axis {self.axis} is not an axis of data of shape {shape}.")
        for name, table in self._tables().items():
            if len(table) != shape[self.axis]:
                raise ValueError(
                    f"There are {len(table)} {name.replace('_', ' ')} for {shape[self.axis]} volumes."
                )
        return replace(self, axis=self.axis % len(shape))

    def _tables(self) -> dict:
        return {name: table for name in _TABLES if (table := getattr(self, name)) is not None}
