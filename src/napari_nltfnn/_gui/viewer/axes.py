"""An image's axes as the plots and the brush name them."""

from dataclasses import dataclass, field

from napari.layers import Image

from . import io
from .geometry import full_resolution

_CURVES = {
    "Spectrum": ("band", "wavelength", "wavenumber", "channel", "colour", "c", "lambda"),
    "Time course": ("time", "date", "t", "frame"),
}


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
        known = {word.lower().removesuffix("s") for word in words}
        curve = next((curve for curve, own in _CURVES.items() if known.intersection(own)), "Profile")
        axes.append(Axis(index, name, label, positions, curve))
    return tuple(axes)


def named_band_axis(axes: tuple[Axis, ...]) -> Axis | None:
    """The axis whose name says that it holds bands, or else times."""
    named = (axis for curve in _CURVES for axis in axes if axis.curve == curve and len(axis.positions) > 1)
    return next(named, None)
