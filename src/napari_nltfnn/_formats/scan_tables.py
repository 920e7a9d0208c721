"""The tables that lie beside an MRI scan, as dcm2niix, FSL and BIDS name them."""

import csv
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .sidecars import is_file, stem_of
from .text import read_text

_ASL = "_aslcontext.tsv"
ENDINGS = (".json", ".bval", ".bvec", _ASL)


def name_for(path: Path, ending: str) -> Path:
    stem = stem_of(path)
    return path.with_name((stem.removesuffix("_asl") if ending == _ASL else stem) + ending)


def beside(path: Path) -> dict[str, Path]:
    """By their endings."""
    found = {}
    for ending in ENDINGS:
        names = [name_for(path, ending)]
        if ending in (".bval", ".bvec"):
            names.append(name_for(path, f"{ending}s"))
            # FSL and the Human Connectome Project keep `bvals` beside `data.nii.gz`.
            names += [path.with_name(f"{ending[1:]}s")] * (stem_of(path) == "data")
        if (file := next(filter(is_file, names), None)) and not is_our_own(file):
            found[ending] = file
    return found


def is_our_own(file: Path) -> bool:
    """A report or a settings file, which may well be named after the scan."""
    try:
        with file.open("rb") as stream:
            return b'"format": "napari-nltfnn ' in stream.read(200)
    except OSError:
        return False


def tables(path: Path, count: int, notes: list[str]) -> dict[str, Any]:
    """The fields of an Acquisition of `count` volumes. `notes` gains the files that do not fit."""
    fields = {}
    for ending, file in beside(path).items():
        field, parse = _PARSERS[ending]
        try:
            table = parse(read_text(file)[0])
        except (ValueError, KeyError, TypeError, OSError, RecursionError, csv.Error):
            notes.append(f"{file.name} was not used: it cannot be read as a table of this scan.")
            continue
        if table is not None and len(table) == count:
            fields[field] = table
        elif table is not None:
            notes.append(
                f"{file.name} was not used: it lists {len(table)} volumes, and the scan has {count}."
            )
    return fields


def _rows(text: str) -> np.ndarray:
    return np.array([line.replace(",", " ").split() for line in text.splitlines() if line.strip()], float)


def _b_values(text: str) -> np.ndarray:
    return np.asarray_chkfinite(_rows(text).ravel())


def _b_vectors(text: str) -> np.ndarray:
    """FSL has three rows, and other tools three columns. Some give NaN where b is 0."""
    rows = np.nan_to_num(_rows(text))
    if rows.ndim != 2 or 3 not in rows.shape:
        raise ValueError
    return rows.T if len(rows) == 3 else rows


def _echo_times(text: str) -> np.ndarray | None:
    document = json.loads(text)
    times = document.get("EchoTime") if isinstance(document, dict) else None
    return np.asarray_chkfinite(times, float).ravel() if isinstance(times, list) and len(times) > 1 else None


def _volume_types(text: str) -> tuple[str, ...]:
    return tuple(str(row["volume_type"]).strip() for row in csv.DictReader(text.splitlines(), delimiter="\t"))


_PARSERS: dict[str, tuple[str, Callable[[str], Any]]] = {
    ".json": ("echo_times", _echo_times),
    ".bval": ("b_values", _b_values),
    ".bvec": ("b_vectors", _b_vectors),
    _ASL: ("volume_types", _volume_types),
}
