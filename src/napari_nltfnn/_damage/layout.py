"""The axes that the fill would choose, and what to call them.

Every kind of damage sees the data as stack × rows × columns × bands. "Bands" are also the slices of a scan
and the frames of a video. Only 4-D data has a stack. An axis that the data lacks has length 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from .._arrays.axes import letter_of
from .._arrays.boxes import Box
from .._arrays.lazy import reordered
from .._inputs import Inputs, choose_axes
from .findings import Finding

STACK, ROWS, COLUMNS, BANDS = range(4)
PLANE = (ROWS, COLUMNS)

_NOUNS = {"C": "band", "T": "frame", "Z": "slice", "S": "channel"}


@dataclass(frozen=True)
class Layout:
    order: tuple[int | None, ...]  # for each of the four axes, the user's
    nouns: tuple[str, ...]
    users_shape: tuple[int, ...]
    space: tuple[int, ...]  # those of the four that are directions in space

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else self.users_shape[axis] for axis in self.order)

    @property
    def same_scene(self) -> bool:
        """Whether the bands show one scene, as in a cube or a video, and unlike the slices of a scan."""
        return self.order[BANDS] is not None and BANDS not in self.space

    def to_user(self, each: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        """One item for each of the four axes, as one for each of the user's."""
        by_axis = dict(zip(self.order, each, strict=True))
        return tuple(by_axis.get(axis, absent) for axis in range(len(self.users_shape)))

    def in_users_axes(self, finding: Finding) -> Finding:
        bands = finding.box[BANDS]
        return replace(
            finding,
            bands=None if self.order[BANDS] is None else range(bands.start, bands.stop),
            place=self.to_user(finding.place, 0),
            box=self.to_user(finding.box, slice(0, 1)),
            voxels=reordered(finding.voxels, self.to_user(range(4), None)),
        )

    def words(self, box: Box) -> str:
        """Such as "column 34 of band 64", or "row 3, column 5 of every slice"."""
        plane: list[str] = []
        others: list[str] = []
        for axis in (*PLANE, STACK, BANDS):
            first, last, noun = box[axis].start, box[axis].stop - 1, self.nouns[axis]
            if last - first + 1 < self.shape[axis]:
                span = f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"
                (plane if axis in PLANE else others).append(span)
            elif axis not in PLANE and last:
                others.append(f"every {noun}")
        return " of ".join(filter(None, [", ".join(plane), *others]))

    def sentence(self, box: Box, verb: str, rest: str) -> str:
        """`verb` is given in the singular."""
        subject = self.words(box)
        if subject.split()[0].endswith("s"):
            verb = "are" if verb == "is" else verb.removesuffix("s")
        return f"{subject} {verb} {rest}"


def layout_of(inputs: Inputs, slice_axis: int | None) -> Layout:
    shape = inputs.shape
    if slice_axis is not None and not (
        isinstance(slice_axis, Integral) and -len(shape) <= slice_axis < len(shape)
    ):
        raise ValueError(f"slice_axis {slice_axis!r} is not an axis of data of shape {shape}.")
    long = [axis for axis, length in enumerate(shape) if length > 1]
    if len(long) < 3:
        return Layout((None, *[None, None, *long][-2:], None), ("slice", "row", "column", "slice"), shape, ())
    axes = choose_axes(inputs, slice_axis)
    order = (axes.depth, *(axis for axis in long if axis not in (axes.depth, axes.bands)), axes.bands)

    def noun(axis: int | None, guess: str) -> str:
        named = None if axis is None else _NOUNS.get(letter_of(inputs.axes[axis]) or "")
        return named or ("slice" if axis in axes.space else guess)

    stack, bands = noun(axes.depth, "channel"), noun(axes.bands, "band" if axes.depth is None else "volume")
    space = tuple(own for own, axis in enumerate(order) if axis in axes.space)
    return Layout(order, ("volume" if stack == bands else stack, "row", "column", bands), shape, space)
