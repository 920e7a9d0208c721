"""DICOM, read-only: the series in a folder of slices, or in one multi-frame file."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .. import folder
from ..declaration import Format
from ..errors import MOST_FILES, FileError, reading
from ..folder import listing, names_of
from ..volume import Volume
from .frames import Frame, dataset_in, frames_of
from .series import volumes_of


def recognises(path: Path) -> bool:
    if not path.is_dir():
        return _is_dicom(path)
    return any(map(_is_dicom, path.iterdir())) or (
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
    images = [file for file in files if not file.name.startswith(".") and _is_dicom(file)]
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
    series: dict[Any, tuple[Any, list[Frame]]] = {}
    mosaics = []
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on every bent value
        for file in files:
            with reading(file, "DICOM"):
                header = dataset_in(file, with_pixels=False)
                if "Rows" not in header:
                    kind = header.file_meta.get("MediaStorageSOPClassUID")
                    if "Image Storage" in getattr(kind, "name", ""):
                        raise ValueError("it ends before its image")
                    strays.append(file)
                elif "MOSAIC" in (header.get("ImageType") or ()):
                    mosaics.append(file)
                else:
                    for frame in frames_of(file, header):
                        series.setdefault(_key(series, header, frame), (header, []))[1].append(frame)
        strays = [file for file in strays if file.name.upper() != "DICOMDIR"]
        notes = [f"Skipped what is not a DICOM image: {names_of(strays)}."] if strays else []
        if mosaics:
            advice = (
                "with many slices side by side in one image. Convert it to NIfTI first, as dcm2niix does."
            )
            if not series:
                raise FileError(f"{path} is a Siemens mosaic, {advice}")
            notes.append(f"Skipped {names_of(mosaics)}: a Siemens mosaic, {advice}")
        volumes = [
            volume
            for header, frames in series.values()
            for volume in volumes_of(path, header, frames, notes.copy())
        ]
    names = [volume.name for volume in volumes]
    names = [name if names.count(name) == 1 else f"{name}_{place + 1}" for place, name in enumerate(names)]
    return [
        replace(volume, name=name * (len(names) > 1)) for volume, name in zip(volumes, names, strict=True)
    ]


def _key(known: dict[Any, Any], header: Any, frame: Frame) -> Any:
    """A localiser shares its series with slices at other angles, and a phase image with its magnitude."""
    kind = header.get("SeriesInstanceUID"), header.Rows, header.Columns, frame.component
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
