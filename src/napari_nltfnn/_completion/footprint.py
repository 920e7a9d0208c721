"""A region on the smallest grid that describes it: the plane for lost pixels, the band axis for lost
bands.
"""

from dataclasses import dataclass

import numpy as np

from .._fills.region import Kind, Region
from .._fills.scene import Places, Scene


@dataclass(frozen=True)
class Footprint:
    """Its grid has the scene's four axes, some of them cut down to length 1."""

    index: np.ndarray  # ascending
    values: np.ndarray
    unknown: np.ndarray
    blank: float | None = None  # a value that is no evidence

    @property
    def shape(self) -> tuple[int, ...]:
        return self.unknown.shape

    def read(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The values, and whether each is evidence."""
        values, known = self.values[places], ~self.unknown[places]
        return values, known if self.blank is None else known & (values != self.blank)


def throughout(scene: Scene, pixels: np.ndarray, value: float | None) -> np.ndarray:
    """Whether each of these pixels' bands is unknown or holds this value.

    A few bands rule out most pixels.
    """
    assert scene.learned.model is not None
    left, every = np.arange(len(pixels)), scene.learned.model.bands
    for bands in (every[len(every) // 2 :][:1], every[:: len(every) // 4 + 1], every):
        at = (*(place[:, None] for place in np.unravel_index(pixels[left], scene.shape[:3])), bands)
        alike = scene.unknown[at] if value is None else scene.unknown[at] | (scene.values[at] == value)
        left = left[alike.all(axis=1)]
    found = np.zeros(len(pixels), bool)
    found[left] = True
    return found


def of_pixels(scene: Scene, pixels: np.ndarray) -> Footprint:
    """The band that varies most stands for all."""
    model, sample = scene.learned.model, scene.learned.sample
    assert model is not None and sample is not None
    band = model.bands[np.argmax(np.diag(model.gaussian.covariance))]
    values, unknown = scene.values[..., band : band + 1], scene.unknown[..., band : band + 1]
    if sample.blank is not None and (dark := np.flatnonzero((values == sample.blank) & ~unknown)).size:
        # A pixel that is blank in this band alone is no background.
        values = values.astype(np.float64, order="C")
        values.flat[dark[~throughout(scene, dark, sample.blank)]] = np.nextafter(sample.blank, np.inf)
    return Footprint(pixels, values, unknown, scene.blank)


def footprint_of(region: Region) -> Footprint:
    scene = region.scene
    if region.kind is Kind.PIXELS:
        return of_pixels(scene, region.damage.pixels[0])
    if region.kind is not Kind.BANDS:
        index = region.index if region.holes is None else region.index[region.holes]
        return Footprint(index, scene.values, scene.unknown, scene.blank)
    model, kind = scene.learned.model, region.scene.neighbours.kind
    assert model is not None
    alike = np.isin(kind, kind[region.damage.bands])
    unknown = (model.column < 0) | ~alike
    unknown[region.damage.bands] = True
    means = model.gaussian.mean[model.column]
    return Footprint(region.damage.bands, means.reshape(1, 1, 1, -1), unknown.reshape(1, 1, 1, -1))
