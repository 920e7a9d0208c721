"""The attributes of an OME-Zarr image, and its pyramid."""

import copy
from functools import partial
from typing import Any

import numpy as np

from ..._arrays.boxes import Box
from ..._arrays.lazy import LazyArray
from ..units import spelled_out, symbol
from ..volume import Volume, voxel_size

_TRANSFORMS = "coordinateTransformations"
_LETTERS = {"time": "T", "channel": "C"}


def images(attributes: dict[str, Any]) -> Any:
    """OME-Zarr 0.5 moved its attributes under "ome"."""
    return attributes.get("ome", attributes).get("multiscales")


def levels(attributes: dict[str, Any]) -> list[str]:
    """The paths of the arrays, from the full resolution down."""
    return [level["path"] for level in images(attributes)[0]["datasets"]]


def geometry(attributes: dict[str, Any], count: int) -> dict[str, Any]:
    """The fields of a Volume with `count` axes."""
    image = images(attributes)[0]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in image.get("axes", "tczyx")]
    letters = "".join(_LETTERS.get(axis.get("type", ""), axis["name"][:1].upper()) for axis in axes)
    named = len(set(letters)) == len(letters) == count
    scale, origin = np.ones(count), np.zeros(count)
    # The level's own transforms apply first, and then those of the whole image.
    transforms = [*image["datasets"][0].get(_TRANSFORMS, ()), *image.get(_TRANSFORMS, ())]
    for transform in transforms:
        if "scale" in transform:
            sizes = [voxel_size(size) for size in transform["scale"]]
            scale, origin = scale * sizes, origin * sizes
        origin = origin + transform.get("translation", 0)
    return {
        "axes": letters if named else None,
        "scale": tuple(scale.tolist()) if transforms else None,
        "units": tuple(symbol(axis.get("unit", "")) for axis in axes) if named else None,
        "origin": tuple(origin.tolist()) if origin.any() else None,
    }


def single_level(attributes: dict[str, Any], volume: Volume) -> dict[str, Any]:
    """For other values on the image's grid, or the image at another scale, in the one array "0"."""
    attributes = copy.deepcopy(attributes)
    if volume.derived:  # the channels' display ranges are those of the image
        attributes.get("ome", attributes).pop("omero", None)
    image, count = images(attributes)[0], volume.data.ndim
    del images(attributes)[1:], image["datasets"][1:]
    image["datasets"][0]["path"] = "0"
    known, long = geometry(attributes, count), np.array(volume.data.shape) > 1
    old = np.array([known["scale"] or [1.0] * count, known["origin"] or [0.0] * count])
    new = np.where(long, [volume.scale or old[0], volume.origin or [0.0] * count], old)
    if not np.array_equal(old, new):
        image.pop(_TRANSFORMS, None)
        steps = zip(("scale", "translation"), new.tolist(), strict=True)
        image["datasets"][0][_TRANSFORMS] = [{"type": kind, kind: values} for kind, values in steps]
    for axis, unit in zip(image.get("axes", ()), volume.units or (), strict=False):
        if isinstance(axis, dict) and unit and unit != symbol(axis.get("unit", "")):
            axis["unit"] = spelled_out(unit)
    return attributes


def coarser(data: Any, shape: tuple[int, ...]) -> LazyArray:
    """The next level of a pyramid, by the means of blocks."""
    return LazyArray(shape, data.dtype, partial(_fetch_coarser, data, shape))


def _fetch_coarser(data: Any, shape: tuple[int, ...], box: Box) -> np.ndarray:
    edges = []
    for part, fine, coarse in zip(box, data.shape, shape, strict=True):
        step = round(fine / coarse)
        exact = step if fine // max(step, 1) <= coarse <= -(-fine // max(step, 1)) else fine / coarse
        edges.append(np.minimum((np.arange(part.start, part.stop + 1) * exact).astype(int), fine))
    block = np.asarray(data[tuple(slice(int(along[0]), int(along[-1])) for along in edges)], float)
    for axis, along in enumerate(edges):
        counts = np.diff(along).clip(1).reshape([-1 if other == axis else 1 for other in range(block.ndim)])
        block = np.add.reduceat(block, along[:-1] - along[0], axis) / counts
    return block if data.dtype.kind == "f" else np.rint(block)
