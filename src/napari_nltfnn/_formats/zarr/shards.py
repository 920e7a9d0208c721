"""Writing a shard one chunk at a time. zarr itself holds a whole shard to change a part of it."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import boxes
from ..atomic import scratch_folder
from ..libraries import Library

_ABSENT = 2**64 - 1


def can_be_streamed(path: Path) -> bool:
    """Whether the array's chunks go into its shards as they are, with an index of the usual kind."""
    first, *others = json.loads((path / "zarr.json").read_bytes())["codecs"]
    if others or first["name"] != "sharding_indexed":
        return False
    index, *checks = first["configuration"]["index_codecs"]
    plain = index["name"] == "bytes" and index.get("configuration", {}).get("endian") == "little"
    return plain and [codec["name"] for codec in checks] in ([], ["crc32c"])


def stream(path: Path, array: Any, fill: Callable[[Path], None]) -> None:
    """`fill` writes an array of loose chunks, which are then joined into the shards of `array`."""
    metadata = json.loads((path / "zarr.json").read_bytes())
    sharding = metadata["codecs"][0]["configuration"]
    loose = {
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": sharding["chunk_shape"]}},
        "chunk_key_encoding": {"name": "v2", "configuration": {"separator": "."}},
        "codecs": sharding["codecs"],
    }
    per_shard = [whole // part for whole, part in zip(array.shards, sharding["chunk_shape"], strict=True)]
    with scratch_folder(path) as folder:
        (folder / "zarr.json").write_text(json.dumps(metadata | loose), "utf-8")
        fill(folder)
        for box in boxes(array.shape, array.shards):
            place = tuple(part.start // length for part, length in zip(box, array.shards, strict=True))
            shard = path / array.metadata.encode_chunk_key(place)
            shard.parent.mkdir(parents=True, exist_ok=True)
            names = (".".join(map(str, np.multiply(place, per_shard) + at)) for at in np.ndindex(*per_shard))
            _join(shard, [folder / name for name in names], sharding)


def _join(shard: Path, chunks: list[Path], sharding: dict[str, Any]) -> None:
    index = np.full((len(chunks), 2), _ABSENT, "<u8")
    checked, leading = len(sharding["index_codecs"]) > 1, sharding.get("index_location") == "start"
    with shard.open("wb") as file:
        file.seek(leading * (index.nbytes + 4 * checked))
        for entry, chunk in zip(index, chunks, strict=True):
            if chunk.exists():
                entry[:] = file.tell(), chunk.stat().st_size
                with chunk.open("rb") as source:
                    shutil.copyfileobj(source, file)
                chunk.unlink()
        if leading:
            file.seek(0)
        file.write(index.tobytes())
        if checked:
            file.write(Library("numcodecs").get_codec({"id": "crc32c"}).encode(index.tobytes())[-4:])
