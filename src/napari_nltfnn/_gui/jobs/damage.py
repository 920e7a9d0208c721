"""Find the damage."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .control import Control

if TYPE_CHECKING:
    from ..._damage import Finding


@dataclass(frozen=True, eq=False)
class Found:
    findings: tuple["Finding", ...]
    voxels: list[np.ndarray]  # of each finding, as flat indices into the mask


def find(data: Any, rgb: bool, slice_axis: int | None, names: Any, control: Control) -> Found:
    from ..._damage import search

    control.send("Looking for damage…")
    if rgb and names is None:
        names = [*[None] * (data.ndim - 3), *"YXS"]
    findings = search(data, slice_axis, names=names, checkpoint=control.checkpoint).findings
    shape, voxels = data.shape[: -1 if rgb else None], []
    for finding in findings:
        control.checkpoint()
        marked = np.asarray(finding.voxels)
        found = np.nonzero(marked.any(axis=-1) if rgb else marked)
        voxels.append(
            np.ravel_multi_index([at + p.start for at, p in zip(found, finding.box, strict=False)], shape)
        )
    return Found(findings, voxels)
