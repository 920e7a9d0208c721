"""A file is trusted only once it has been read again, and gives the source's observed voxels."""

from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, blocks
from .._arrays.lazy import reordered
from .errors import FileError
from .opening import read, unpacked
from .progress import counted
from .volume import Volume


def verified(staged: Path, final: Path, source: Volume, filled: Any) -> Volume:
    """The volume in `staged`. Outside `filled`, which may be None, it has the values of `source`."""
    try:
        volumes = read(staged, lazy=True)
        fault = f"it would hold no volume of the shape {source.data.shape}"
        for volume in [one for one in volumes if one.name == source.name] or volumes:
            if not (orders := list(_axis_orders(volume, source))):
                continue
            data = _cheap_to_read(volume, staged.parent)
            faults = (_first_change(reordered(data, order), source.data, filled) for order in orders)
            if not (fault := next(faults)) or not all(faults):
                return volume
    except FileError as error:
        cause = str(error).replace(str(staged.absolute()), "it").replace(str(staged), "it")
        fault = f"the check of the written file failed: {cause.rstrip('.')}"
    raise FileError(f"{final} was not written, and nothing was replaced: {fault}. Choose another format.")


def _axis_orders(volume: Volume, source: Volume) -> Iterator[list[int | None]]:
    """Formats turn axes, rename them, and add ones of length 1. The order that their names give is first."""
    theirs, ours = (
        [axis for axis, length in enumerate(one.data.shape) if length > 1] for one in (volume, source)
    )
    lengths = [source.data.shape[axis] for axis in ours]
    fitting = [order for order in permutations(theirs) if [volume.data.shape[a] for a in order] == lengths]
    if (found := volume.axes) and (given := source.axes):
        fitting.sort(key=lambda order: sum(found[a] != given[b] for a, b in zip(order, ours, strict=True)))
    for order in fitting:
        places = dict(zip(ours, order, strict=True))
        yield [places.get(axis) for axis in range(source.data.ndim)]


def _cheap_to_read(volume: Volume, scratch: Path) -> Any:
    return np.asarray(volume.data) if volume.data.size <= BLOCK_VOXELS else unpacked(volume, scratch).data


def _first_change(found: Any, expected: Any, filled: Any) -> str:
    for box in counted(blocks(expected.shape), "Checking the written file"):
        new, old = np.asarray(found[box]), np.asarray(expected[box])
        changed = new != old
        if new.dtype != old.dtype:  # large integers are rounded on their way into that comparison
            with np.errstate(invalid="ignore", over="ignore"):
                changed |= new.astype(old.dtype) != old
        if changed.any():
            changed &= (new == new) | (old == old)  # NaN stays NaN
        if changed.any() and filled is not None:
            changed &= np.asarray(filled[box]) == 0
        if changed.any():
            at = np.unravel_index(changed.argmax(), changed.shape)
            place = tuple(int(index) + part.start for index, part in zip(at, box, strict=True))
            return f"observed voxels would change, such as the one at {place} from {old[at]!s} to {new[at]!s}"
    return ""
