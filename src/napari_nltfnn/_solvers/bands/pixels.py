"""A list of pixels with their bands and their neighbours, so that work can follow the damage."""

from dataclasses import dataclass

import numpy as np

# Steps in depth, rows and columns to the neighbours that come before a pixel. The others mirror them.
_BEFORE = np.array([(0, 0, -1), (0, -1, 0), (0, -1, -1), (0, -1, 1), (0, 0, -2), (0, -2, 0), (-1, 0, 0)])


@dataclass(frozen=True)
class Pixels:
    values: np.ndarray  # pixels × bands, float32, with a guess where unknown
    unknown: np.ndarray
    # Pixels × steps: its neighbours' numbers, those before it first. A pixel stands in for one it lacks.
    around: np.ndarray


class Lookup:
    """Finds pixels by their depth, row and column."""

    def __init__(self, places: tuple[np.ndarray, ...], reach: tuple[int, int, int]) -> None:
        """No step may be longer than `reach` along an axis."""
        inside = [place - place.min() + margin for place, margin in zip(places, reach, strict=True)]
        shape = [int(place.max()) + margin + 1 for place, margin in zip(inside, reach, strict=True)]
        self._flat, self._strides = (
            np.ravel_multi_index(tuple(inside), shape),
            (shape[1] * shape[2], shape[2], 1),
        )
        self._numbers = np.full(int(np.prod(shape)), -1, np.int32)
        self._numbers[self._flat] = np.arange(len(self._flat))

    def moved(self, pixels: np.ndarray | slice, steps: np.ndarray) -> np.ndarray:
        """Pixels × steps: the number of the pixel that each step leads to, or −1."""
        return np.asarray(self._numbers[self._flat[pixels, None] + steps @ self._strides])


def neighbours(places: tuple[np.ndarray, ...], deep: bool) -> np.ndarray:
    """`Pixels.around` for the pixels at these depths, rows and columns."""
    before = _BEFORE if deep else _BEFORE[:-1]
    around = Lookup(places, (int(deep), 2, 2)).moved(slice(None), np.concatenate([before, -before]))
    return np.where(around < 0, np.arange(len(around), dtype=np.int32)[:, None], around)
