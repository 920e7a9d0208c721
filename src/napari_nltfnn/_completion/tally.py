"""Keeps the score of a run, step by step, and makes its `Result`."""

from typing import Any

import numpy as np

from .._arrays.boxes import whole_box
from .._fills.base import Iteration
from .._fills.region import Kind, Region
from .._fills.scene import Scene
from .._fills.transforms import transforms_of
from .._solvers import method_for
from .._transforms import Transforms
from . import limits
from .canvas import Canvas, at_gap
from .result import Progress, Record, Result
from .scoring import ReferenceScore
from .trial import Stage
from .trust import warnings
from .trust.estimate import Assessment, extrapolating, pooled, pooled_psnr

# The parameters of the rounds, which a result has whether or not it took any.
_NO_ROUNDS = dict.fromkeys(("knee", "gradients", "smoothing", "tau", "smooth_share"), 0.0)
# With more of the damage than this left without a copy, there is no estimate.
_MOST_UNCOPIED = 0.1


class Tally:
    def __init__(self, canvas: Canvas, scene: Scene, regions: list[Region], notes: list[str]) -> None:
        self._canvas, self._scene, self._notes, voxels = canvas, scene, notes, canvas.voxels
        self._regions = sorted(regions, key=lambda region: (region.kind is Kind.CONSTANT, -len(region.index)))
        self._peak = voxels.observed_range[1] - voxels.observed_range[0]
        self._latest: dict[Region, Stage] = {}
        self._undrawn: dict[Region, Stage] = {}
        self._history: list[Record] = []
        self._has_uncertainty = False
        self._score = (
            None if voxels.reference is None else ReferenceScore(voxels.reference, canvas.data, voxels.fill)
        )
        for region in regions:
            scene.values[at_gap(region.damage)] = canvas.cover
            if self._score is not None:
                self._score.update(region, np.full(len(region.index), canvas.cover))

    def note(self, stages: dict[Region, Stage]) -> None:
        for region, stage in stages.items():
            if region not in self._latest or stage.guess is not self._latest[region].guess:
                self._undrawn[region] = stage
        self._latest |= stages
        # Later fills read what is drawn. Drawing a solver's every iteration would take long, and none reads
        # it.
        if self._score or len(self._regions) > 1 or not all(stage.is_iteration for stage in stages.values()):
            self._draw()

    def _draw(self) -> None:
        while self._undrawn:
            region, stage = self._undrawn.popitem()
            stored = self._canvas.write(region.damage, stage.guess().values)
            if self._score is not None:
                self._score.update(region, stored)

    def progress(self, stages: dict[Region, Stage], seconds: float) -> Progress | None:
        """After a step that gave these stages. None if it is not to be reported."""
        sizes = [len(region.index) for region in self._latest]
        fraction = float(np.average([stage.fraction for stage in self._latest.values()], weights=sizes))
        lead = next(stages[region] for region in self._regions if region in stages)
        # A cap on the iterations counts a solver's rounds, and all other fills together as one.
        if (cap := self._scene.settings.max_iterations) is not None:
            counts = any(stage.is_iteration for stage in stages.values()) or all(
                stage.fraction == 1 for stage in stages.values()
            )
            if not counts or len(self._history) >= cap:
                return None
        whole, of_filled = self._score.psnr() if self._score else (None, None)
        assessment = self._assessment()
        estimated = pooled_psnr([assessment], self._peak)[0] if assessment else None
        record = Record(
            len(self._history) + 1,
            lead.name,
            seconds,
            whole,
            of_filled,
            estimated,
            lead.change,
            lead.solver.residuals if lead.solver else {},
        )
        self._history.append(record)
        return Progress(record, fraction, self._windows()[0], self._picture)

    def _picture(self) -> np.ndarray:
        self._draw()
        return self._canvas.data.copy()

    def _windows(self) -> list[Transforms]:
        found = [
            own
            for region in self._regions
            if region in self._latest and (own := self._latest[region].transforms)
        ]
        return found or [transforms_of(self._regions[0], {})]

    def _solvers(self) -> list[Iteration]:
        return [stage.solver for stage in self._latest.values() if stage.solver]

    def _uncopied(self) -> list[Region]:
        stages = self._latest.items()
        return [
            region for region, stage in stages if stage.verdict is None and region.kind is not Kind.CONSTANT
        ]

    def _assessment(self) -> Assessment | None:
        """Of all the voxels to fill."""
        settings, total = self._scene.settings, sum(len(region.index) for region in self._regions)
        uncopied = sum(len(region.index) for region in self._uncopied())
        if (
            not method_for(settings).uses_holdout(settings)
            or not total
            or len(self._latest) < len(self._regions)
        ):
            return None
        if uncopied > _MOST_UNCOPIED * total:
            return None
        parts = []
        for region, stage in self._latest.items():
            if region.kind is Kind.CONSTANT:
                parts.append(Assessment(len(region.index), 0.0))
            elif stage.verdict is not None:
                parts.append(
                    extrapolating(
                        stage.verdict.assessment, warnings.extrapolated_share(region), region.variance
                    )
                )
            else:
                parts.append(
                    extrapolating(Assessment(len(region.index), region.variance / 10), 1, region.variance)
                )
        return pooled(parts)

    def close(self) -> None:
        self._draw()
        verdicts = {region: stage.verdict for region, stage in self._latest.items()}
        if self._has_uncertainty or self._assessment() is None:
            return
        if all(verdict.uncertainty for verdict in verdicts.values() if verdict):
            for region, verdict in verdicts.items():
                if verdict and verdict.uncertainty:
                    self._canvas.write_uncertainty(region.damage, verdict.uncertainty())
            for region in self._uncopied():
                self._canvas.write_uncertainty(
                    region.damage, np.sqrt(region.variance / 10) / region.damage.sizes
                )
            self._has_uncertainty = True

    def result(self, finished: bool, seconds: float, about_inputs: list[str]) -> Result:
        canvas, settings, shape = self._canvas, self._scene.settings, self._canvas.data.shape
        windows, status = self._windows() if self._latest else [], "stopped"
        if not self._regions:
            status = "nothing missing"
            if max(shape) <= limits.LONGEST_AXIS:
                windows = [Transforms((np.eye(n, dtype=np.float32) for n in shape), whole_box(shape))]
        elif finished:
            status = "converged" if all(solver.converged for solver in self._solvers()) else "iteration limit"
        notes: list[str] = [warnings.BY_STATUS[status]] if status in warnings.BY_STATUS else []
        notes += about_inputs + self._notes
        if (
            (assessment := self._assessment()) is None
            and self._uncopied()
            and method_for(settings).uses_holdout(settings)
        ):
            notes.append(warnings.no_estimate(self._scene))
        estimated, estimated_range = pooled_psnr([assessment], self._peak) if assessment else (None, None)
        return Result(
            data=canvas.data,
            filled=canvas.voxels.fill,
            status=status,
            seconds=seconds,
            settings=settings.as_keywords(),
            parameters=self._parameters(windows) if self._latest else {},
            windows=tuple(windows),
            history=tuple(self._history),
            estimated_psnr=estimated,
            estimated_psnr_range=estimated_range,
            uncertainty=canvas.uncertainty if self._has_uncertainty or not self._regions else None,
            warnings=tuple(dict.fromkeys(notes)),
            _labels=self._scene.labels,
            _assessment=assessment,
        )

    def _parameters(self, windows: list[Transforms]) -> dict[str, Any]:
        axes, total = self._scene.learned.axes, sum(len(region.index) for region in self._latest)
        weights = tuple(float(axis in windows[0].learned) for axis in range(self._canvas.data.ndim))
        of_rounds = next((solver.parameters for solver in self._solvers()), None)
        parameters: dict[str, Any] = dict(of_rounds or {})
        if method_for(self._scene.settings).learns:
            shares: dict[str, float] = {}
            for region, stage in self._latest.items():
                for name, share in stage.shares.items():
                    shares[name] = shares.get(name, 0.0) + share * len(region.index) / total
            parameters = {
                **_NO_ROUNDS,
                "weights": weights,
                **parameters,
                "fills": {name: share for name, share in shares.items() if share},
            }
        return {
            **parameters,
            "learned_axes": windows[0].learned,
            "slice_axis": axes.bands,
            "slice_axis_from": axes.source,
        }
