"""Find the damage."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..._arrays.boxes import Box
from ..._arrays.lazy import LazyArray
from .control import Control
from .request import Request

if TYPE_CHECKING:
    from ..._damage import Finding


@dataclass(frozen=True, eq=False)
class Found:
    findings: tuple["Finding", ...]
    voxels: list[np.ndarray]  # of each finding, as flat indices into the mask


def find(request: Request, control: Control) -> Found:
    """What is to be left alone is not searched."""
    from ..._damage import search

    control.send("Looking for damage…")
    data, rgb, inputs = request.data, request.rgb, request.whole_inputs()

    def left(box: Box) -> np.ndarray:
        voxels = inputs.read(box)
        return voxels.unknown & ~voxels.fill

    ignored = LazyArray(data.shape, bool, left) if inputs.leave or inputs.unusable else None
    axis, labels = request.settings.slice_axis, inputs.labels
    if rgb and request.axis_names is None:
        labels = replace(labels, axes=(*[None] * (data.ndim - 3), "y", "x", "colour"))
    findings = search(data, axis, checkpoint=control.checkpoint, ignored=ignored, labels=labels).findings
    shape, voxels = data.shape[: -1 if rgb else None], []
    for finding in findings:
        control.checkpoint()
        marked = np.asarray(finding.voxels)
        found = np.nonzero(marked.any(axis=-1) if rgb else marked)
        voxels.append(
            np.ravel_multi_index([at + p.start for at, p in zip(found, finding.box, strict=False)], shape)
        )
    return Found(findings, voxels)
