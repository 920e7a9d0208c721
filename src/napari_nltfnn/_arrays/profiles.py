"""Values along the lines that cross the edge of a region."""

from collections.abc import Sequence

import numpy as np


def profiles(inside: np.ndarray, values: np.ndarray, axes: Sequence[int], steps: Sequence[int]) -> np.ndarray:
    """The values along each line that leaves `inside` by one of these axes, as steps × lines.

    Step 0 is the first voxel outside, and step -1 the last inside. Beyond the array the values are NaN.
    """
    places = np.unravel_index(np.flatnonzero(inside), inside.shape)
    lines = [np.zeros((len(steps), 0), values.dtype)]
    for axis in axes:
        last = inside.shape[axis] - 1
        for way in (-1, 1):
            ahead = (*places[:axis], (places[axis] + way).clip(0, last), *places[axis + 1 :])
            leaving = ~inside[ahead]
            at = [place[leaving] for place in places]
            along = at[axis] + way * (np.array(steps)[:, None] + 1)
            at[axis] = along.clip(0, last)
            lines.append(np.where(along == at[axis], values[tuple(at)], np.nan))
    return np.concatenate(lines, axis=1)
