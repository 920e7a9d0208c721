"""One file through `napari-nltfnn complete`, whole or in tiles."""

import argparse
from collections.abc import Collection
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._completion import limits
from .._completion.result import Result
from .._completion.run import Run
from .._damage import search
from .._formats import Volume, rehearse, save_result, unpacked
from .._formats.atomic import scratch_folder
from .._inputs import check_shape
from .._notices import Notice
from .._report import plain_error_in, report_of
from .._settings import Settings
from .._solvers import method_for
from .._tiling import TiledRun, needs_tiles, tiles_folder
from .._tiling.scores import scores_of
from .inputs import inputs_of
from .messages import printable, progress_bar, tell


def complete_file(
    path: Path,
    volume: Volume,
    output: Path,
    settings: Settings,
    arguments: argparse.Namespace,
    reserved: Collection[Path],
) -> dict[str, Any]:
    """Fill `volume`, write it, say how it went, and return the report. No sidecar goes to `reserved`."""
    shape = tuple(volume.data.shape)
    check_shape(shape)
    limits.check_settings(settings, shape)
    holds_out = method_for(settings).uses_holdout(settings)
    if arguments.save_uncertainty and not holds_out:
        raise ValueError("The uncertainty comes from the hold-out: --save-uncertainty needs --holdout here.")
    tiled = (
        arguments.scheduler
        or tiles_folder(output).exists()
        or needs_tiles(shape, volume.data.dtype, settings, arguments.memory)
    )
    with scratch_folder(output.absolute().parent) if tiled else nullcontext() as scratch:
        report = _fill(path, volume, output, settings, arguments, scratch, reserved)
    for warning in report["warnings"]:
        tell(f"warning: {path.name}: {warning}")
    if not arguments.quiet:
        print(printable(_summary(report)), flush=True)
    return report


def _fill(
    path: Path,
    volume: Volume,
    output: Path,
    settings: Settings,
    arguments: argparse.Namespace,
    scratch: Path | None,
    reserved: Collection[Path],
) -> dict[str, Any]:
    """In tiles if there is a `scratch` folder, into which compressed inputs are unpacked."""

    def opened(volume: Volume) -> Volume:
        return unpacked(volume, scratch) if scratch else replace(volume, data=np.asarray(volume.data))

    volume = opened(volume)
    inputs = inputs_of(volume, arguments, opened)
    rehearse(output, volume, mask=arguments.save_mask, uncertainty=arguments.save_uncertainty)
    given = {name: getattr(arguments, name) for name in ("mask", "nodata", "leave")}
    if arguments.find_damage:
        unknown = inputs.unknown if scratch else np.asarray(inputs.unknown)
        damage = search(
            inputs.data, settings.slice_axis, ignored=unknown, labels=inputs.labels, threads=arguments.threads
        )
        inputs, given["damage"] = inputs.with_mask("missing", damage.mask), list(map(str, damage.findings))
    if arguments.sampling_rate is not None:
        inputs = inputs.sampled(arguments.sampling_rate, settings.seed)
    report: dict[str, Any] = {}

    def deliver(result: Result) -> Result:
        notes = []
        uncertainty = result.uncertainty if arguments.save_uncertainty else None
        if arguments.save_uncertainty and uncertainty is None:
            notes.append(Notice("no estimate", "There is no uncertainty to save."))
        if result.status == "nothing missing":
            notes.append(
                Notice(
                    "nothing missing",
                    "Nothing is missing, or all of it is left, so the result is a copy. "
                    "Say what to fill with --mask or --nodata.",
                )
            )
        found = scores_of(result, inputs)
        # The report is drawn up first: once the result is saved, nothing is left to interrupt.
        report.update(report_of(result, scores=found, input=path, output=output, **given))
        saved = save_result(
            output,
            volume,
            result.data,
            filled=result.filled,
            observed=volume.data,
            uncertainty=uncertainty,
            save_mask=arguments.save_mask,
            overwrite=arguments.overwrite,
            reserved=reserved,
        )
        report["warnings"] = [*notes, *result.warnings, *saved.notes]
        return result

    with progress_bar(path.name, arguments.quiet) as show:
        if scratch:
            options = {name: getattr(arguments, name) for name in ("memory", "scheduler", "threads")}
            _run_tiles(TiledRun(inputs, settings, output, deliver=deliver, **options), output, show)
        else:
            deliver(_run_whole(Run(inputs, settings, arguments.threads), show))
    return report


def _run_whole(run: Run, show: Any) -> Result:
    try:
        for progress in run:
            show(progress.fraction, progress.record.stage)
    except KeyboardInterrupt:
        run.stop()
        raise
    return run.result()


def _run_tiles(run: TiledRun, output: Path, show: Any) -> None:
    try:
        with closing(iter(run)) as updates:  # type: ignore[type-var]
            for progress in updates:
                show(progress.fraction, progress.message)
    except KeyboardInterrupt as interrupt:
        if tiles_folder(output).exists():
            interrupt.add_note("The finished tiles are kept: run the same command to resume.")
        raise


def _summary(report: dict[str, Any]) -> str:
    parts = [f"{report['output']}: {report['filled_voxels']:,} voxels filled in {report['seconds']:.1f} s"]
    if (axis := report["parameters"].get("slice_axis")) is not None:
        parts.append(f"slice axis {axis} (taken from {report['parameters']['slice_axis_from']})")
    if "damage" in report:
        count = len(report["damage"])
        parts.append(f"{count:,} finding{'s' * (count != 1)} of damage")
    if tiles := report["parameters"].get("tiles"):
        parts.append(
            f"{tiles['count']} tiles" + (f" ({tiles['resumed']} resumed)" if tiles["resumed"] else "")
        )
    if None not in (bounds := report["estimated_psnr_range"] or [None]):
        parts.append("estimated PSNR {:.1f} to {:.1f} dB".format(*bounds))
    elif report["estimated_psnr"] is not None:
        parts.append(f"estimated PSNR {report['estimated_psnr']:.1f} dB")
    if (found := report["scores"]) and None not in (found["psnr"], found["psnr_filled"]):
        parts.append(
            f"true PSNR {found['psnr']:.2f} dB ({found['psnr_filled']:.2f} dB over the filled voxels)"
        )
    error = plain_error_in(report)
    return ", ".join(parts) + (f". {error.sentence()}" if error else "")
