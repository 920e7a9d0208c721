"""Widening a mask by a number of voxels, along the axes that are directions in space."""

from dataclasses import dataclass

import numpy as np

from .._arrays.boxes import Box
from .._arrays.morphology import bounding_box


@dataclass(frozen=True)
class Growth:
    voxels: int = 0
    axes: tuple[int, ...] = ()

    def around(self, box: Box, shape: tuple[int, ...]) -> Box:
        """All that can grow into `box`, and all that `box` can grow into."""
        reach = (self.voxels * (axis in self.axes) for axis in range(len(shape)))
        return tuple(
            slice(max(part.start - by, 0), min(part.stop + by, length))
            for part, by, length in zip(box, reach, shape, strict=True)
        )

    def of(self, mask: np.ndarray) -> np.ndarray:
        """The voxels within this Euclidean distance of the mask, as a new array."""
        wide = np.zeros_like(mask, bool)
        if not mask.any():
            return wide
        box = self.around(bounding_box(mask), mask.shape)
        # Squared distances that stop at `far` fit in a byte, unless the growth is large.
        far = min(self.voxels, sum(mask.shape)) ** 2 + 1
        squares = np.multiply(~mask[box], far, dtype=np.min_scalar_type(2 * far))
        for axis in self.axes:
            after = np.moveaxis(squares, axis, 0)
            before = after.copy(order="K")
            for step in range(1, min(self.voxels + 1, len(after))):
                np.minimum(after[step:], before[:-step] + step**2, out=after[step:])
                np.minimum(after[:-step], before[step:] + step**2, out=after[:-step])
        wide[box] = squares < far
        return wide
