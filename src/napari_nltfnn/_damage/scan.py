"""The data, a piece at a time, with NaN in place of what has been found."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._algebra.threads import Workers
from .._arrays.boxes import Box, box_shape, boxes, compact_block, offset
from .._arrays.lazy import reordered
from .._inputs import Inputs
from .findings import Finding, marks_in
from .layout import BANDS, Layout

Item = TypeVar("Item")

PIECE_VOXELS = 2**22
# A line or a plane is judged from at most this many of its voxels, evenly spread.
_SAMPLES_OF_A_LINE = 256
_SAMPLES_OF_A_PLANE = 2**13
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
        self,
        inputs: Inputs,
        layout: Layout,
        sensitivity: float,
        checkpoint: Callable[[], None],
        workers: Workers,
    ) -> None:
        self.layout, self.shape, self.sensitivity = layout, layout.shape, sensitivity
        self.found: list[Finding] = []
        self.checkpoint, self._workers, self._reading = checkpoint, workers, threading.Lock()
        self._inputs = inputs.loaded() if math.prod(self.shape) <= PIECE_VOXELS else inputs
        self._precision = np.result_type(inputs.dtype, np.float32)

    def each(
        self,
        work: Callable[[Piece], Iterable[Item]],
        along: Sequence[int] = (),
        margin: int | Sequence[int] = 0,
        samples: int | None = None,
    ) -> list[Item]:
        """All that `work` yields for pieces whose cores cover the data, several pieces at a time.

        The axes `along` are not cut, but thinned to about so many `samples` if they are long.
        """
        samples = samples or (_SAMPLES_OF_A_LINE if len(along) == 1 else _SAMPLES_OF_A_PLANE)
        thinned = compact_block([n if axis in along else 1 for axis, n in enumerate(self.shape)], samples)
        steps = [-(-n // thinned[axis]) if axis in along else 1 for axis, n in enumerate(self.shape)]
        rest = [1 if axis in along else n for axis, n in enumerate(self.shape)]
        rest[BANDS] = compact_block([rest[BANDS]], _MOST_BANDS)[0]
        block = compact_block(rest, max(PIECE_VOXELS // math.prod(thinned), 1))

        def on(core: Box) -> list[Item]:
            box = tuple(
                slice(max(part.start - by, 0), min(part.stop + by, length))
                for part, by, length in zip(
                    core, np.broadcast_to(margin, 4).tolist(), self.shape, strict=True
                )
            )
            return list(work(Piece(self._read(box, steps), box, core)))

        cores = boxes(self.shape, [n if a in along else block[a] for a, n in enumerate(self.shape)])
        return [item for items in self._workers.map(on, cores) for item in items]

    def _read(self, box: Box, steps: Sequence[int]) -> np.ndarray:
        shape, every = box_shape(box), tuple(slice(None, None, step) for step in steps)
        values = np.empty([-(-n // step) for n, step in zip(shape, steps, strict=True)], self._precision)
        block = [
            -(-n // step) * step for n, step in zip(compact_block(shape, PIECE_VOXELS), steps, strict=True)
        ]
        for part in boxes(shape, block):
            source = offset(part, box)
            # Not every kind of file can be read by two threads at once.
            with self._reading:
                self.checkpoint()
                voxels = self._inputs.read(self.layout.to_user(source, slice(0, 1)))
                hidden = marks_in(self.found, source)[every]
            target = values[
                tuple(slice(p.start // s, -(-p.stop // s)) for p, s in zip(part, steps, strict=True))
            ]
            target[...] = reordered(voxels.values, self.layout.order)[every]
            hidden |= reordered(voxels.fill, self.layout.order)[every]
            np.copyto(target, np.nan, where=hidden)
        return values
