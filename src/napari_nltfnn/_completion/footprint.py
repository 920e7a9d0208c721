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


def of_pixels(scene: Scene, pixels: np.ndarray) -> Footprint:
    """The band that varies most stands for all."""
    model = scene.learned.model
    assert model is not None
    band = model.bands[np.argmax(np.diag(model.gaussian.covariance))]
    return Footprint(
        pixels, scene.values[..., band : band + 1], scene.unknown[..., band : band + 1], scene.blank
    )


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
