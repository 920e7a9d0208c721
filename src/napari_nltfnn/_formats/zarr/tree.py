"""zarr stores as folders: what they hold, and copies of them with other voxels."""

import json
import math
import os
import re
import shutil
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import BLOCK_VOXELS, Box, whole_box
from ..._arrays.lazy import LazyArray
from ..atomic import link_or_copy
from ..errors import FileError, check_fits
from ..libraries import zarr
from ..progress import counted
from ..raw import from_file, in_pieces, pieces_of, to_its_end
from ..volume import Volume
from . import ome, shards

_NODES = ("zarr.json", ".zarray", ".zgroup")
_METADATA = (*_NODES, ".zattrs", ".zmetadata")
_CHUNK = re.compile(r"c|(c\.)?[0-9]+(\.[0-9]+)*")
_SMALL_CHUNK, _MOST_SMALL_CHUNKS = 64, 200_000


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in _NODES)


def opened(path: Path) -> Any:
    # The consolidated copy of the metadata may be stale.
    return (
        zarr.open(path, mode="r")
        if _is_array(path)
        else zarr.open_group(path, mode="r", use_consolidated=False)
    )


def nodes(node: Any) -> Iterator[Any]:
    """The arrays and the OME-Zarr images at or under a node."""
    if isinstance(node, zarr.Array) or ome.images(node.attrs.asdict()):
        yield node
        return
    folder = Path(node.store.root, node.path)
    for name in sorted(entry.name for entry in folder.iterdir() if is_zarr(entry)):
        yield from nodes(node[name])


def dimension_names(array: Any) -> list[str] | None:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return list(names) if names and all(names) else None


def parts(path: Path) -> list[str]:
    """An array or an image counts as one part, named ""; a dataset's coordinates count as none."""
    entries = [entry.name for entry in sorted(path.iterdir()) if entry.name not in (*_METADATA, ".DS_Store")]
    try:
        node = opened(path)
        if isinstance(node, zarr.Array):
            return ["", *(name for name in entries if not _CHUNK.fullmatch(name))]
        if ome.images(attributes := node.attrs.asdict()):
            levels = {level.partition("/")[0] for level in ome.levels(attributes)}
            return ["", *(name for name in entries if name not in levels)]
        arrays = {name: node[name] for name in entries if _is_array(path / name)}
    except Exception:  # not a store, or a damaged one
        return ["", *entries]
    referred = " ".join(
        str(a.attrs.get(key, "")) for a in arrays.values() for key in ("coordinates", "grid_mapping")
    )
    coordinates = {name for name, array in arrays.items() if dimension_names(array) == [name]}
    names = [name for name in entries if name not in (*coordinates, *referred.split())]
    return (
        names
        if len(names) == 1 and len(list(nodes(node))) <= len(arrays) and names[0] in arrays
        else ["", *names]
    )


def objection(path: Path, volume: Volume) -> str | None:
    """A store's levels and variables have to fit its metadata, so only their own values may replace them."""
    store = path.absolute().parent
    if is_zarr(path) and is_zarr(store) and path.suffix.lower() != ".zarr" and not volume.lies_at(path):
        return f"it is a part of the store {store.name}. Fill that in place, or choose another name"
    return None


def refuse_pickles(path: Path, array: Any) -> None:
    stored = {key: value for key, value in array.metadata.to_dict().items() if key != "attributes"}
    if "pickle" in json.dumps(stored, default=repr).lower():
        raise FileError(f"{path} holds pickled chunks, which are never loaded; expected real numbers.")


def check_chunks(path: Path, array: Any) -> None:
    """A chunk costs about the same whatever its size, and a run reads and writes each several times."""
    if (count := array.nchunks) > _MOST_SMALL_CHUNKS and (size := math.prod(array.chunks)) < _SMALL_CHUNK:
        raise FileError(
            f"{path} is stored in {count:,} chunks of {size} voxel{'s' * (size > 1)}, which would take "
            "too long to read and write. Copy it to a store with larger chunks first."
        )


def voxels(path: Path, array: Any) -> LazyArray:
    refuse_pickles(path, array)
    data = from_file(path, "zarr", array.shape, array.dtype, partial(_fetch, path, array.path))
    check_fits(path, math.prod(array.chunks) * array.dtype.itemsize)
    return data


def copy_without(source: Path, destination: Path, arrays: Collection[str], *, replacing: bool) -> None:
    """All but the chunks of these arrays. A copy that is `replacing` its source can share its files."""
    emptied = {source / name for name in arrays}

    def chunks(folder: str, names: list[str]) -> list[str]:
        return list(filter(_CHUNK.fullmatch, names)) if Path(folder) in emptied else []

    def carry(old: str, new: str) -> None:
        (link_or_copy if replacing and os.path.basename(old) not in _METADATA else shutil.copyfile)(old, new)

    # Not copytree, which would copy the permissions of a read-only store before it is written to.
    for folder, subfolders, files in os.walk(source, followlinks=True, onerror=_raise):
        skipped = {*chunks(folder, subfolders + files)}
        subfolders[:] = [
            name
            for name in subfolders
            if name not in skipped and not destination.parent.samefile(Path(folder, name))
        ]
        (target := destination / Path(folder).relative_to(source)).mkdir()
        for name in set(files) - skipped:
            carry(os.path.join(folder, name), os.path.join(target, name))


def fill(path: Path, data: Any) -> None:
    """Write every voxel of an existing array, whole chunks at a time."""
    array = zarr.open_array(path, mode="r+")
    unit = array.shards or array.chunks
    if array.shards and math.prod(unit) > BLOCK_VOXELS and shards.can_be_streamed(path):
        shards.stream(path, array, partial(fill, data=data))
        return
    # Otherwise a chunk of −0.0 would come back as 0.0, and one of a store with no fill value as anything.
    with zarr.config.set({"array.write_empty_chunks": data.dtype.kind == "f" or array.fill_value is None}):
        array = zarr.open_array(path, mode="r+")
    for box in counted(pieces_of(whole_box(data.shape), unit), "Writing the zarr store"):
        to_its_end(array.__setitem__, box, np.asarray(data[box], array.dtype))


def _raise(error: OSError) -> None:
    raise error


def _is_array(path: Path) -> bool:
    if (path / "zarr.json").is_file():
        return bool(json.loads((path / "zarr.json").read_bytes()).get("node_type") == "array")
    return (path / ".zarray").is_file()


def _fetch(path: Path, name: str, box: Box) -> np.ndarray:
    array = zarr.open_array(path, path=name, mode="r")
    check_chunks(path, array)
    return in_pieces(array, box, array.chunks, f"Reading {path.name}")
