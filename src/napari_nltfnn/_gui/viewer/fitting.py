"""Whether a mask lies on its image's grid, and putting it there."""

from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes
from scipy import ndimage

from ..._formats.orientation import world_matrices
from . import io, placing
from .geometry import lies_on, placement, spatial_shape, to_index, to_world
from .masks import MaskLayer


@dataclass(frozen=True)
class Misfit:
    words: str
    same_shape: bool


def misfit(mask: MaskLayer, image: Image) -> Misfit | None:
    """Why what `mask` covers would not be what is filled. Shapes are laid on the image wherever they are."""
    if isinstance(mask, Shapes):
        return None
    own, shape = spatial_shape(mask), spatial_shape(image)
    if own != shape[-len(own) :]:
        return Misfit(f"“{mask.name}” has shape {own}, but “{image.name}” has shape {shape}.", False)
    if lies_on(mask, image):
        return None
    words = "their voxel size, position or orientation differs"
    return Misfit(f"“{mask.name}” does not lie on top of “{image.name}”: {words}.", True)


def has_only_a_scale(mask: MaskLayer, image: Image) -> bool:
    """Whether the mask has the image's shape and voxel size, and says nothing of where it lies.

    So it is with `add_labels(mask, scale=image.scale)`, and with a file that was saved from such a layer.
    A file may lack the voxel size too.
    """
    if isinstance(mask, Shapes) or spatial_shape(mask) != spatial_shape(image)[-mask.ndim :]:
        return False
    place, stored = placement(mask), io.volume_of(mask).affine
    matrix = np.array(stored) if stored else placing.matrix_of(place, mask.ndim)
    bare = np.allclose(matrix, np.diag(np.abs(np.diag(matrix))))
    sizeless = mask.source.path and np.allclose(mask.scale, 1) and not stored
    return bool(bare and (sizeless or np.allclose(mask.scale, image.scale[-mask.ndim :], rtol=1e-4)))


def lay_on(mask: Image | Labels, image: Image) -> None:
    """Voxel by voxel. The mask has the image's shape, or that of its last axes."""
    count, place = mask.ndim, placement(image)
    matrix = placing.matrix_of(place, image.ndim)[-count - 1 :, -count - 1 :]
    if count < image.ndim:
        scale = np.array(image.scale[-count:])
        place = {"scale": scale, "affine": matrix / [*scale, 1], "units": image.units[-count:]}
        place |= {"translate": np.zeros(count), "rotate": np.eye(count), "shear": np.eye(count)}
    for name, value in place.items():
        setattr(mask, name, value)
    if count == image.ndim:
        mask.metadata.update(io.carried(image))


def index_map(viewer: ViewerModel, mask: Image | Labels, image: Image) -> np.ndarray:
    """The affine matrix from the mask's indices to the image's last ones.

    An oblique scan is shown along its own axes, so the files' matrices count where both have one.
    """
    count = mask.ndim
    if count > image.ndim:
        raise ValueError(f"“{mask.name}” has more axes than “{image.name}”, so it cannot be resampled.")
    theirs, ours = io.volume_of(mask), io.volume_of(image)
    matrix = np.eye(count + 1)
    if (matrices := world_matrices(theirs, ours)) is not None:
        letters = "XYZ"[: len(matrices[0]) - 1]
        sources, targets = theirs.axes or "", (ours.axes or "")[image.ndim - count : image.ndim]
        if set(letters) <= set(sources) & set(targets):
            rows, columns = ([*map(axes.index, letters), count] for axes in (targets, sources))
            matrix[np.ix_(rows, columns)] = np.linalg.solve(matrices[1], matrices[0])
            return matrix
    points = [to_index(viewer, image, to_world(viewer, mask, at))[-count:] for at in matrix[:, :-1]]
    matrix[:-1, :-1], matrix[:-1, -1] = np.transpose(np.subtract(points[:-1], points[-1])), points[-1]
    return matrix


def resampled(flags: np.ndarray, matrix: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """By nearest neighbours in both directions, so that a coarser grid loses no thin part of the mask."""
    shape = shape[-flags.ndim :]
    labels = ndimage.affine_transform(
        flags.view(np.uint8), np.linalg.inv(matrix), output_shape=shape, order=0, mode="grid-constant"
    )
    landed = np.rint(np.argwhere(flags) @ matrix[:-1, :-1].T + matrix[:-1, -1]).astype(int)
    labels[tuple(landed[((landed >= 0) & (landed < shape)).all(axis=1)].T)] = 1
    return np.asarray(labels)
