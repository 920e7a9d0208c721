"""A mask on another grid: laid on the image or resampled, when the user asks for it."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes

from ..state import Notice, State
from ..viewer import fitting, geometry, masks
from .base import Controller
from .painting import Painting
from .runner import Runner


class Fitting(Controller):
    def __init__(self, viewer: ViewerModel, state: State, runner: Runner, painting: Painting) -> None:
        super().__init__(viewer, state)
        self._runner, self._painting = runner, painting

    def overlay(self) -> None:
        mask, image = self.state.mask, self.state.image
        assert mask is not None and not isinstance(mask, Shapes) and image is not None
        fitting.lay_on(mask, image)
        self.viewer.reset_view()

    def resample(self) -> None:
        state, mask, image = self.state, self.state.mask, self.state.image
        assert mask is not None and not isinstance(mask, Shapes) and image is not None
        try:
            if masks.is_huge(image) or masks.is_huge(mask):
                raise ValueError("A mask of this size is too large to resample here.")
            matrix, marks = fitting.index_map(self.viewer, mask, image), masks.snapshot(mask)
        except ValueError as error:
            state.set_failure(str(error))
            return
        shape, words = geometry.spatial_shape(image), f"“{mask.name}” marks lies inside “{image.name}”"

        def done(labels: np.ndarray | None) -> None:
            if labels is None or image is not state.image:
                return
            if not labels.any():
                state.set_failure(f"Nothing that {words}.")
                return
            mask.visible = False
            made = self._painting.new_mask(np.broadcast_to(labels, shape).copy())
            made.name, made.mode = f"{mask.name} resampled", "pan_zoom"
            self.viewer.fit_to_view(layers=[image])
            state.notice = Notice(f"“{made.name}” marks {np.count_nonzero(made.data):,} voxels. Check it.")

        self._runner.launch(
            lambda _: fitting.resampled(np.asarray(marks) != 0, matrix, shape), done, state.set_failure
        )
