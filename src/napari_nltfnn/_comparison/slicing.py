"""Which slices of a volume a comparison shows and scores."""

import numpy as np

from .._arrays.axes import ranked_axes
from .._inputs import Inputs
from .._inputs.axes import choose_axes
from .._metrics import per_slice


def slice_axis_of(inputs: Inputs, slice_axis: int | None = None) -> int | None:
    """The band axis, as `fast` would choose it. None for a single image."""
    return choose_axes(inputs, slice_axis).bands if len(ranked_axes(inputs.shape)) > 2 else None


def image_of(volume: np.ndarray, axis: int | None, index: int | None = None) -> np.ndarray:
    """One slice as a 2-D image: by default the middle one, and always of the middle channel."""
    if axis is not None:
        count = volume.shape[axis]
        if index is not None and not 0 <= index < count:
            raise ValueError(f"There is no slice {index}: the {count} slices are numbered 0 to {count - 1}.")
        volume = volume.take(count // 2 if index is None else index, axis)
    while volume.ndim > 2:
        shortest = int(np.argmin(volume.shape))
        volume = volume.take(volume.shape[shortest] // 2, shortest)
    return volume


def slice_scores(estimate: np.ndarray, truth: np.ndarray, axis: int | None) -> tuple[np.ndarray, np.ndarray]:
    """PSNR and SSIM of each slice. A single image is one slice."""
    return per_slice(estimate[None], truth[None], 0) if axis is None else per_slice(estimate, truth, axis)
