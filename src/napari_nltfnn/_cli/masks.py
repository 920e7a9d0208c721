"""What the command is to fill, and what it scores the fill against."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays.lazy import mapped
from .._formats import Volume, matched, read_one
from .._masks import value_mask
from .._tiling import lazy_random_mask
from .._tiling.source import lazy_fit


def missing_and_reference(
    volume: Volume,
    seed: int,
    arguments: argparse.Namespace,
    opened: Callable[[Volume], Volume],
    notes: list[str],
) -> tuple[Any, Any]:
    """Either may be lazy, or None. `opened` prepares a file for reading; `notes` gains the warnings."""
    shape, masks = tuple(volume.data.shape), []
    if arguments.mask:
        mask = read_one(arguments.mask, arguments.mask_variable, lazy=True, option="--mask-variable")
        masks.append(lazy_fit(_as_mask(opened(mask), volume), shape))
    if arguments.nodata is not None:
        masks.append(mapped(partial(value_mask, value=arguments.nodata), bool, volume.data))
    if not masks and volume.no_data_description():
        masks.append(volume.no_data_mask())
    elif ignored := replace(
        volume, nodata=None if volume.nodata == arguments.nodata else volume.nodata
    ).no_data_description():
        notes.append(f"The file marks {ignored} as missing. Your mask was used instead.")
    reference = None
    if arguments.reference:
        truth = read_one(
            arguments.reference, arguments.reference_variable, lazy=True, option="--reference-variable"
        )
        truth = opened(truth)
        if truth.no_data_description():
            truth = replace(truth, data=_unknown_where(truth.no_data_mask(), truth.data))
        reference = matched(truth, volume)
        if tuple(reference.shape) != shape:
            raise ValueError(f"The reference's shape {reference.shape} is not the data's shape {shape}.")
    if arguments.sampling_rate is not None:
        if reference is None:
            reference = _unknown_where(_union(masks), volume.data) if masks else volume.data
        masks.append(lazy_random_mask(shape, arguments.sampling_rate, seed))
    return _union(masks) if masks else None, reference


def _as_mask(mask: Volume, volume: Volume) -> Any:
    if mask.axes == "YXS" and mask.data.shape != volume.data.shape:  # a mask painted in colour
        colours = np.asarray(mask.data)
        painted = colours[..., :3].any(axis=-1)
        if colours.shape[-1] == 4 and not colours[..., 3].all():
            painted = colours[..., 3] != 0
        mask = Volume(painted, axes="YX")
    return matched(mask, volume)


def _union(masks: list[Any]) -> Any:
    return mapped(_any_of, bool, *masks)


def _any_of(*masks: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce([mask != 0 for mask in masks])


def _unknown_where(mask: Any, data: Any) -> Any:
    dtype = np.result_type(data.dtype, np.float32)
    return mapped(lambda unknown, values: np.where(unknown, np.nan, values.astype(dtype)), dtype, mask, data)
