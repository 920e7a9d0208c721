"""A folder that keeps finished runs, so that a comparison can go on where it was interrupted."""

import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np

from .._formats import FileError, atomic, versioned
from .._inputs import Voxels
from .._settings import Settings
from .._solvers import method_for
from .._version import __version__
from .entries import label_of
from .outcome import Outcome

_KIND, _VERSION = "comparison", 1
# The published methods give what they gave in this release, so their stored runs still count.
_PUBLISHED_SINCE = "0.1.0"


def run_key(voxels: Voxels, settings: Settings) -> str:
    """A digest of all that decides an outcome, so that a run is never reused for another."""
    values = voxels.values
    facts = [
        __version__ if method_for(settings).learns else _PUBLISHED_SINCE,
        values.shape,
        values.dtype.str,
        voxels.reference is not None,
        settings.as_keywords(),
    ]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    digest.update(np.ascontiguousarray(values).view(np.uint8).data)
    digest.update(np.packbits(voxels.fill).tobytes())
    if voxels.left is not None:
        digest.update(np.packbits(voxels.left).tobytes())
    return digest.hexdigest()[:24]


class Store:
    """`comparison.json` marks the folder as ours; `runs/KEY.npz` holds one outcome."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._marker = folder, folder / "comparison.json"
        if folder.exists() and not folder.is_dir():
            raise FileError(f"{folder} is a file, but a comparison needs a folder.")
        self.is_new = not self._marker.exists()
        if not self.is_new:
            versioned.load(self._marker, _KIND, _VERSION)

    def create(self) -> None:
        (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        if not self._marker.exists():
            atomic.write_text(self._marker, versioned.dumps(versioned.stamp(_KIND, _VERSION)))

    def load(self, key: str, settings: Settings) -> Outcome | None:
        """None if the run has yet to be made, or its file is damaged."""
        try:
            with self._path(key).open("rb") as stream, np.load(stream, allow_pickle=False) as saved:
                scores = dict(zip(saved["score_names"].tolist(), saved["scores"].tolist(), strict=True))
                run = saved["data"], str(saved["status"]), float(saved["seconds"])
                return Outcome(label_of(settings), settings, *run, scores, saved["curve"])
        except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def save(self, key: str, outcome: Outcome) -> None:
        self.create()
        path = self._path(key)
        with atomic.staged([path], overwrite=True) as scratch:
            np.savez(
                scratch / path.name,
                data=outcome.data,
                status=outcome.status,
                seconds=outcome.seconds,
                score_names=list(outcome.scores),
                scores=list(outcome.scores.values()),
                curve=outcome.curve,
            )

    def _path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.npz"
