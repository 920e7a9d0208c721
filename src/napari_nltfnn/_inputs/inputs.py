"""The one account of a run's arrays, and the one rule for which voxels are filled and which are used."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from .._arrays.boxes import Box, box_shape, boxes, compact_block, grown, offset, slab_boxes, whole_box
from .._arrays.lazy import LazyArray, fetched, mapped
from .._arrays.morphology import bounding_box, near
from .._masks import lazy_random_mask, value_mask
from .._notices import Notice
from .._settings import Settings
from .acquisition import Acquisition
from .axes import choose_axes
from .checks import as_array, check_shape
from .growing import Growth
from .labels import Labels, declared_nodata
from .masks import as_flags, fitted, is_picture, paint_of

# The fingerprint is taken block by block, so with another size no earlier tiled run would resume.
_FINGERPRINT_VOXELS = 2**21
_CACHED_VOXELS = 2**18

Checkpoint = Callable[[], None] | None


@dataclass(frozen=True, eq=False)
class Voxels:
    """A box of the inputs, in memory. The arrays may be the user's own, or shared: never write to them."""

    values: np.ndarray
    fill: np.ndarray
    unknown: np.ndarray  # all that is not evidence: `fill`, and what is returned as it came
    reference: np.ndarray | None = None  # NaN where the truth is not known, or nothing is scored

    @cached_property
    def left(self) -> np.ndarray | None:
        """The voxels that are neither filled nor used, if there are any."""
        left = None if self.unknown is self.fill else self.unknown & ~self.fill
        return left if left is not None and left.any() else None

    @cached_property
    def observed_range(self) -> tuple[float, float]:
        """Only if something is observed."""
        arrays, ends = (self.values, self.unknown), []
        arrays = (self.values.T, self.unknown.T) if self.values.flags.f_contiguous else arrays
        for box in slab_boxes(arrays[0].shape, voxels=_CACHED_VOXELS):
            values, unknown = (array[box] for array in arrays)
            if (observed := values[~unknown] if unknown.any() else values).size:
                ends += [float(observed.min()), float(observed.max())]
        return min(ends), max(ends)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Build one with `of`. Its arrays may be lazy, and span the whole image; `box` is the part in use."""

    data: Any
    box: Box
    labels: Labels
    missing: tuple[Any, ...] = ()  # masks of what to fill
    nodata: tuple[float, ...] = ()  # values to fill
    unusable: tuple[Any, ...] = ()  # masks of what is no evidence, and is filled only if it is missing too
    leave: tuple[Any, ...] = ()  # masks of what is neither evidence nor filled
    reference: Any = None
    max_distance: float | None = None
    growth: Growth = field(default_factory=Growth)  # with no axes once it is part of `missing`
    # Whether the whole image has a negative value. A part cannot tell, so whoever cuts one can say so here.
    signed: bool | None = None
    is_part: bool = False
    notes: tuple[str, ...] = field(default=(), repr=False)  # warnings on how the masks were read
    in_memory: Voxels | None = field(default=None, init=False, repr=False)  # what `loaded` has read

    @classmethod
    def of(
        cls,
        data: Any,
        *missing: Any,
        nodata: Sequence[float] = (),
        marks: Any = None,
        fill_marks: bool = True,
        leave: Any = None,
        reference: Any = None,
        axes: Sequence[str | None] | None = None,
        coordinates: Sequence[Any] | None = None,
        spacing: Sequence[float | None] | None = None,
        acquisition: Acquisition | None = None,
    ) -> "Inputs":
        """Checks what the user gave, without reading the data. A mask that is None is skipped.

        `marks` is the file's own no-data, which is never evidence. `axes`, `coordinates` and `spacing`
        have an entry an axis; xarray data brings its own.
        """
        data = as_array(data, "data")
        shape = tuple(data.shape)
        check_shape(shape)
        labels, notes = Labels.of(data, axes, coordinates, spacing, acquisition), list[str]()
        if reference is not None:
            reference = _laid_over(reference, labels, shape, "reference", notes)
            if tuple(reference.shape) != shape:
                raise ValueError(f"The reference's shape {reference.shape} is not the data's shape {shape}.")
        inputs = cls(
            data, whole_box(shape), labels, nodata=tuple(nodata), reference=reference, notes=(*notes,)
        )
        for mask in missing:
            inputs = inputs.with_mask("missing", mask)
        if marks is None and (declared := declared_nodata(data)):
            marks, fill_marks = mapped(partial(_holding, declared), bool, data), not inputs.missing
        return inputs.with_mask("missing" if fill_marks else "unusable", marks).with_mask("leave", leave)

    def with_mask(self, role: str, mask: Any) -> "Inputs":
        """With one more mask of the whole image among its "missing", "unusable" or "leave"."""
        if mask is None or mask is np.ma.nomask:
            return self
        name, notes = "leave mask" if role == "leave" else "mask", list(self.notes)
        shape = tuple(self.data.shape)
        mask = _laid_over(mask, self.labels, shape, name, notes)
        if is_picture(mask, shape):
            words = f"The {name} was taken for a picture, with {mask.shape[-1]} colour channels."
            notes.append(Notice("mask picture", words))
            mask = paint_of(np.asarray(mask), None, name, notes)
        changes: dict[str, Any] = {
            role: (*getattr(self, role), fitted(as_flags(mask, name, notes), name, shape))
        }
        return replace(self, notes=tuple(notes), **changes)

    @property
    def shape(self) -> tuple[int, ...]:
        return box_shape(self.box)

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    @property
    def axes(self) -> tuple[str | None, ...]:
        return self.labels.axes

    @property
    def unknown(self) -> LazyArray:
        """True where a voxel is no evidence."""
        return LazyArray(self.shape, bool, self._unknown)

    def crop(self, box: Box) -> "Inputs":
        """A part that still measures distances in the whole image."""
        return replace(self, box=offset(box, self.box), is_part=True)

    def within(self, max_distance: float | None) -> "Inputs":
        """Leaving the missing voxels that lie further than this from every observed one."""
        return self if max_distance is None else replace(self, max_distance=max_distance)

    def grown(self, voxels: int, slice_axis: int | None = None) -> "Inputs":
        """With what is to be filled widened in space. Asking again for the same number changes nothing."""
        if not voxels or voxels == self.growth.voxels:
            return self
        # The whole image says which axes are space, so that every part of it grows alike.
        whole = replace(
            self, box=whole_box(self.data.shape), growth=Growth(), max_distance=None, reference=None
        )
        return replace(self, growth=Growth(voxels, choose_axes(whole, slice_axis).space))

    def under(self, settings: Settings) -> "Inputs":
        """With the settings that decide which voxels are filled. It may be applied more than once."""
        return self.grown(settings.grow, settings.slice_axis).within(settings.max_distance)

    def sampled(self, rate: float, seed: int) -> "Inputs":
        """Under the standard random mask too. What that hides is the truth, unless there is a reference."""
        truth = LazyArray(self.data.shape, np.result_type(self.dtype, np.float32), self._observed)
        hidden = self.with_mask("missing", lazy_random_mask(self.data.shape, rate, seed))
        return replace(hidden, reference=truth if self.reference is None else self.reference)

    def read(self, box: Box | None = None, checkpoint: Checkpoint = None) -> Voxels:
        """All of it, or a box. Given a `checkpoint`, lazy arrays are read in blocks, with a call between."""
        if box is None and self.in_memory is not None:
            return self.in_memory
        box = self.box if box is None else offset(box, self.box)
        voxels = self._marked(box, checkpoint)
        if self.max_distance is not None:
            voxels = replace(voxels, fill=voxels.fill & ~self._too_far(box, voxels.fill, checkpoint))
        if self.reference is None:
            return voxels
        reference = fetched(self.reference, box, checkpoint)
        unscored = np.ma.getmask(reference) | (False if voxels.left is None else voxels.left)
        return replace(voxels, reference=_known(reference, unscored))

    def loaded(self, checkpoint: Checkpoint = None) -> "Inputs":
        """In memory, and with nothing around it."""
        voxels = self.read(None, checkpoint)
        left = () if voxels.left is None else (voxels.left,)
        leave = tuple(fetched(mask, self.box, checkpoint) for mask in self.leave)
        loaded = Inputs(
            voxels.values,
            whole_box(self.shape),
            self.labels.crop(self.box),
            missing=(voxels.fill,),
            unusable=left,
            leave=leave if self.max_distance is None else left,
            reference=voxels.reference,
            growth=Growth(self.growth.voxels),
            signed=self.signed,
            is_part=self.is_part,
            notes=self.notes,
        )
        object.__setattr__(loaded, "in_memory", voxels)
        return loaded

    def fingerprint(self, visit: Callable[[Box, Voxels], None]) -> tuple[str, str]:
        """Digests of the values with what is filled, and of what is left. `visit` sees each block."""
        filled, left = hashlib.sha256(repr((self.shape, self.dtype.name)).encode()), hashlib.sha256()
        for box in boxes(self.shape, compact_block(self.shape, _FINGERPRINT_VOXELS)):
            voxels = self.read(box, lambda: None)
            values = np.ascontiguousarray(voxels.values, self.dtype.newbyteorder("="))
            filled.update(values.view(np.uint8).data)
            filled.update(np.packbits(voxels.fill).data)
            left.update(np.packbits(voxels.unknown).data)
            visit(box, voxels)
        return filled.hexdigest(), left.hexdigest()

    def _marked(self, box: Box, checkpoint: Checkpoint) -> Voxels:
        """The rule itself, for a box of the whole image."""
        around = self.growth.around(box, self.data.shape)

        def flags(masks: tuple[Any, ...]) -> list[np.ndarray]:
            return [np.asarray(fetched(mask, around, checkpoint), bool) for mask in masks]

        block = fetched(self.data, around, checkpoint)
        values, unusable, leave = np.asarray(block), flags(self.unusable), flags(self.leave)
        may_be_marked = self.nodata or values.dtype.kind == "f"
        fill = value_mask(values, *self.nodata) if may_be_marked else np.zeros_like(values, bool)
        if np.ma.is_masked(block):
            fill |= np.ma.getmask(block)
        for left in leave if self.growth.axes else ():
            fill &= ~left  # a background of NaN that is left must not eat into the image
        for mask in flags(self.missing):
            _add(mask, fill)
        if self.growth.axes:
            fill |= reduce(np.greater, unusable, self.growth.of(fill))
        unknown = reduce(np.logical_or, unusable + leave, fill)
        fill = reduce(np.greater, leave, fill)
        if around == box:
            return Voxels(values, fill, unknown)
        inner = offset(box, around, inward=True)
        return Voxels(values[inner], fill[inner], unknown[inner])

    def _too_far(self, box: Box, fill: np.ndarray, checkpoint: Checkpoint) -> np.ndarray:
        """Looks beyond `box`, and further only for the voxels that have found nothing nearer."""
        assert self.max_distance is not None
        far, distance = fill.copy(), 0.0
        while distance < self.max_distance and far.any():
            distance, inner = min(max(4 * distance, 4), self.max_distance), bounding_box(far)
            around = grown(offset(inner, box), math.floor(distance), self.data.shape)
            reached = near(~self._marked(around, checkpoint).unknown, distance)
            far[inner] &= ~reached[offset(offset(inner, box), around, inward=True)]
        return far

    def _unknown(self, box: Box) -> np.ndarray:
        return self._marked(offset(box, self.box), None).unknown

    def _observed(self, box: Box) -> np.ndarray:
        voxels = self._marked(box, lambda: None)
        return _known(voxels.values, voxels.unknown)


def _add(mask: np.ndarray, fill: np.ndarray) -> None:
    """Block by block if they lie differently in memory, as NIfTI data and a NumPy mask do."""
    if mask.flags.f_contiguous == fill.flags.f_contiguous:
        fill |= mask
        return
    for box in boxes(mask.shape, compact_block(mask.shape, _CACHED_VOXELS)):
        if (part := mask[box].copy("K")).any():
            fill[box] |= np.asarray(part, order="F" if fill.flags.f_contiguous else "C")


def _laid_over(other: Any, labels: Labels, shape: tuple[int, ...], name: str, notes: list[str]) -> Any:
    """A mask or a reference in the data's order, with NaN for the no-data that an xarray declares."""
    other = as_array(other, name)
    declared = [
        value for value in declared_nodata(other) if value == value and (value or name == "reference")
    ]
    other = labels.aligned(other, shape, name, notes)
    if not declared:
        return other
    return mapped(partial(_blanked, declared), np.result_type(other.dtype, np.float32), other)


def _blanked(nodata: Sequence[float], values: np.ndarray) -> np.ndarray:
    return _known(values, value_mask(values, *nodata))


def _holding(nodata: Sequence[float], values: np.ndarray) -> np.ndarray:
    return value_mask(values, *nodata)


def _known(values: np.ndarray, unknown: Any) -> np.ndarray:
    return np.where(unknown, np.float32("nan"), np.asarray(values)) if np.any(unknown) else np.asarray(values)
