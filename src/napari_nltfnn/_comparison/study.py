"""Volumes × sampling rates × methods, kept in a folder with their tables and figures."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._formats import ExistsError, atomic
from .._inputs import Inputs
from .._settings import Settings
from .comparison import Comparison, Update
from .figures import per_slice_figure, slices_figure
from .outcome import Outcome
from .slicing import image_of, slice_axis_of, slice_scores
from .store import Store, run_key
from .tables import Row, as_csv, as_latex, as_markdown

_TABLES = {"results.csv": as_csv, "results.md": as_markdown, "results.tex": as_latex}


@dataclass(frozen=True)
class Case:
    """One volume under one mask. There is no rate where the gaps are the volume's own."""

    name: str
    sampling_rate: float | None
    inputs: Inputs = field(repr=False)

    @property
    def title(self) -> str:
        if self.sampling_rate is None:
            return self.name
        return f"{self.name}, {100 * self.sampling_rate:g}% observed"


def outcome_of(
    case: Case,
    settings: Settings,
    store: Store,
    watch: Callable[[Update], object] | None = None,
    threads: int | None = None,
) -> Outcome:
    """From the store, or else run now and stored."""
    key = run_key(case.inputs.read(), settings)
    if (outcome := store.load(key, settings)) is None:
        comparison = Comparison(case.inputs, [settings], threads)
        for update in comparison:
            if watch:
                watch(update)
        (outcome,) = comparison.outcomes
        store.save(key, outcome)
    return outcome


def open_folder(folder: Path) -> Store:
    """A store whose tables and figures may be replaced, since none of them is somebody else's."""
    store = Store(folder)
    for name in (*_TABLES, "figures", "runs"):
        if store.is_new and (folder / name).exists():
            raise ExistsError(
                f"{folder / name} exists already, and is not from a comparison. Choose another folder."
            )
    store.create()
    return store


def write_tables(folder: Path, rows: Sequence[Row]) -> None:
    for name, render in _TABLES.items():
        atomic.write_text(folder / name, render(rows), overwrite=True)


def file_stem(name: str) -> str:
    return re.sub(r"[^\w.-]+", "_", name).strip("._-")[-100:] or "volume"


def write_figures(folder: Path, case: Case, outcomes: Sequence[Outcome], shown: int | None = None) -> None:
    """Slice `shown` of every fill side by side and, if the truth is known, the scores of each slice."""
    voxels = case.inputs.read()
    axis = slice_axis_of(case.inputs, outcomes[0].settings.slice_axis)
    images = {} if voxels.reference is None else {"Original": image_of(voxels.reference, axis, shown)}
    observed = np.where(image_of(voxels.unknown, axis, shown), np.nan, image_of(voxels.values, axis, shown))
    images["Observed"] = observed
    images |= {outcome.label: image_of(outcome.data, axis, shown) for outcome in outcomes}
    figures = {"slices": slices_figure(images, case.title)}
    if voxels.reference is not None:
        curves = {outcome.label: slice_scores(outcome.data, voxels.reference, axis) for outcome in outcomes}
        figures["per-slice"] = per_slice_figure(curves, case.title)
    rate = "" if case.sampling_rate is None else f"-{case.sampling_rate}"
    (folder / "figures").mkdir(exist_ok=True)
    for kind, figure in figures.items():
        path = folder / "figures" / f"{file_stem(case.name)}{rate}-{kind}.png"
        with atomic.staged([path], overwrite=True) as scratch:
            figure.savefig(scratch / path.name)
