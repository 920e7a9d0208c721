"""`napari-nltfnn complete`: which input goes where, and what happens when one of many fails."""

import argparse
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .._formats import (
    FileError,
    Volume,
    check_result,
    format_to_write,
    is_zarr,
    read_one,
    split_name,
    usual_suffix,
)
from .._formats.atomic import check_free
from .._report import batch_report, save_report
from .._settings import Settings
from .._settings_file import load_settings, save_settings
from .complete import complete_file
from .messages import explain, tell


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    output, folder = Path(arguments.output), _results_folder(arguments)
    # What no result may replace, even with --overwrite. Only its own input is exempt.
    sources = (*arguments.inputs, *arguments.mask, *arguments.leave, arguments.reference)
    taken = {path.resolve(): "an input" for path in sources if path}
    for path in filter(None, (arguments.report, arguments.save_settings)):
        _claim([path], taken, "another output")
        if not (folder and path.parent == folder and not folder.exists()):
            check_free([path], overwrite=arguments.overwrite)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)

    def complete_one(path: Path) -> dict[str, Any]:
        volume = read_one(path, arguments.variable, lazy=True)
        target = folder / _result_name(path, volume, arguments.suffix) if folder else output
        beside = {"mask": arguments.save_mask, "uncertainty": arguments.save_uncertainty}
        reserved = set(taken)
        files = check_result(target, volume, **beside, overwrite=arguments.overwrite, reserved=reserved)
        _claim([file for file in files if file.resolve() != path.resolve()], taken, f"the result of {path}")
        return complete_file(path, volume, target, settings, arguments, reserved)

    reports = []
    for path in arguments.inputs:
        try:
            reports.append(complete_one(path))
        except Exception as error:
            if len(arguments.inputs) == 1:
                raise
            message = explain(error)
            tell(message if path.name in message else f"{path}: {message}")
            reports.append({"input": path, "status": "failed", "error": message})
    if arguments.report:
        report = batch_report(reports) if folder else reports[0]
        save_report(arguments.report, report, overwrite=arguments.overwrite)
    if arguments.save_settings:
        save_settings(arguments.save_settings, settings, overwrite=arguments.overwrite)
    failed = sum(report["status"] == "failed" for report in reports)
    if len(reports) > 1 and not arguments.quiet:
        print(f"{len(reports) - failed} of {len(reports)} files completed.")
    return 1 if failed else 0


def _settings(arguments: argparse.Namespace) -> Settings:
    saved = load_settings(arguments.settings) if arguments.settings else Settings()
    flags = {field.name: getattr(arguments, field.name) for field in fields(Settings)}
    return replace(saved, **{name: value for name, value in flags.items() if value is not None})


def _results_folder(arguments: argparse.Namespace) -> Path | None:
    """OUT, if it is a folder to put results in, and not itself the result."""
    output, (first, *others) = Path(arguments.output), arguments.inputs
    if arguments.suffix:
        format_to_write(Path(f"result{_dotted(arguments.suffix)}"))
    named_as_result = output.is_file() or is_zarr(output) or (split_name(output)[1] and not output.is_dir())
    if others or arguments.suffix:
        if named_as_result:
            raise FileError(f"With several inputs or --suffix, OUT must be a folder, and {output} is not.")
        return output
    looks_like_folder = output.is_dir() or arguments.output.endswith(("/", os.sep))
    bands = first.is_dir() and not is_zarr(first)
    return output if looks_like_folder and not (named_as_result or bands) else None


def _dotted(suffix: str) -> str:
    return f".{suffix.lstrip('.')}"


def _result_name(path: Path, volume: Volume, suffix: str | None) -> str:
    stem = split_name(Path(os.path.abspath(path)))[0]
    suffix = _dotted(suffix) if suffix else usual_suffix(volume)
    # Without a suffix the result is a folder of bands, and a dot in its name would pass for one.
    return stem + suffix if suffix else stem.replace(".", "_")


def _claim(paths: list[Path], taken: dict[Path, str], role: str) -> None:
    for path in paths:
        if path.resolve() in taken:
            raise FileError(f"{path} cannot be written: it is also {taken[path.resolve()]}.")
    taken |= {path.resolve(): role for path in paths}
