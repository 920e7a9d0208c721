"""From the files and flags of either command to an `Inputs`."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.lazy import mapped
from .._formats import Volume, matched, read_one
from .._inputs import Inputs


def inputs_of(
    volume: Volume, arguments: argparse.Namespace, opened: Callable[[Volume], Volume], notes: list[str]
) -> Inputs:
    """`opened` prepares a file for reading; `notes` gains the warnings."""

    def file_of(flag: str) -> Volume | None:
        if (path := getattr(arguments, flag, None)) is None:
            return None
        variable = getattr(arguments, f"{flag}_variable", None)
        return opened(read_one(path, variable, lazy=True, option=f"--{flag}-variable"))

    mask, nodata = file_of("mask"), [] if arguments.nodata is None else [arguments.nodata]
    missing = None if mask is None else _as_mask(mask, volume)
    if mask is None and not nodata:
        missing = volume.no_data_mask()
    elif ignored := replace(
        volume, nodata=None if volume.nodata == arguments.nodata else volume.nodata
    ).no_data_description():
        notes.append(f"The file marks {ignored} as missing. Your mask was used instead.")
    if (truth := file_of("reference")) and truth.no_data_description():
        dtype = np.result_type(truth.data.dtype, np.float32)
        truth = replace(truth, data=mapped(_nan_where, dtype, truth.no_data_mask(), truth.data))
    return Inputs.of(volume.data, missing, nodata=nodata, reference=truth and matched(truth, volume))


def _as_mask(mask: Volume, volume: Volume) -> Any:
    if mask.axes == "YXS" and mask.data.shape != volume.data.shape:  # a mask painted in colour
        colours = np.asarray(mask.data)
        painted = colours[..., :3].any(axis=-1)
        if colours.shape[-1] == 4 and not colours[..., 3].all():
            painted = colours[..., 3] != 0
        mask = Volume(painted, axes="YX")
    return matched(mask, volume)


def _nan_where(unknown: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(unknown, np.float32("nan"), values)
