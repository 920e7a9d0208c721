"""From the state to a job's request, or to the reason why there can be none."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from ..._arrays.boxes import Box
from ..jobs.request import Mask, PaintedMask, RandomMask, Request, ValueMask
from ..state import ALL_SLICES, PAINTED, RANDOM, RANGE, SPOT, VALUE, State
from ..typed_settings import number_in
from ..viewer import camera, geometry, io, masks, shapes
from ..viewer.fitting import misfit
from ..viewer.masks import MaskLayer

# The fields of the state that decide whether a run can start.
CHOICES = "kind mask value fill_no_data leave reference method preset typed mask_touches images masks"


def problem_with(state: State, blank_is_fine: bool = False) -> str | None:
    """Why a run can't start."""
    if problem := state.image_problem():
        return problem
    image, mask = state.image, state.mask
    assert image is not None
    if state.kind == PAINTED:
        if mask is None:
            return "Mark the damage with one of the buttons above."
        if unfit := misfit(mask, image):
            return unfit.words
        blank = not mask.data if isinstance(mask, Shapes) else masks.is_blank(mask)
        if blank and not (blank_is_fine or (state.no_data and state.fill_no_data)):
            verb = (
                "click on"
                if state.tool == SPOT
                else "draw over"
                if isinstance(mask, Shapes)
                else "paint over"
            )
            return f"The mask is empty: {verb} the damage."
    return problem_beside_mask(state)


def problem_beside_mask(state: State) -> str | None:
    image, mask, reference = state.image, state.mask, state.reference
    assert image is not None
    shape = tuple(geometry.full_resolution(image).shape)
    if (leave := state.leave) is not None:
        if state.kind == PAINTED and leave == mask:
            return f"“{leave.name}” is both the mask and what to leave alone, under Advanced."
        if unfit := misfit(leave, image):
            return unfit.words
    if reference is not None and (other := tuple(geometry.full_resolution(reference).shape)) != shape:
        return f"The reference has shape {other}, but “{image.name}” has shape {shape}."
    try:
        weights = state.settings().weights
        if state.kind == VALUE:
            number_in(state.value, "The value")
    except ValueError as error:
        return str(error)
    if weights is not None and len(weights) != len(shape):
        return f"Give a weight for each of the {len(shape)} axes, not {len(weights)}."
    return None


def brush_depth(viewer: ViewerModel, state: State, layer: Image | Labels) -> dict[int, slice]:
    """For each axis of `layer` that a stroke is repeated along, the slices that it goes through."""
    hidden, shape = geometry.hidden_axes(viewer, layer), geometry.spatial_shape(layer)
    if state.brush == ALL_SLICES:
        return {axis: slice(0, shape[axis]) for axis in hidden}
    if state.brush == RANGE and state.slider is not None and state.image is not None:
        first, last = sorted((state.first_slice, state.last_slice))
        if (axis := state.slider.index - state.image.ndim + layer.ndim) in hidden:
            return {axis: slice(min(first, shape[axis]), min(last + 1, shape[axis]))}
    return {}


def snapshot(viewer: ViewerModel, state: State, mask: MaskLayer, frozen: bool = True) -> Any:
    """What the layer covers now, as labels."""
    assert state.image is not None
    if isinstance(mask, Shapes):
        return shapes.labels_of(viewer, mask, state.image, brush_depth(viewer, state, state.image))
    return masks.snapshot(mask, frozen)


def random_mask_of(state: State) -> RandomMask:
    return RandomMask(round(state.keep / 100, 6), state.seed)


def _chosen_mask(viewer: ViewerModel, state: State, rgb: bool, frozen: bool) -> Mask:
    if (painted := state.painted_layer) is not None:
        return PaintedMask(snapshot(viewer, state, painted, frozen), rgb)
    return random_mask_of(state) if state.kind == RANDOM else ValueMask(number_in(state.value, "The value"))


def request_from(
    viewer: ViewerModel,
    state: State,
    preview: Box | None = None,
    mask: Mask | None = None,
    frozen: bool = True,
) -> Request:
    """Only when there is no problem. `mask` stands in for the one that the form has.

    Unless it is `frozen`, the request shares the mask's array with its layer, and is only good for a look.
    """
    image, reference = state.image, state.reference
    assert image is not None
    shape = geometry.spatial_shape(image)
    sliders = [axis for axis in geometry.hidden_axes(viewer, image) if shape[axis] > 1]
    return Request(
        geometry.full_resolution(image),
        mask or _chosen_mask(viewer, state, image.rgb, frozen),
        state.settings(),
        reference=None if reference is None else geometry.full_resolution(reference),
        rgb=image.rgb,
        slider_axis=sliders[-1] if sliders else None,
        plane=camera.plane_of(viewer, image),
        preview=preview,
        origin=io.volume_of(image),
        fill_no_data=state.fill_no_data,
        leave=None if state.leave is None else PaintedMask(snapshot(viewer, state, state.leave), image.rgb),
        axis_names=io.axis_names(image),
        labels=io.labels_of(image),
    )
