"""The matrices L_i of a run, as its user gets them."""

from collections.abc import Iterable

import numpy as np

from ._arrays.boxes import Box


class Transforms(tuple[np.ndarray, ...]):
    """The L_i, one per axis of the data; `window` is the part of the data that they belong to.

    An axis that a method does not transform has the identity.
    """

    window: Box
    learned: tuple[int, ...] = ()  # the axes whose L_i was learned from the data; the others are fixed
    # For a fill that works on patches, their sides. Each L_i then repeats one block of that side.
    patch: tuple[int, ...] | None = None

    def __new__(cls, matrices: Iterable[np.ndarray] = (), window: Box = ()) -> "Transforms":
        self = super().__new__(cls, matrices)
        self.window = window
        return self
