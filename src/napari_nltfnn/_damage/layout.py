"""Which axes are the rows, the columns and the bands, and what to call them.

Every kind of damage sees the data as stack × rows × columns × bands. "Bands" are also the slices of a scan
and the frames of a video. Only 4-D data has a stack. An axis that the data lacks has length 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._algebra.quantiles import quantiles
from .._arrays.axes import letter_of, ranked_axes
from .._arrays.boxes import Box, compact_block
from .._arrays.lazy import reordered
from .._inputs import Inputs
from .findings import Finding
from .robust import sample

STACK, ROWS, COLUMNS, BANDS = range(4)
PLANE = (ROWS, COLUMNS)

_NOUNS = {"C": "band", "T": "frame", "Z": "slice", "S": "channel"}
_SAMPLE_VOXELS = 2**20
_MOST_COLOURS = 4
_FAR = 8
# Agreement of sign, from -1 to 1, beyond which slices far apart show the same scene.
_SAME_SCENE = 0.2


@dataclass(frozen=True)
class Layout:
    order: tuple[int | None, ...]  # for each of the four axes, the user's
    nouns: tuple[str, ...]
    users_shape: tuple[int, ...]
    same_scene: bool  # the bands show one scene, as in a cube or a video, and unlike the slices of a scan

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else self.users_shape[axis] for axis in self.order)

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """The three axes of space, if the data is a scan or a series of scans."""
        if self.order[STACK] is not None:
            return (STACK, *PLANE) if self.nouns[STACK] == "slice" else ()
        return (*PLANE, BANDS) if self.nouns[BANDS] == "slice" and not self.same_scene else ()

    def to_user(self, each: Sequence[Any], absent: Any) -> tuple[Any, ...]:
        """One item for each of the four axes, as one for each of the user's."""
        by_axis = dict(zip(self.order, each, strict=True))
        return tuple(by_axis.get(axis, absent) for axis in range(len(self.users_shape)))

    def in_users_axes(self, finding: Finding) -> Finding:
        return replace(
            finding,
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


def layout_of(inputs: Inputs, slice_axis: int | None, names: Sequence[Any] | None) -> Layout:
    shape = inputs.shape
    if slice_axis is not None and not (
        isinstance(slice_axis, Integral) and -len(shape) <= slice_axis < len(shape)
    ):
        raise ValueError(f"slice_axis {slice_axis!r} is not an axis of data of shape {shape}.")
    axes = ranked_axes(shape)
    letters = [letter_of(name) or "" for name in names or ()]
    named = {axis: _NOUNS[letter] for axis, letter in enumerate(letters) if letter in _NOUNS}
    spare = max(len(axes) - 2, 0)
    likeness = _likeness(inputs, axes) if spare else {}
    given = None if slice_axis is None else slice_axis % len(shape)

    def claim(axis: int) -> tuple[bool, bool, bool, float]:
        return (
            axis == given,
            axis in named,
            shape[axis] <= _MOST_COLOURS,
            likeness[axis] + _SAME_SCENE / 2 * (axis in axes[:spare]),
        )

    outside = sorted(axes, key=claim, reverse=True)[:spare] if spare else []
    # The more bands show one scene, the better they predict each other.
    outside.sort(key=lambda axis: (min(likeness[axis], _SAME_SCENE), shape[axis]))
    stack, bands = [None, None, *outside][-2:]
    rows, columns = [None, None, *sorted(set(axes) - set(outside))][-2:]
    same_scene = bands is not None and likeness[bands] > _SAME_SCENE
    guess = "volume" if spare == 2 else "band" if same_scene else "slice"
    stack_noun, band_noun = named.get(stack, "slice"), named.get(bands, guess)  # type: ignore[arg-type]
    nouns = ("volume" if stack_noun == band_noun else stack_noun, "row", "column", band_noun)
    return Layout((stack, rows, columns, bands), nouns, shape, bool(same_scene))


def _likeness(inputs: Inputs, axes: list[int]) -> dict[int, float]:
    """For each axis, how well the edges in slices far apart along it agree. Bands and frames share edges."""
    block = compact_block(inputs.shape, _SAMPLE_VOXELS)
    middle = tuple(
        slice((n - size) // 2, (n + size) // 2) for n, size in zip(inputs.shape, block, strict=True)
    )
    voxels = inputs.read(middle)
    values = np.where(voxels.fill, np.nan, voxels.values)
    likeness = dict.fromkeys(axes, 1.0)
    for across in axes:
        steps = np.diff(values, axis=across)
        strong = quantiles(np.abs(sample(steps.reshape(-1), 20_000)), [0.8], 0)[0]
        signs = (steps > strong).astype(np.int8) - (steps < -strong)
        for axis in set(axes) - {across}:
            slices, lag = np.moveaxis(signs, axis, 0), min(_FAR, block[axis] // 2)
            agreement = slices[lag:] * slices[:-lag]
            likeness[axis] = min(likeness[axis], agreement.sum() / max(np.count_nonzero(slices[lag:]), 1))
    return likeness
