"""Whether a file holds a mask, which opens as a Labels layer, or an image."""

import re
from typing import Any

import numpy as np

from ..._arrays.boxes import blocks
from ..._formats import Volume

_NAMED_SO = re.compile(r"mask(?!ed)|label|lesion|(?<![a-z])(a|d)?seg|(?<![a-z])rois?(?![a-z])|(?<![a-z])gt\b")
_NIFTI_LABELS = 1002
# Labels come in patches of one value, and the voxels of an image seldom equal the next one.
_ALIKE = 0.6


def labels_in(volume: Volume) -> Any:
    """The volume's values as whole numbers if it is a mask, or else None."""
    data = volume.data
    if (volume.axes or "").endswith("S") or (volume.wavelengths and not _is_named_so(volume)):
        return None
    if not isinstance(data, np.ndarray):  # too large to go through, so a part of it has to tell
        parts = blocks(data.shape)
        usable = data.dtype.kind in "biu" and _is_named_so(volume)
        return data if usable and _is_mask(np.asarray(data[parts[len(parts) // 2]]), named=True) else None
    if not _is_mask(data, _is_named_so(volume)):
        return None
    whole = data.astype(np.min_scalar_type(int(data.max()))) if data.dtype.kind == "f" else data
    return np.require(whole, requirements="W")


def _is_named_so(volume: Volume) -> bool:
    name = f"{volume.path.name if volume.path else ''} {volume.name}".lower()
    return bool(_NAMED_SO.search(name)) or volume.value_header.get("intent_code") == _NIFTI_LABELS


def _is_mask(data: np.ndarray, named: bool) -> bool:
    """0 and one other value make a mask under any name. Several labels need a name that says so."""
    top = data.max()
    if not (data.min() >= 0 and top < 2**32 and top % 1 == 0):  # which NaN fails too
        return False
    if top == 0 or data.min() == top:
        return named and top <= 1
    if all(((block := data[box]) == top).sum() == np.count_nonzero(block) for box in blocks(data.shape)):
        return True
    if not named or (data.dtype.kind == "f" and not np.array_equal(data, np.rint(data))):
        return False
    lines = np.moveaxis(data, int(np.argmax(data.shape)), 0)
    marked = (lines[1:] != 0) & (lines[:-1] != 0)
    return bool((marked & (lines[1:] == lines[:-1])).sum() >= _ALIKE * marked.sum())
