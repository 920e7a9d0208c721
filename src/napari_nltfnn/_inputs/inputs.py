"""The one account of a run's arrays, and the one rule for which voxels are filled."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape, boxes, compact_block, offset, whole_box
from .._arrays.lazy import LazyArray, fetched
from .._masks import lazy_random_mask, value_mask
from .checks import as_array, check_shape, fit_mask

# The fingerprint is taken block by block, so with another size no earlier tiled run would resume.
_FINGERPRINT_VOXELS = 2**21


@dataclass(frozen=True, eq=False)
class Voxels:
    """A box of the inputs, in memory. `values` may be the user's own array: never write to it."""

    values: np.ndarray
    fill: np.ndarray
    reference: np.ndarray | None  # NaN where the truth is not known


@dataclass(frozen=True, eq=False)
class Inputs:
    """Build one with `of`. Its arrays may be lazy, and span the whole image; `box` is the part in use."""

    data: Any
    box: Box
    missing: tuple[Any, ...] = ()  # masks of what to fill
    nodata: tuple[float, ...] = ()  # values to fill
    reference: Any = None

    @classmethod
    def of(cls, data: Any, *missing: Any, nodata: Sequence[float] = (), reference: Any = None) -> "Inputs":
        """Checks what the user gave, without reading the data. A mask that is None is skipped."""
        data = as_array(data, "data")
        shape = tuple(data.shape)
        check_shape(shape)
        if reference is not None and (own := (reference := as_array(reference, "reference")).shape) != shape:
            raise ValueError(f"The reference's shape {own} is not the data's shape {shape}.")
        masks = tuple(fit_mask(mask, shape) for mask in missing if mask is not None)
        return cls(data, whole_box(shape), masks, tuple(nodata), reference)

    @property
    def shape(self) -> tuple[int, ...]:
        return box_shape(self.box)

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    def crop(self, box: Box) -> "Inputs":
        return replace(self, box=offset(box, self.box))

    def read(self, box: Box | None = None, between_blocks: Callable[[], None] | None = None) -> Voxels:
        """All of it, or a box. With `between_blocks`, lazy arrays are read a block at a time."""
        box = self.box if box is None else offset(box, self.box)
        block = fetched(self.data, box, between_blocks)
        values = np.asarray(block)
        fill = value_mask(values, *self.nodata) | np.ma.getmask(block)
        for mask in self.missing:
            fill |= np.asarray(fetched(mask, box, between_blocks)) != 0
        reference = None if self.reference is None else fetched(self.reference, box, between_blocks)
        return Voxels(
            values, fill, None if reference is None else _known(reference, np.ma.getmask(reference))
        )

    def loaded(self, between_blocks: Callable[[], None] | None = None) -> "Inputs":
        """In memory, as an image of its own."""
        voxels = self.read(None, between_blocks)
        return Inputs(voxels.values, whole_box(self.shape), (voxels.fill,), reference=voxels.reference)

    def sampled(self, rate: float, seed: int) -> "Inputs":
        """Under the standard random mask too. What that hides is the truth, unless there is a reference."""
        truth = LazyArray(self.shape, np.result_type(self.dtype, np.float32), self._observed)
        return replace(
            self,
            missing=(*self.missing, lazy_random_mask(self.shape, rate, seed)),
            reference=truth if self.reference is None else self.reference,
        )

    def _observed(self, box: Box) -> np.ndarray:
        voxels = self.read(box, lambda: None)
        return _known(voxels.values, voxels.fill)

    def fingerprint(self, visit: Callable[[Box, Voxels], None]) -> str:
        """A digest of every value and of what is filled. `visit` sees each block on the way."""
        digest = hashlib.sha256(repr((self.shape, self.dtype.name)).encode())
        for box in boxes(self.shape, compact_block(self.shape, _FINGERPRINT_VOXELS)):
            voxels = self.read(box, lambda: None)
            digest.update(
                np.ascontiguousarray(voxels.values, self.dtype.newbyteorder("=")).view(np.uint8).data
            )
            digest.update(np.packbits(voxels.fill).data)
            visit(box, voxels)
        return digest.hexdigest()


def _known(values: np.ndarray, unknown: Any) -> np.ndarray:
    return np.where(unknown, np.float32("nan"), np.asarray(values)) if np.any(unknown) else np.asarray(values)
