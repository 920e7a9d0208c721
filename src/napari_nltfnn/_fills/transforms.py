"""The matrices L_i that a fill was made with."""

import numpy as np

from .._transforms import Transforms
from .region import Region

# Of the box around a region that its L_i are given for.
_MARGIN = 8


def transforms_of(region: Region, learned: dict[int, np.ndarray], patches: bool = False) -> Transforms:
    """From matrices for some of the scene's axes. With `patches`, each is repeated along its axis."""
    scene = region.scene
    window = [slice(0, length) for length in scene.data.shape]
    for axis, part, length in zip(scene.learned.axes.order[:3], region.damage.box, scene.shape, strict=False):
        if axis is not None:
            window[axis] = slice(max(part.start - _MARGIN, 0), min(part.stop + _MARGIN, length))
    blocks = {
        own: learned[at]
        for at, own in enumerate(scene.learned.axes.order)
        if own is not None and at in learned
    }
    transforms = Transforms(
        (_repeated(blocks.get(axis), part.stop - part.start) for axis, part in enumerate(window)),
        tuple(window),
    )
    transforms.learned = tuple(sorted(blocks))
    if patches:
        transforms.patch = tuple(len(blocks.get(axis, [1])) for axis in range(len(window)))
    return transforms


def _repeated(block: np.ndarray | None, length: int) -> np.ndarray:
    matrix = np.eye(length, dtype=np.float32)
    for start in range(0, length - len(block) + 1, len(block)) if block is not None else ():
        matrix[start : start + len(block), start : start + len(block)] = block  # type: ignore[arg-type]
    return matrix


def band_transforms(region: Region) -> Transforms:
    """The band model's L, for a fill that uses it."""
    assert region.scene.learned.model is not None
    return transforms_of(region, {3: region.scene.learned.model.transform})
