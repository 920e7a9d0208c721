"""What a run did and how far to trust it, as strict JSON. docs/command.md describes each field."""

import math
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from ._arrays.boxes import blocks
from ._completion.result import Result
from ._formats import versioned
from ._formats.atomic import write_text
from ._version import __version__

_KIND, _VERSION = "report", 1
# The percentiles of the uncertainty come from about this many voxels, evenly spread.
_SAMPLE = 2**20


def report_of(result: Result, *, scores: dict[str, Any] | None = None, **about: Any) -> dict[str, Any]:
    """`about` adds what only the caller knows, such as the names of the files."""
    count, uncertainty = _summary(result.filled, result.uncertainty)
    return versioned.plain(
        {
            **versioned.stamp(_KIND, _VERSION),
            "version": __version__,
            **about,
            "shape": result.data.shape,
            "dtype": result.data.dtype.name,
            "filled_voxels": count,
            "status": result.status,
            "seconds": result.seconds,
            "settings": result.settings,
            "parameters": result.parameters,
            "estimated_psnr": result.estimated_psnr,
            "estimated_psnr_range": result.estimated_psnr_range,
            "uncertainty": uncertainty,
            "scores": scores,
            "warnings": result.warnings,
            "history": [asdict(record) for record in result.history],
        }
    )


def batch_report(reports: list[dict[str, Any]]) -> dict[str, Any]:
    return {**versioned.stamp(_KIND, _VERSION), "version": __version__, "files": reports}


def save_report(path: str | os.PathLike[str], report: dict[str, Any], *, overwrite: bool = False) -> None:
    write_text(path, versioned.dumps(report), overwrite=overwrite)


def load_report(path: str | os.PathLike[str]) -> dict[str, Any]:
    return versioned.load(path, _KIND, _VERSION)


def _summary(filled: Any, uncertainty: Any) -> tuple[int, dict[str, float] | None]:
    """The number of filled voxels and their uncertainty, a block at a time since both may be on disk."""
    total, largest, sample = 0.0, 0.0, []
    boxes = blocks(filled.shape)
    counts = [int(np.count_nonzero(filled[box])) for box in boxes]
    count = sum(counts)
    if uncertainty is None or not count:
        return count, None
    for box in (box for box, found in zip(boxes, counts, strict=True) if found):
        errors = np.asarray(uncertainty[box])[np.asarray(filled[box], bool)]
        total += float(errors.sum(dtype=np.float64))
        largest = max(largest, float(errors.max()))
        sample.append(errors[:: math.ceil(count / _SAMPLE)].astype(np.float64))
    median, high = np.percentile(np.concatenate(sample), [50, 95])
    return count, {"mean": total / count, "median": median, "percentile_95": high, "max": largest}
