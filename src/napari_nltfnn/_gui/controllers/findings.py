"""Find the damage, and keep the mask in step with the findings that are ticked."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ..jobs.damage import Found, find
from ..jobs.request import ValueMask
from ..state import Notice, State
from ..viewer import camera, geometry
from .base import Controller
from .painting import Painting
from .requests import problem_beside_mask, request_from
from .runner import Runner

_NONE = np.zeros(0, np.intp)


class Findings(Controller):
    def __init__(self, viewer: ViewerModel, state: State, runner: Runner, painting: Painting) -> None:
        super().__init__(viewer, state)
        self._runner, self._painting = runner, painting
        self._mask: Labels | None = None
        self._voxels: list[np.ndarray] = []  # of each finding, those that the user had not painted
        self._probes: dict[int, int] = {}  # of each finding that has one, a voxel that is its alone
        self._in_mask: frozenset[int] = frozenset()
        state.on("ticked", self._follow_ticks)
        state.on("mask_touches", self._follow_mask)
        state.on("image", self._forget)

    def find(self) -> None:
        state, image = self.state, self.state.image
        assert image is not None
        if problem := problem_beside_mask(state):
            state.set_failure(problem)
            return
        request = request_from(self.viewer, state, mask=ValueMask(None))

        def done(found: Found | None) -> None:
            if (
                found is None
                or image is not state.image
                or request.data is not geometry.full_resolution(image)
            ):
                return
            if found.findings:
                self._adopt(found)
            else:
                state.notice = Notice("No stripes, spikes, dim slices or gaps were found.")

        self._runner.launch(lambda control: find(request, control), done, state.set_failure)

    def go_to(self, number: int) -> None:
        finding, image = self.state.findings[number], self.state.image
        assert image is not None
        self.state.spot = place = tuple(finding.place[: image.ndim])
        camera.go_to_slice(self.viewer, image, dict(enumerate(place)))
        camera.look_at(self.viewer, image, finding.box)

    def on_removed(self, layer: Layer) -> None:
        if layer is self._mask:
            self._forget()

    def on_changed(self, layer: Layer, what: str) -> None:
        if what == "data" and layer in (self._mask, self.state.image):
            self._forget()

    def _forget(self) -> None:
        self._mask, self._voxels, self._probes, self._in_mask = None, [], {}, frozenset()
        self.state.findings, self.state.ticked = (), frozenset()

    def _adopt(self, found: Found) -> None:
        # What an earlier search added is not the user's paint.
        self.state.ticked = frozenset()
        self._forget()
        self._mask = self._painting.editable_mask()
        self._mask.contour = 0  # a whole slice has no outline to show
        everything, counts = np.unique(np.concatenate(found.voxels), return_counts=True)
        free = ~self._painted(everything)
        for number, voxels in enumerate(found.voxels):
            at = np.searchsorted(everything, voxels)
            self._voxels.append(voxels[free[at]])
            if (alone := voxels[free[at] & (counts[at] == 1)]).size:
                self._probes[number] = int(alone[alone.size // 2])
        self.state.findings = found.findings
        self.state.ticked = frozenset(range(len(found.findings)))

    def _painted(self, voxels: np.ndarray) -> np.ndarray:
        assert self._mask is not None
        labels = self._mask.data
        return np.asarray(labels[np.unravel_index(voxels, labels.shape)]) != 0

    def _voxels_of(self, numbers: frozenset[int]) -> np.ndarray:
        return np.concatenate([_NONE, *(self._voxels[number] for number in numbers)])

    def _follow_ticks(self) -> None:
        mask, ticked, before = self._mask, self.state.ticked, self._in_mask
        if mask is None or ticked == before:
            return
        self._in_mask = ticked
        erased = np.setdiff1d(self._voxels_of(before - ticked), self._voxels_of(ticked))
        with mask.block_history():
            for voxels, label in ((erased, 0), (self._voxels_of(ticked - before), 1)):
                if voxels.size:
                    mask.data_setitem(np.unravel_index(voxels, mask.data.shape), label, refresh=False)
        mask.refresh()

    def _follow_mask(self) -> None:
        """napari's own undo and eraser take findings out too."""
        if self._mask is not None and self._probes:
            painted = self._painted(np.array(list(self._probes.values())))
            there = {number for number, is_there in zip(self._probes, painted, strict=True) if is_there}
            self.state.ticked = self._in_mask = self._in_mask.difference(self._probes) | there
