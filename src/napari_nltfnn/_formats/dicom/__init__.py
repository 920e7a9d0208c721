"""DICOM, read-only: the series in a folder of slices, or in one multi-frame file."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import folder
from ..declaration import Format
from ..errors import MOST_FILES, FileError, reading
from ..folder import listing, names_of
from ..progress import counted
from ..volume import Volume
from .frames import Frame, dataset_in, frames_of
from .mosaics import slices_of
from .series import volumes_of


class _Series(NamedTuple):
    headers: dict[str, Any]  # one for each component, such as the magnitude and the phase
    frames: list[Frame]
    notes: list[str]


def recognises(path: Path) -> bool:
    if not path.is_dir():
        return _is_dicom(path)
    return any(map(_is_dicom, counted(listing(path), f"Searching {path.name}"))) or (
        not folder.recognises(path) and any(map(_is_dicom, islice(_files_under(path), 200)))
    )


def read(path: Path) -> list[Volume]:
    if not path.is_dir():
        return read_together([path])
    files = listing(path)
    # An archive's export has its images in folders by patient, study and series.
    if not any(_is_dicom(file) and file.name.upper() != "DICOMDIR" for file in files):
        files = list(islice(_files_under(path), MOST_FILES + 1))
        if len(files) > MOST_FILES:
            raise FileError(f"{path} holds more than {MOST_FILES:,} files, which is the limit.")
    images = [
        file
        for file in counted(files, f"Searching {path.name}")
        if not file.name.startswith(".") and _is_dicom(file)
    ]
    return _read(path, images, sorted(set(files) - set(images)))


def read_together(files: Sequence[Path]) -> list[Volume]:
    return _read(files[0] if len(files) == 1 else files[0].parent, files, [])


def _is_dicom(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM" or path.suffix.lower() in FORMAT.suffixes


def _files_under(path: Path) -> Iterator[Path]:
    for entry in listing(path):
        if entry.is_dir() and not entry.is_symlink() and not entry.name.startswith("."):
            yield from _files_under(entry)
        elif entry.is_file():
            yield entry


def _read(path: Path, files: Sequence[Path], strays: list[Path]) -> list[Volume]:
    series: dict[Any, _Series] = defaultdict(lambda: _Series({}, [], []))
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on every bent value
        for file in counted(files, f"Reading the headers in {path.name}"):
            with reading(file, "DICOM"):
                header, doubts = dataset_in(file, with_pixels=False), list[str]()
                if "Rows" not in header:
                    kind = header.file_meta.get("MediaStorageSOPClassUID")
                    if "Image Storage" in getattr(kind, "name", ""):
                        raise ValueError("it ends before its image")
                    strays.append(file)
                    continue
                for frame in (
                    one for whole in frames_of(file, header) for one in slices_of(whole, header, doubts)
                ):
                    own = series[_key(series, header, frame)]
                    own.headers.setdefault(frame.component, header)
                    own.frames.append(frame)
                    own.notes.extend(doubt for doubt in doubts if doubt not in own.notes)
        strays = [file for file in strays if file.name.upper() != "DICOMDIR"]
        notes = [f"Skipped what is not a DICOM image: {names_of(strays)}."] if strays else []
        return _named(
            [volumes_of(path, one.headers, one.frames, notes + one.notes) for one in series.values()]
        )


def _named(series: list[list[Volume]]) -> list[Volume]:
    """Names that several series share are numbered. The only volume of a folder needs none."""
    counts = Counter(volume.name for volumes in series for volume in volumes if not volume.joins)
    named: list[Volume] = []
    joined = []
    for volumes in series:
        first = len(named)
        for volume in volumes:
            if volume.joins:
                joined.append(replace(volume, joins=tuple(part.name for part in named[first:])))
            else:
                name = volume.name if counts[volume.name] == 1 else f"{volume.name}_{len(named) + 1}"
                named.append(replace(volume, name=name * (counts.total() > 1)))
    return named + joined


def _key(known: dict[Any, Any], header: Any, frame: Frame) -> Any:
    """A localiser shares its series with slices at other angles."""
    kind = header.get("SeriesInstanceUID"), frame.size
    if frame.facing and (kind, frame.facing) not in known:
        for other, facing in known:
            if other == kind and facing and np.allclose(facing, frame.facing, atol=0.005):
                return kind, facing
    return kind, frame.facing


FORMAT = Format(
    "dicom",
    "DICOM",
    (".dcm", ".dicom", ".ima"),
    read,
    recognises=recognises,
    is_folder=True,
    read_together=read_together,
    result_suffixes=(".nii.gz",),
)
