"""Which axis holds the bands: the user's word, then the axes' names, and only then the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from .._arrays.axes import letter_of, ranked_axes
from .._arrays.lazy import reordered
from .labels import Labels
from .likeness import COLOURS, Likeness

if TYPE_CHECKING:
    from .inputs import Inputs

# Of the fine detail in far slices: more than chance gives, more than scans share, enough to overrule a name.
_FAINTLY_SHARED, _SHARED, _PLAINLY_SHARED = 0.005, 0.03, 0.1
# An axis has to share this many times as much as the usual one to take its place.
_LEAD = 1.6
# The mean profile across a scan holds less of the variance than this, even across the edge of the head.
_IN_PROFILE = 0.85
_OBLONG = 4


@dataclass(frozen=True)
class Axes:
    """The part that each axis plays. None stands for a part that no axis longer than 1 is left for."""

    depth: int | None
    rows: int | None
    columns: int | None
    bands: int | None
    source: str  # of the choice of `bands`, in words that follow "taken from"
    space: tuple[int, ...] = ()  # the axes that are directions in space

    @property
    def spatial(self) -> bool:
        """Whether the bands are the slices of a scan, and not spectra, dates, frames or contrasts."""
        return self.bands in self.space

    @property
    def order(self) -> tuple[int | None, ...]:
        return self.depth, self.rows, self.columns, self.bands

    def lengths(self, shape: tuple[int, ...]) -> list[int]:
        """Of the depth, the rows, the columns and the bands."""
        return [1 if axis is None else shape[axis] for axis in self.order]

    def arranged(self, array: np.ndarray) -> np.ndarray:
        """A view with the axes depth, rows, columns and bands."""
        return np.asarray(reordered(array, self.order))


def axes_by_shape(shape: tuple[int, ...], given: int | None) -> Axes:
    """As the published methods take them."""
    ranked = ranked_axes(shape)
    if given is not None and given % len(shape) in ranked:
        return _cast(ranked, given % len(shape), "the setting")
    return _cast(ranked, ranked[-3] if len(ranked) > 2 else None, "the shape")


def choose_axes(inputs: "Inputs", given: int | None) -> Axes:
    """The choice does not depend on the order in which the axes are stored."""
    shape, ranked, letters = inputs.shape, ranked_axes(inputs.shape), _letters(inputs.labels)
    likeness = cache(lambda: Likeness(inputs))

    @cache
    def shared(axis: int) -> float:
        # Noise can drown the fine detail of a spectrum, but not its shape.
        # A slope across an image has such a profile too, but it leaves no plane: only a line and a few dates.
        others = [shape[other] for other in ranked if other != axis]
        is_spectrum = (
            len(ranked) == 3
            and max(others) <= _OBLONG * min(others)
            and likeness().in_profile(axis) > _IN_PROFILE
        )
        return max(likeness().shared(axis), 2 * _SHARED * is_spectrum)

    if len({shape[axis] for axis in ranked}) < len(ranked):
        ranked.sort(key=lambda axis: (shape[axis], likeness().roughness(axis)))
    ranked.sort(key=lambda axis: letters[axis] in ("X", "Y"))
    bands, source = _stated(inputs.labels, letters, ranked, given) or _seen(inputs, letters, ranked, shared)

    def is_space(axis: int) -> bool:
        if letters[axis] in ("C", "T", "S"):
            return False
        if axis != bands:
            return len(ranked) < 4 or bool(letters[axis]) or shared(axis) < _PLAINLY_SHARED
        if letters[axis] or (len(ranked) == 4 and source == "the setting" and shape[axis] > COLOURS):
            return shared(axis) < _PLAINLY_SHARED
        return len(ranked) == 3 and shape[axis] > COLOURS and shared(axis) < _SHARED

    space = [axis for axis in ranked if is_space(axis)]
    if len(space) > 3:
        space.remove(max(space, key=lambda axis: (not letters[axis], axis == bands, shared(axis))))
    return replace(_cast(ranked, bands, source), space=tuple(sorted(space)))


def _letters(labels: Labels) -> list[str | None]:
    """What each axis is, as far as its name or its coordinates tell."""
    letters = [letter_of(name) for name in labels.axes]
    letters = [letter or ("T" if axis in labels.dated else None) for axis, letter in enumerate(letters)]
    if labels.acquisition:
        letters[labels.acquisition.axis] = "T"
    return letters


def _stated(
    labels: Labels, letters: list[str | None], ranked: list[int], given: int | None
) -> tuple[int | None, str] | None:
    if given is not None and given % len(letters) in ranked:
        return given % len(letters), "the setting"
    if len(ranked) > 2 and labels.acquisition and labels.acquisition.axis in ranked:
        return labels.acquisition.axis, "the acquisition"
    for letter in "CT" if len(ranked) > 2 else "C":
        if named := [axis for axis in ranked if letters[axis] == letter]:
            return named[-1], _named(labels, named[-1])
    if len(ranked) < 3:
        return None, "the shape"
    # Positions along one axis alone are wavelengths or the like: a grid in space has them along several.
    placed = [axis for axis in ranked if labels.coordinates[axis] is not None]
    return (placed[0], "its coordinates") if len(placed) == 1 and not letters[placed[0]] else None


def _seen(
    inputs: "Inputs", letters: list[str | None], ranked: list[int], shared: Callable[[int], float]
) -> tuple[int, str]:
    """The usual axis, unless the far slices along another are plainly more alike."""
    # Many files call any third axis z, so that name gives way to evidence. A series has a z beside its bands.
    usual = next((axis for axis in ranked if letters[axis] == "Z" and len(ranked) == 3), ranked[0])
    if len(ranked) == 4:
        usual = next((axis for axis in ranked if letters[axis] not in ("X", "Y", "Z", "S")), usual)
    best = max((axis for axis in ranked if axis != usual and letters[axis] != "S"), key=shared, default=usual)
    needed = max(_SHARED, _LEAD * shared(usual))
    if len(ranked) == 4 and inputs.shape[usual] > COLOURS:
        needed = max(_FAINTLY_SHARED, _LEAD * shared(usual))  # one of four axes cannot be space
    elif len(ranked) == 4 and inputs.shape[best] > COLOURS:
        needed = _SHARED  # the few colours of a video go along with its frames, however alike they are
    if shared(best) > needed:
        return best, "the data"
    if letters[usual] not in (None, "X", "Y"):
        return usual, _named(inputs.labels, usual)
    if "X" in letters and "Y" in letters:
        return usual, "the other axes' names"
    return usual, "the data" if shared(usual) > _SHARED else "the shape"


def _named(labels: Labels, axis: int) -> str:
    return f"its name, {labels.axes[axis]}" if letter_of(labels.axes[axis]) else "its coordinates"


def _cast(ranked: list[int], bands: int | None, source: str) -> Axes:
    depth, rows, columns = [None, None, None, *(axis for axis in ranked if axis != bands)][-3:]
    return Axes(depth, rows, columns, bands, source, tuple(sorted(set(ranked) - {bands})))
