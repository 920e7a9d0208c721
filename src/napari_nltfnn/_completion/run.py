"""The one loop that the library, the command and the dock all drive."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import groupby

from .._algebra.threads import Cancelled, Workers, single_threaded_blas
from .._arrays.boxes import box_shape
from .._fills import FILLS
from .._fills.region import Kind, Region
from .._fills.rounds import rounds_window
from .._fills.scene import Scene
from .._inputs import Inputs, nothing_observed, warnings_about
from .._settings import Settings
from .._solvers import method_for
from . import limits
from .bounds import fill_bounds
from .canvas import Canvas
from .learning import Learned, learn
from .regions import regions_of
from .result import Progress, Result
from .scatter import is_scattered
from .suspects import Suspects, suspects
from .tally import Tally
from .trial import Stage, passes_for, trial
from .trust import warnings


class Run:
    """Iterate to solve, `stop` from any thread, and ask for the `result` when the loop is left.

    If `inputs` are a part of an image, `learned` brings what was learned from all of it.
    """

    def __init__(
        self, inputs: Inputs, settings: Settings, threads: int | None = None, learned: Learned | None = None
    ) -> None:
        self.settings, self._threads, self._seconds = settings, threads, 0.0
        self._stopped, self._finished = threading.Event(), False
        with self._computing(), closing(Workers(threads)) as workers:
            limits.check_settings(settings, inputs.shape)
            limits.check_resident(inputs.shape, inputs.dtype, settings)
            inputs = inputs.under(settings).loaded()
            if (voxels := inputs.read()).unknown.all():
                raise nothing_observed(voxels.fill.size)
            known = learn(inputs, settings) if learned is None else learned.for_part(inputs)
            self.suspects, canvas, scene, (self._regions, said) = _set_up(inputs, settings, known, workers)
            _check_size(self._regions, inputs)
            notes = [
                *(self.suspects.warnings if self.suspects else ()),
                *said,
                *warnings.about(self._regions),
            ]
            self._tally = Tally(canvas, scene, self._regions, notes)
        # Only the result needs these, so the first picture does not wait for them.
        self._about_inputs = cache(partial(warnings_about, inputs, settings))
        self._progress = self._drive()

    @property
    def needs_compiler(self) -> bool:
        """Whether a step after the first picture may need compiled code."""
        return any(fill.compiled for region in self._regions for fill, _ in passes_for(region, FILLS))

    @property
    def takes_rounds(self) -> bool:
        """Their code takes longest to compile, and even their first picture needs it."""
        return any(region.kind is Kind.SCATTERED for region in self._regions)

    def __iter__(self) -> Iterator[Progress]:
        return self._progress

    def stop(self) -> None:
        self._stopped.set()

    def result(self) -> Result:
        self._progress.close()
        with self._computing():
            self._tally.close()
            notes = self._about_inputs()
        result = self._tally.result(self._finished, self._seconds, notes)
        for region in self._regions:
            region.forget()
        return result

    def _drive(self) -> Generator[Progress, None, None]:
        with closing(Workers(self._threads, self._stopped)) as workers:
            work = {kind: sum(each.work for each in self._regions if each.kind is kind) for kind in Kind}
            trials = {
                region: trial(
                    region, FILLS, work[region.kind], workers if self._is_large(region) else workers.alone()
                )
                for region in self._regions
            }
            while trials and not self._stopped.is_set():
                with self._computing() as began:
                    try:
                        stages = self._step(trials, workers)
                    except Cancelled:
                        return
                    progress = (
                        self._tally.progress(stages, self._seconds + time.perf_counter() - began)
                        if stages
                        else None
                    )
                trials = {region: trials[region] for region, stage in stages.items() if stage.fraction < 1}
                if progress is not None:
                    yield progress
        self._finished = not trials

    def _is_large(self, region: Region) -> bool:
        """Such a region shares its own work among the cores. The others take one core each."""
        return 2 * len(region.index) > sum(len(each.index) for each in self._regions)

    def _step(self, trials: dict[Region, Iterator[Stage]], workers: Workers) -> dict[Region, Stage]:
        """Take every region one fill further, so that each step's estimate is of all the damage."""
        stages: dict[Region, Stage] = {}
        # Later kinds read what earlier ones have filled.
        for _, alike in groupby(trials, lambda region: (region.kind, self._is_large(region))):
            regions = list(alike)
            found = workers.map(lambda region: next(trials[region], None), regions)
            # A solver may end without having announced its last step.
            new = {region: stage for region, stage in zip(regions, found, strict=True) if stage}
            self._tally.note(new)
            stages |= new
        return stages

    @contextmanager
    def _computing(self) -> Iterator[float]:
        """The clock runs, and BLAS is limited, only here: never while the caller has control."""
        began = time.perf_counter()
        try:
            with single_threaded_blas():
                yield began
        finally:
            self._seconds += time.perf_counter() - began


def _set_up(
    inputs: Inputs, settings: Settings, learned: Learned, workers: Workers
) -> tuple[Suspects | None, Canvas, Scene, tuple[list[Region], list[str]]]:
    """Its steps run in pairs, since most of them keep only one core busy."""
    voxels, learns = inputs.read(), method_for(settings).learns
    # A published method takes all damage as it takes scattered gaps, and believes every observed voxel.
    scattered = not learns or is_scattered(learned.axes.arranged(voxels.fill), learned.has_spectra)

    def canvas_and_model() -> Canvas:
        if learned.has_spectra and not scattered and voxels.fill.any():
            _ = learned.model
        return _canvas_for(inputs, settings)

    doubted, canvas = workers.both(
        lambda: suspects(voxels, learned.axes, scattered) if learns else None, canvas_and_model
    )
    scene = _scene(inputs, settings, canvas, learned, doubted)
    planned = workers.both(lambda: regions_of(scene, scattered, workers), lambda: canvas.prepare(settings))[0]
    return doubted, canvas, scene, planned


def _scene(
    inputs: Inputs, settings: Settings, canvas: Canvas, learned: Learned, doubted: Suspects | None
) -> Scene:
    unknown, arranged = canvas.voxels.unknown, learned.axes.arranged
    if doubted is not None and len(doubted.index[0]):
        unknown = unknown.copy(order="K")
        unknown[doubted.index] = True
    return Scene(
        canvas.data, arranged(unknown), arranged(canvas.voxels.fill), learned, inputs.labels, settings
    )


def _check_size(regions: list[Region], inputs: Inputs) -> None:
    for region in regions:
        rounds = region.kind is Kind.SCATTERED
        shape = box_shape(rounds_window(region.damage) if rounds else region.damage.box)
        needed = limits.memory_needed(
            shape, inputs.dtype, region.scene.settings, None if rounds else len(region.index)
        )
        limits.check_size(inputs.shape, needed)
        limits.check_axes(shape)


def _canvas_for(inputs: Inputs, settings: Settings) -> Canvas:
    voxels = inputs.read()
    lowest, _ = voxels.observed_range
    return Canvas(
        voxels, fill_bounds(settings, inputs.dtype, lowest < 0 if inputs.signed is None else inputs.signed)
    )
