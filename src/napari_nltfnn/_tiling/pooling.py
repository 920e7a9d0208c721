"""One Result for a run of many tiles: their errors pooled, and their warnings merged."""

from collections import defaultdict
from itertools import accumulate

from .._completion.result import Record, Result
from .._completion.trust.estimate import Assessment, pooled_psnr
from .._notices import Notice
from .blend import Blend
from .solve import Job


def result_of(
    blend: Blend, job: Job, seconds: float, notes: list[str], *, finished: bool, resumed: int
) -> Result:
    survey, records, grid = blend.survey, blend.records, blend.grid
    if not finished:
        status = "stopped"
    elif not (survey.to_solve or survey.to_guess):
        status = "nothing missing"
    else:
        status = next((tile.status for tile in records.values() if tile.status != "converged"), "converged")
    assessed = any(tile.error is not None for tile in records.values())
    estimate, estimate_range = pooled_psnr(_assessments(blend), survey.peak) if assessed else (None, None)
    tiles = {
        "shape": grid.largest,
        "count": len(grid.indices),
        "solved": len(records) - resumed,
        "resumed": resumed,
        "guessed": len(survey.to_guess),
        "copied": len(grid.indices) - len(survey.to_solve) - len(survey.to_guess),
    }
    most_damaged = max(records, key=survey.to_solve.__getitem__, default=None)
    parameters = dict(records[most_damaged].parameters) if most_damaged else {}
    if job.learned is not None:
        parameters |= {"slice_axis": job.learned.axes.bands, "slice_axis_from": job.learned.axes.source}
    times = accumulate(tile.seconds for tile in records.values())
    has_uncertainty = status == "nothing missing" or any(tile.has_uncertainty for tile in records.values())
    return Result(
        data=blend.data,  # type: ignore[arg-type]
        filled=blend.filled,  # type: ignore[arg-type]
        uncertainty=blend.uncertainty if has_uncertainty else None,  # type: ignore[arg-type]
        status=status,
        seconds=seconds,
        settings=job.settings.as_keywords(),
        parameters={**parameters, "tiles": tiles},
        history=tuple(Record(number + 1, "tile", time) for number, time in enumerate(times)),
        estimated_psnr=estimate,
        estimated_psnr_range=estimate_range,
        warnings=(*_warnings(blend, finished), *_cut_spectra(job), *notes),
        _labels=blend.inputs.labels,
    )


def _assessments(blend: Blend) -> list[Assessment]:
    """A tile without an estimate of its own counts as no better than the volume's mean would be."""
    variance = blend.survey.deviation**2
    unknown = list(blend.survey.to_guess.values()) if blend.guess is not None else []
    assessments = []
    for index, tile in blend.records.items():
        count = blend.survey.to_solve[index]
        if tile.error is None:
            unknown.append(count)
        else:
            bounds = (tile.error_range[0] ** 2, tile.error_range[1] ** 2) if tile.error_range else None
            assessments.append(Assessment(count, tile.error**2, bounds))
    return assessments + [Assessment(count, variance, (variance / 100, 4 * variance)) for count in unknown]


def _cut_spectra(job: Job) -> list[str]:
    if job.learned is None or all(len(job.grid.spans[axis]) == 1 for axis in job.learned.whole_axes):
        return []
    words = (
        "The tiles hold only some of the bands, so the other bands could not help to fill them. "
        "A new run with more memory would keep each spectrum whole."
    )
    return [Notice("cut spectra", words)]


def _warnings(blend: Blend, finished: bool) -> list[str]:
    count, warnings = len(blend.grid.indices), list[str]()
    if not finished:
        words = f"The run was stopped with {len(blend.records)} of {len(blend.survey.to_solve)} tiles filled."
        warnings.append(Notice("stopped", words))
    if bare := len(blend.survey.to_guess):
        words = (
            f"In {bare} of {count} tiles next to nothing is observed: "
            "their fill is a guess from a coarse copy of the volume."
        )
        warnings.append(Notice("empty tiles", words))
    alike = defaultdict(list)
    for index, tile in blend.records.items():
        for warning in tile.notices:
            alike[warning.kind].append((index, warning))
    for (index, warning), *others in alike.values():
        corner = tuple(part.start for part in blend.grid.box(index))
        more = f", and likewise {len(others)} more of {count}" if others else ""
        warnings.append(Notice(warning.kind, f"In the tile at {corner}{more}: {warning}"))
    return warnings
