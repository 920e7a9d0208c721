"""The values of one pixel along the band axis, and false colour from three bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays.boxes import Box, offset
from ..._masks import value_mask
from ..viewer.io import as_layer_data
from .pictures import Picture, sample_of
from .request import Fill

# Per cent of each band's values that a false colour shows as black, and as full colour.
_CLIPPED = 2


@dataclass(frozen=True, eq=False)
class Spectrum:
    """All but `before` are None where there is no fill, and NaN in the bands that a preview leaves out."""

    place: str
    before: np.ndarray
    after: np.ndarray | None = None
    filled: np.ndarray | None = None
    uncertainty: np.ndarray | None = None
    truth: np.ndarray | None = None


def spectrum_at(place: str, data: Any, fibre: Box, axis: int, fill: Fill | None) -> Spectrum:
    """`fibre` spans all of `axis`, and one voxel of each other axis. Colours that it spans are averaged."""
    others = tuple(other for other in range(len(fibre)) if other != axis)

    def read(array: Any, box: Box) -> np.ndarray:
        return np.asarray(np.asarray(array[box], float).mean(axis=others))

    before = read(data, fibre)
    if fill is None:
        return Spectrum(place, before)
    window = fill.request.window
    shared = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(fibre, window, strict=True)
    )
    if any(part.start >= part.stop for part in shared):
        return Spectrum(place, before)

    def of_fill(array: Any) -> Any:
        if array is None:
            return None
        values = np.full(len(before), np.nan)
        values[shared[axis]] = read(array, offset(shared, window, inward=True))
        return values

    result, truth = fill.result, None if fill.request.reference is None else of_fill(fill.truth)
    return Spectrum(
        place, before, of_fill(result.data), of_fill(result.filled) > 0, of_fill(result.uncertainty), truth
    )


def false_colours(
    volumes: list[Any], axis: int, bands: tuple[int, ...], no_data: float | None
) -> list[Picture]:
    """An RGB picture of each volume, all stretched as suits the last.

    Each keeps the band axis, and is the same all along it, so that it lies on its source in any slice.
    """
    sample = [sample_of(_band(volumes[-1], axis, band)) for band in bands]
    stretches = [_stretch(values[~value_mask(values, no_data)]) for values in sample]

    def picture(volume: Any) -> Picture:
        # Of a lazy volume it stays lazy: these functions pass on to dask.
        planes = [_band(volume, axis, band).astype(np.float32) for band in bands]
        channels = [(plane - low) / span for plane, (low, span) in zip(planes, stretches, strict=True)]
        rgb = (np.nan_to_num(np.stack(channels, axis=-1)).clip(0, 1) * 255).round().astype(np.uint8)
        return Picture(np.broadcast_to(rgb, (*volume.shape, 3)), (0, 255))

    return [picture(volume) for volume in volumes]


def _band(volume: Any, axis: int, band: int) -> Any:
    """Unread, and with the band axis kept."""
    sliceable = volume if hasattr(volume, "dask") else as_layer_data(volume)
    return sliceable[(*(slice(None),) * axis, slice(band, band + 1))]


def _stretch(values: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(values.astype(float), [_CLIPPED, 100 - _CLIPPED]) if values.size else (0, 1)
    return float(low), float(high - low) or 1
