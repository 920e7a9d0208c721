"""Find the damage, and keep the mask in step with the findings that are ticked."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ..._arrays.boxes import box_shape, grown, offset
from ..jobs.damage import Found, find
from ..jobs.pictures import Picture
from ..jobs.request import ValueMask
from ..state import Notice, State
from ..viewer import camera, geometry, masks
from ..viewer.outputs import FRAME, Outputs
from .base import Controller
from .painting import Painting
from .requests import problem_beside_mask, request_from
from .runner import Runner

_NONE = np.zeros(0, np.intp)
_FRAME_GAP = 3  # voxels


class Findings(Controller):
    def __init__(self, viewer: ViewerModel, state: State, runner: Runner, painting: Painting) -> None:
        super().__init__(viewer, state)
        self._runner, self._painting = runner, painting
        self._mask: Labels | None = None
        self._voxels: list[np.ndarray] = []  # of each finding, those that the user had not painted
        self._probes: dict[int, int] = {}  # of each finding that has one, a voxel that is its alone
        self._in_mask: frozenset[int] = frozenset()
        self._frame: Outputs | None = None
        self._was: tuple[bool, tuple[int, ...]] = False, ()
        state.on("finding", self._look)
        state.on("run_state", lambda: setattr(state, "finding", state.finding if state.idle else None))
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
                state.notice = Notice("No damage was found. If you see some, click on it or paint over it.")

        self._runner.launch(lambda control: find(request, control), done, state.set_failure)

    def _look(self) -> None:
        """At a finding itself, with a frame around it: the mask and the fill step aside meanwhile."""
        state, image, number = self.state, self.state.image, self.state.finding
        if number is None or image is None or self._mask is None:
            self._look_away()
            return
        finding, axis = state.findings[number], state.band_axis
        if self._frame is None:
            self._frame, self._was = Outputs(self.viewer, image, FRAME), (state.before, state.colour_bands)
        state.grid, state.before, self._mask.visible = None, state.fill is not None, False
        state.spot = place = tuple(finding.place[: image.ndim])
        if state.false_colour and state.colour_bands and axis is not None and axis.index < len(place):
            bands = self._was[1]
            nearest = int(np.abs(np.subtract(bands, place[axis.index])).argmin())
            state.colour_bands = (*bands[:nearest], place[axis.index], *bands[nearest + 1 :])
        camera.go_to_slice(self.viewer, image, dict(enumerate(place)))
        plane, shape = camera.plane_of(self.viewer, image), geometry.spatial_shape(image)
        outer, inner = (
            tuple(
                part if index in plane else slice(place[index], place[index] + 1)
                for index, part in enumerate(grown(finding.box[: image.ndim], margin, shape))
            )
            for margin in (_FRAME_GAP + 1, _FRAME_GAP)
        )
        frame = np.ones(box_shape(outer), np.uint8)
        frame[offset(inner, outer, inward=True)] = 0
        # Emptied first, so that the layer never reaches beyond the image and moves the sliders.
        if self._frame.layer() is not None:
            self._frame.show(Picture(frame[(slice(0, 1),) * frame.ndim], (0, 1)))
        self._frame.align(outer)
        self._frame.show(Picture(frame, (0, 1)))
        camera.look_at(self.viewer, image, finding.box)

    def _look_away(self) -> None:
        frame, self._frame = self._frame, None
        if frame is not None:
            frame.clear()
            if self._mask is not None and self._mask in self.viewer.layers:
                self._mask.visible = True
            if frame.source is self.state.image:
                self.state.before, self.state.colour_bands = self._was

    def close(self) -> None:
        self.state.finding = None

    def on_removed(self, layer: Layer) -> None:
        if layer is self._mask:
            self._forget()

    def on_changed(self, layer: Layer, what: str) -> None:
        if what == "data" and layer in (self._mask, self.state.image):
            self._forget()

    def _forget(self) -> None:
        self.state.finding = None
        self._mask, self._voxels, self._probes, self._in_mask = None, [], {}, frozenset()
        self.state.findings, self.state.ticked = (), frozenset()

    def _adopt(self, found: Found) -> None:
        # What an earlier search added is not the user's paint.
        self.state.ticked = frozenset()
        self._forget()
        tool, self._mask = self.state.tool, self._painting.editable_mask()
        if tool is None:
            self._mask.mode = "pan_zoom"  # a new mask comes with its brush, which nobody asked for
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
                    masks.set_voxels(mask, np.unravel_index(voxels, mask.data.shape), label)

    def _follow_mask(self) -> None:
        """napari's own undo and eraser take findings out too."""
        if self._mask is not None and self._probes:
            painted = self._painted(np.array(list(self._probes.values())))
            there = {number for number, is_there in zip(self._probes, painted, strict=True) if is_there}
            self.state.ticked = self._in_mask = self._in_mask.difference(self._probes) | there
