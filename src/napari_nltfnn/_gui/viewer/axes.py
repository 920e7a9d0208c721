"""An image's axes as the plots and the brush name them."""

from dataclasses import dataclass, field

from napari.layers import Image

from ..._arrays.axes import letter_of
from . import io
from .geometry import full_resolution

_CURVES = {"C": "Spectrum", "S": "Spectrum", "T": "Time course"}


@dataclass(frozen=True)
class Axis:
    index: int
    name: str
    label: str  # of a plot along it
    positions: tuple[float, ...] = field(repr=False)  # wavelengths or times, or else the indices
    curve: str  # what the values along it are called

    @property
    def in_nanometres(self) -> tuple[float, ...] | None:
        if not self.label.startswith("wavelength"):
            return None
        # Files often leave the unit out, and no optical band lies at less than 100 nm.
        return tuple(each * 1000 for each in self.positions) if max(self.positions) < 100 else self.positions


def axes_of(image: Image) -> tuple[Axis, ...]:
    shape, axes = full_resolution(image).shape, []
    names = io.axis_names(image) or ()
    for index, length in enumerate(shape):
        name = names[index] if index < len(names) else ""
        name = name or ("colour" if index == image.ndim else f"axis {index}")
        label, positions, words = name, tuple(map(float, range(length))), [name]
        if (coordinate := io.coordinate(image, index)) and len(coordinate.values) == length:
            label = f"{coordinate.name} ({coordinate.unit})" if coordinate.unit else coordinate.name
            positions, words = tuple(coordinate.values), [name, coordinate.name]
        curve = next((own for letter, own in _CURVES.items() if letter in map(letter_of, words)), "Profile")
        axes.append(Axis(index, name, label, positions, curve))
    return tuple(axes)
