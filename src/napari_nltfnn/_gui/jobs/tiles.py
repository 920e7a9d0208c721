"""A run on an image that does not fit in memory. Its result lives in a scratch folder."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QStandardPaths

from ..._arrays.lazy import mapped
from ..._tiling import TiledRun
from ..viewer.io import as_layer_data
from .control import Control
from .pictures import Picture, sample_of, value_range
from .request import Fill, Request


def solve_in_tiles(request: Request, control: Control) -> Fill:
    control.send("Too large for one piece: working in tiles…")
    scratch = tempfile.TemporaryDirectory(prefix="nltfnn-", dir=_scratch_parent(), ignore_cleanup_errors=True)
    try:
        run = TiledRun(request.whole_inputs(), request.settings, Path(scratch.name, "result.zarr"))
        with control.interrupting(run.stop):
            for progress in run:
                control.send(float(progress.fraction))
                control.send(f"In tiles: {progress.message}")
                control.wait_while_paused()
        result = run.result()
        if not result.history:
            control.checkpoint()
    except BaseException:
        scratch.cleanup()
        raise

    def shown(array: Any) -> Any:
        return (
            None if array is None else as_layer_data(mapped(partial(_keeping, scratch), array.dtype, array))
        )

    warnings = (*result.warnings, "Made in tiles, in a scratch folder: save it before you close napari.")
    arrays = {name: shown(getattr(result, name)) for name in ("data", "filled", "uncertainty")}
    result = replace(result, warnings=warnings, **arrays)
    control.send(Picture(result.data, value_range(sample_of(result.data))))
    left = request.leave and as_layer_data(request.leave.over(request.data))
    return Fill(request, shown(request.data), None, result, None, tiled=True, left=left)


def _scratch_parent() -> Path:
    """Not the system's temporary folder, which is often held in memory."""
    folder = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _keeping(scratch: object, values: np.ndarray) -> np.ndarray:
    """The folder deletes itself when the last array that refers to it is gone, or at exit."""
    return values
