"""The data, a piece at a time, with NaN in place of what has been found."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays.boxes import Box, box_shape, boxes, compact_block, offset
from .._arrays.lazy import reordered
from .._inputs import Inputs
from .findings import Finding, marks_in
from .layout import BANDS, Layout

PIECE_VOXELS = 2**22
# A line or a plane is judged from at most this many of its voxels, evenly spread.
_SAMPLES_OF_A_LINE = 512
_SAMPLES_OF_A_PLANE = 2**15
_MOST_BANDS = 1024


@dataclass(frozen=True, eq=False)
class Piece:
    """`values` covers `box`: the piece's `core`, and a margin that belongs to its neighbours."""

    values: np.ndarray
    box: Box
    core: Box

    @property
    def inner(self) -> Box:
        """The core, as indices into `values`."""
        return offset(self.core, self.box, inward=True)

    def flats(self, marked: np.ndarray, along: Sequence[int]) -> Iterator[tuple[Box, Box]]:
        """The core's marked lines or planes, as boxes of `marked` and of the data. Adjacent bands are one.

        `marked` has length 1 on the axes `along`, which the lines or planes span.
        """
        inner = tuple(slice(0, 1) if axis in along else part for axis, part in enumerate(self.inner))
        steps = np.diff(marked[inner].astype(np.int8), prepend=0, append=0)
        for start, stop in zip(np.argwhere(steps > 0).tolist(), np.argwhere(steps < 0).tolist(), strict=True):
            run = (*(slice(index, index + 1) for index in start[:BANDS]), slice(start[BANDS], stop[BANDS]))
            box = offset(run, self.core)
            yield offset(run, inner), tuple((self.core if a in along else box)[a] for a in range(4))


class Scan:
    """A search in progress. Its boxes and findings are in the four axes of `layout`."""

    def __init__(
        self, inputs: Inputs, layout: Layout, sensitivity: float, checkpoint: Callable[[], None]
    ) -> None:
        self.layout, self.shape, self.sensitivity = layout, layout.shape, sensitivity
        self.found: list[Finding] = []
        self.checkpoint = checkpoint
        self._inputs = inputs.loaded() if math.prod(self.shape) <= PIECE_VOXELS else inputs
        self._precision = np.result_type(inputs.dtype, np.float32)

    def pieces(self, along: Sequence[int] = (), margin: int = 0) -> Iterator[Piece]:
        """Pieces whose cores cover the data. The axes `along` are not cut, but thinned if they are long."""
        samples = _SAMPLES_OF_A_LINE if len(along) == 1 else _SAMPLES_OF_A_PLANE
        thinned = compact_block([n if axis in along else 1 for axis, n in enumerate(self.shape)], samples)
        steps = [-(-n // thinned[axis]) if axis in along else 1 for axis, n in enumerate(self.shape)]
        rest = [1 if axis in along else n for axis, n in enumerate(self.shape)]
        rest[BANDS] = compact_block([rest[BANDS]], _MOST_BANDS)[0]
        block = compact_block(rest, max(PIECE_VOXELS // math.prod(thinned), 1))
        for core in boxes(self.shape, [n if a in along else block[a] for a, n in enumerate(self.shape)]):
            box = tuple(
                slice(max(part.start - margin, 0), min(part.stop + margin, length))
                for part, length in zip(core, self.shape, strict=True)
            )
            yield Piece(self._read(box, steps), box, core)

    def _read(self, box: Box, steps: Sequence[int]) -> np.ndarray:
        shape, every = box_shape(box), tuple(slice(None, None, step) for step in steps)
        values = np.empty([-(-n // step) for n, step in zip(shape, steps, strict=True)], self._precision)
        block = [
            -(-n // step) * step for n, step in zip(compact_block(shape, PIECE_VOXELS), steps, strict=True)
        ]
        for part in boxes(shape, block):
            self.checkpoint()
            source = offset(part, box)
            voxels = self._inputs.read(self.layout.to_user(source, slice(0, 1)))
            target = values[
                tuple(slice(p.start // s, -(-p.stop // s)) for p, s in zip(part, steps, strict=True))
            ]
            target[...] = reordered(voxels.values, self.layout.order)[every]
            target[(marks_in(self.found, source) | reordered(voxels.fill, self.layout.order))[every]] = np.nan
        return values
