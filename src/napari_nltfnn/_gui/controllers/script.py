"""Copy as Python: the call that repeats a result, for napari's console."""

import math

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ..jobs.request import Fill, PaintedMask, RandomMask, Request, ValueMask
from ..viewer.geometry import full_resolution
from ..viewer.outputs import FILLED_KEY, LABELLED_KEY, LEFT_KEY, Outputs

_PART_ALONE = (
    "# The preview learned from the whole image. This call sees only its part, so the fill can differ."
)
_LABELS = "adds the axes' names, voxel size, wavelengths and b-values"


def script_for(viewer: ViewerModel, outputs: Outputs) -> str:
    """Raises ValueError, with what to do about it, if no call repeats the result."""
    fill = outputs.fill
    assert fill is not None
    if fill.by_strokes:
        raise ValueError(
            "Strokes are filled one by one, so no single call repeats them. Press Run, then copy."
        )
    if fill.tiled:
        raise ValueError(
            "This result was made in tiles. To repeat it, use Advanced > Save settings… and pass that file "
            "to `napari-nltfnn complete --settings`."
        )
    if full_resolution(outputs.source) is not fill.request.data:
        raise ValueError("The image's data was replaced after this run. Press Run, then copy.")
    request, result = fill.request, fill.result
    crop, part = ("" if box is None else _subscript(box) for box in (request.preview, fill.part))
    missing = _missing(viewer, outputs, fill)
    settings, axis = result.settings, result.parameters.get("slice_axis")
    whole = not part and request.shape == tuple(request.data.shape)
    labelled = whole and _has_labels(request)
    # A part of an array may not show which axis holds the bands.
    if axis is not None and not whole:
        settings = {"slice_axis": axis} | settings
    if missing is None:
        # That mask is grown already.
        missing = f"{_recorded(outputs, FILLED_KEY)}  # the mask as it was in that run"
        settings = {name: value for name, value in settings.items() if name != "grow"}
    keywords = [f"{name}={value!r}" for name, value in settings.items()]
    if fill.left is not None:
        leave = _leave(viewer, outputs, fill)
        keywords.append(f"leave={f'({leave}){part}' if part else leave}")
    if request.reference is not None and outputs.reference in viewer.layers:
        keywords.append(f"reference={_array(outputs.original, crop)}")
    if result.status == "stopped":
        keywords.append(f"callback=lambda step: step.record.iteration >= {len(result.history)}")
    lines = [
        "import numpy as np",
        "from napari_nltfnn import complete",
        "",
        f"data = {_array(outputs.source, crop)}",
        f"missing = {missing}",
        *[f"data, missing = data{part}, missing{part}  # the surroundings of the mask"] * bool(part),
        *[_PART_ALONE] * (request.shape != tuple(request.data.shape) and request.method.learns),
        *[f"labelled = {_recorded(outputs, LABELLED_KEY)}  # {_LABELS}"] * labelled,
        f"result = complete({'labelled(data)' if labelled else 'data'}, missing, {', '.join(keywords)})",
    ]
    return "\n".join(lines) + "\n"


def _has_labels(request: Request) -> bool:
    labels = request.whole_inputs().labels
    known = (*labels.axes, *labels.coordinates, *labels.spacing, labels.acquisition)
    return any(each is not None for each in known)


def _subscript(window: tuple[slice, ...]) -> str:
    return f"[{', '.join(f'{part.start}:{part.stop}' for part in window)}]"


def _array(layer: Image | Labels, crop: str) -> str:
    # repr keeps any name a string.
    return f"np.asanyarray(viewer.layers[{layer.name!r}].data{'[0]' * layer.multiscale}{crop})"


def _missing(viewer: ViewerModel, outputs: Outputs, fill: Fill) -> str | None:
    request, mask = fill.request, fill.request.mask
    if not request.has_marks:
        if isinstance(mask, RandomMask) and request.preview is None:
            return f"np.random.default_rng({mask.seed}).random(data.shape) >= {mask.rate!r}"
        if isinstance(mask, ValueMask):
            finite = mask.value is not None and math.isfinite(mask.value)
            return f"data == {mask.value!r}" if finite else "~np.isfinite(data)"
        if isinstance(mask, PaintedMask) and (painted := _painted(viewer, outputs.mask, mask, request)):
            return painted
    return None


def _leave(viewer: ViewerModel, outputs: Outputs, fill: Fill) -> str:
    request = fill.request
    # The layer alone will do only if nothing else was left.
    if request.leave is not None and np.array_equal(fill.left, request.leave.missing(request.window)):
        return _painted(viewer, outputs.leave, request.leave, request) or _recorded(outputs, LEFT_KEY)
    return _recorded(outputs, LEFT_KEY)


def _recorded(outputs: Outputs, key: str) -> str:
    return f"viewer.layers[{outputs.layer().name!r}].metadata[{key!r}]"


def _painted(viewer: ViewerModel, layer: Layer | None, mask: PaintedMask, request: Request) -> str | None:
    """The mask as read from its Labels layer, if that is as it was."""
    if not (isinstance(layer, Labels) and layer in viewer.layers):
        return None
    if not (isinstance(labels := full_resolution(layer), np.ndarray) and np.array_equal(labels, mask.labels)):
        return None
    spatial = request.window[: -1 if mask.rgb else None][-labels.ndim :]
    painted = f"{_array(layer, '' if request.preview is None else _subscript(spatial))} != 0"
    if labels.ndim == len(request.shape):
        return painted
    return f"np.broadcast_to(({painted}){'[..., None]' * mask.rgb}, data.shape)"
