"""The folder in which finished tiles wait, so that an interrupted run can resume."""

import json
import os
import shutil
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._formats import FileError, Volume, npy, versioned
from .._formats.atomic import staged, write_text
from .._formats.errors import reading
from .._notices import Notice
from .._settings import Settings
from .grid import Grid, Index
from .survey import Survey

_KIND, _VERSION = "tiled run", 3


def tiles_folder(output: str | os.PathLike[str]) -> Path:
    path = Path(output).absolute()
    return path.with_name(f"{path.name}.tiles")


@dataclass(frozen=True)
class TileRecord:
    status: str
    seconds: float
    parameters: dict[str, Any]
    warnings: list[str]
    # The hold-out's root-mean-square error in the data's units, and its least and greatest value.
    error: float | None
    error_range: list[float] | None
    has_uncertainty: bool
    warning_kinds: list[str] = field(default_factory=list)  # since version 3

    @property
    def notices(self) -> list[Notice]:
        return list(map(Notice, self.warning_kinds or self.warnings, self.warnings))


@dataclass(frozen=True)
class Store:
    folder: Path

    def earlier_grid(self, shape: tuple[int, ...], settings: Settings, memory: int) -> Grid | None:
        """The tiles of an interrupted run, if any. It must match this shape and these settings."""
        if not self.folder.exists():
            return None
        if not (self.folder / "run.json").exists():
            raise FileError(
                f"{self.folder} is in the way: the tiles go there, and it is not from a tiled run."
            )
        earlier = self._description()
        with reading(self.folder / "run.json", "a tiled run"):
            then, now = earlier["settings"], versioned.plain(settings.as_keywords())
            if changed := [name for name in {**then, **now} if then.get(name) != now.get(name)]:
                name = changed[0]
                raise self.refusal(
                    f"other settings ({name} was {then.get(name)}, and is now {now.get(name)})"
                )
            spans = tuple(tuple((start, stop) for start, stop in axis) for axis in earlier["tiles"])
            grid = Grid(shape, spans, min(earlier.get("budget", memory), memory))
            if tuple(spans[-1][1] for spans in grid.spans) != shape:
                raise self.refusal("an input of another shape")
        return grid

    def begin(self, grid: Grid, settings: Settings, survey: Survey) -> None:
        filled, left = survey.fingerprint
        description = {
            **versioned.stamp(_KIND, _VERSION),
            "fingerprint": filled,
            "fingerprint_of_unused": left,
            "settings": settings.as_keywords(),
            "tiles": grid.spans,
            "budget": grid.budget,
        }
        if self.folder.exists():
            earlier = self._description()
            if earlier.get("fingerprint") != filled or earlier.get("fingerprint_of_unused", left) != left:
                raise self.refusal("another input or mask")
            if earlier["format_version"] == 1:
                # It took all that it did not fill for evidence, a file's own no-data included.
                for index in survey.with_left:
                    self._path(index, ".json").unlink(missing_ok=True)
            if earlier["format_version"] < _VERSION:
                write_text(self.folder / "run.json", versioned.dumps(description), overwrite=True)
            return
        with staged([self.folder]) as scratch:
            (scratch / self.folder.name).mkdir()
            (scratch / self.folder.name / "run.json").write_text(
                versioned.dumps(description), encoding="utf-8"
            )

    def refusal(self, difference: str) -> FileError:
        return FileError(
            f"Cannot resume: {self.folder} holds an interrupted run with {difference}. "
            "Repeat that run, or delete the folder to start anew."
        )

    def has(self, index: Index) -> bool:
        return self._path(index, ".json").exists()

    def put(self, index: Index, record: TileRecord, data: np.ndarray, uncertainty: np.ndarray | None) -> None:
        arrays = {".npy": data} | ({} if uncertainty is None else {".uncertainty.npy": uncertainty})
        # The record is moved into place last: once it is there, the tile is complete.
        with staged([self._path(index, suffix) for suffix in (".json", *arrays)], overwrite=True) as scratch:
            for suffix, array in arrays.items():
                npy.write(scratch / self._path(index, suffix).name, Volume(array))
            (scratch / self._path(index, ".json").name).write_text(versioned.dumps(asdict(record)), "utf-8")

    def record(self, index: Index) -> TileRecord:
        with reading(self._path(index, ".json"), "a tile's record"):
            return TileRecord(**json.loads(self._path(index, ".json").read_text("utf-8")))

    def array(self, index: Index, *, uncertainty: bool = False) -> Any:
        path = self._path(index, ".uncertainty.npy" if uncertainty else ".npy")
        with reading(path, "a tile"):
            return npy.read(path)[0].data

    def remove(self) -> None:
        # Records first: a removal that is cut short must not leave one without its voxels.
        for record in self.folder.glob("tile-*.json"):
            record.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _description(self) -> dict[str, Any]:
        return versioned.load(self.folder / "run.json", _KIND, _VERSION)

    def _path(self, index: Index, suffix: str) -> Path:
        return self.folder / f"tile-{'-'.join(map(str, index))}{suffix}"
