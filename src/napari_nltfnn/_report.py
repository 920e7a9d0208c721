"""What a run did and how far to trust it, as strict JSON. docs/command.md describes each field."""

import os
from dataclasses import asdict
from typing import Any

from ._completion.result import Result
from ._formats import versioned
from ._formats.atomic import write_text
from ._plain_error import Filled, PlainError, plain_error
from ._version import __version__

_KIND, _VERSION = "report", 1


def report_of(result: Result, *, scores: dict[str, Any] | None = None, **about: Any) -> dict[str, Any]:
    """`about` adds what only the caller knows, such as the names of the files."""
    filled = Filled.of(result)
    error = plain_error(result, filled)
    return versioned.plain(
        {
            **versioned.stamp(_KIND, _VERSION),
            "version": __version__,
            **about,
            "shape": result.data.shape,
            "dtype": result.data.dtype.name,
            "filled_voxels": filled.count,
            "status": result.status,
            "seconds": result.seconds,
            "settings": result.settings,
            "parameters": result.parameters,
            "estimated_psnr": result.estimated_psnr,
            "estimated_psnr_range": result.estimated_psnr_range,
            "typical_error": error and error.typical,
            "noise": error and error.noise,
            "uncertainty": filled.uncertainty,
            "scores": scores,
            "warnings": result.warnings,
            "history": [asdict(record) for record in result.history],
        }
    )


def plain_error_in(report: dict[str, Any]) -> PlainError | None:
    return (
        None if report.get("typical_error") is None else PlainError(report["typical_error"], report["noise"])
    )


def batch_report(reports: list[dict[str, Any]]) -> dict[str, Any]:
    return {**versioned.stamp(_KIND, _VERSION), "version": __version__, "files": reports}


def save_report(path: str | os.PathLike[str], report: dict[str, Any], *, overwrite: bool = False) -> None:
    write_text(path, versioned.dumps(report), overwrite=overwrite)


def load_report(path: str | os.PathLike[str]) -> dict[str, Any]:
    return versioned.load(path, _KIND, _VERSION)
