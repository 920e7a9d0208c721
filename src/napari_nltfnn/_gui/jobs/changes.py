"""What has changed between the request that was filled and the one that Run would make now."""

import asyncio
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays.boxes import whole_box
from .request import PaintedMask, Request

PAINTED_SINCE, ERASED_SINCE = 1, 2


@dataclass(frozen=True, eq=False)
class Changes:
    words: str
    voxels: np.ndarray | None = None  # labels of the image's shape, if the mask has changed


def changes_between(filled: Request, now: Request) -> Changes | None:
    reasons, voxels = [], None
    if now.data is not filled.data:
        return Changes("The result is out of date: the image's data was replaced.")
    if not _same(filled.mask, now.mask):
        voxels = _difference(filled, now)
        reasons += ["the mask has changed"] if voxels is None else _counted(voxels)
    if not _same(filled.leave, now.leave) or filled.fill_no_data != now.fill_no_data:
        reasons.append("what to leave alone has changed")
    if filled.with_estimate().settings != now.with_estimate().settings:
        reasons.append("the settings have changed")
    return Changes(f"The result is out of date: {', and '.join(reasons)}.", voxels) if reasons else None


def _same(one: Any, other: Any) -> bool:
    if not (isinstance(one, PaintedMask) and isinstance(other, PaintedMask)):
        return bool(one == other)
    first, second = one.labels, other.labels
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return bool(np.all((first != 0) == (second != 0)))
    return bool(_contents(first) == _contents(second))


def _contents(labels: Any) -> Any:
    """What tells one state of a lazy mask from another without unpacking it."""
    from zarr.core.buffer import default_buffer_prototype
    from zarr.storage import MemoryStore

    async def chunks() -> dict[str, bytes]:
        keys = [key async for key in store.list()]
        found = [await store.get(key, default_buffer_prototype()) for key in keys]
        return {key: chunk.to_bytes() for key, chunk in zip(keys, found, strict=True) if chunk}

    store: Any = getattr(labels, "store", None)
    return asyncio.run(chunks()) if isinstance(store, MemoryStore) else getattr(labels, "name", None)


def _difference(filled: Request, now: Request) -> np.ndarray | None:
    masks = [mask for mask in (filled.mask, now.mask) if isinstance(mask, PaintedMask)]
    if len(masks) < 2 or not all(isinstance(mask.labels, np.ndarray) for mask in masks):
        return None
    everything = whole_box(now.data.shape[: -1 if now.rgb else None])
    before, after = (PaintedMask(mask.labels).missing(everything) for mask in masks)
    return np.asarray((after > before) * np.uint8(PAINTED_SINCE) + (before > after) * np.uint8(ERASED_SINCE))


def _counted(voxels: np.ndarray) -> list[str]:
    phrases = {PAINTED_SINCE: "not filled yet (yellow)", ERASED_SINCE: "filled but no longer masked (blue)"}
    counts = {words: np.count_nonzero(voxels == label) for label, words in phrases.items()}
    return [f"{n:,} voxel{' is' if n == 1 else 's are'} {words}" for words, n in counts.items() if n]
