"""DICOM, read-only: a folder of slices or one multi-frame file, in the units of its modality."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import pixel_array

from .._arrays.boxes import Box, box_shape
from .errors import FileError, reading
from .folder import listing, names_of
from .raw import from_file
from .table import is_dicom
from .volume import Volume, voxel_size

_SAME_PLACE = 1e-3  # mm


@dataclass(frozen=True)
class _Frame:
    file: Path
    index: int
    number: int
    position: tuple[float, ...] | None
    slope: float
    intercept: float


def read(path: Path) -> list[Volume]:
    entries = listing(path) if path.is_dir() else [path]
    series = defaultdict(list)
    strays = []
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on every bent value
        for file in entries:
            if file != path and (file.name.startswith(".") or not is_dicom(file)):
                strays.append(file)
                continue
            with reading(file, "DICOM"):
                header = pydicom.dcmread(file, stop_before_pixels=True)
                if "Rows" not in header:
                    if "Image Storage" in getattr(
                        header.file_meta.get("MediaStorageSOPClassUID"), "name", ""
                    ):
                        raise ValueError("it ends before its image")
                    strays.append(file)
                    continue
                # A localiser shares its series with slices at other angles.
                facing = _attribute(header, 0, "PlaneOrientationSequence", "ImageOrientationPatient") or ()
                key = header.get("SeriesInstanceUID"), header.Rows, header.Columns, *np.round(list(facing), 2)
                series[key].append((file, header))
        notes = [f"Skipped what is not a DICOM image: {names_of(strays)}."] if strays else []
        names = [f"series{files[0][1].get('SeriesNumber') or ''}" for files in series.values()]
        names = [
            name if names.count(name) == 1 else f"{name}_{place + 1}" for place, name in enumerate(names)
        ]
        return [
            _volume(path, files, name if len(series) > 1 else "", notes.copy())
            for name, files in zip(names, series.values(), strict=True)
        ]


def _attribute(header: Any, frame: int, group: str, name: str) -> Any:
    """Enhanced files keep in functional groups what classic ones keep at the top."""
    own = header.get("PerFrameFunctionalGroupsSequence") or []
    for holder in (*own[frame : frame + 1], *(header.get("SharedFunctionalGroupsSequence") or ())):
        if holder.get(group) and name in holder.get(group)[0]:
            return holder.get(group)[0].get(name)
    return header.get(name)


def _frames(file: Path, header: Any) -> list[_Frame]:
    count = int(header.get("NumberOfFrames") or 1)
    if not 0 < count <= file.stat().st_size:
        raise FileError(f"{file} is truncated: it is too small for its {count:,} frames.")
    frames = []
    for index in range(count):
        position = _attribute(header, index, "PlanePositionSequence", "ImagePositionPatient")
        located = position and (count == 1 or "PerFrameFunctionalGroupsSequence" in header)
        rescale = partial(_attribute, header, index, "PixelValueTransformationSequence")
        frames.append(
            _Frame(
                file,
                index,
                int(header.get("InstanceNumber") or 0),
                tuple(map(float, position)) if located else None,
                float(rescale("RescaleSlope") or 1),
                float(rescale("RescaleIntercept") or 0),
            )
        )
    return frames


def _volume(path: Path, files: list[tuple[Path, Any]], name: str, notes: list[str]) -> Volume:
    header = files[0][1]
    frames = sorted(
        (frame for file in files for frame in _frames(*file)), key=lambda frame: (frame.number, frame.index)
    )
    measure = partial(_attribute, header, 0, "PixelMeasuresSequence")
    height, width = map(voxel_size, measure("PixelSpacing") or (1, 1))
    depth = voxel_size(measure("SpacingBetweenSlices") or measure("SliceThickness"))
    facing = _attribute(header, 0, "PlaneOrientationSequence", "ImageOrientationPatient")
    places, affine = [[frame] for frame in frames], None
    if facing and all(frame.position for frame in frames):
        across, down = np.array(facing, float).reshape(2, 3)
        normal = np.cross(across, down)
        places = _by_place(path, frames, normal, notes)
        first, last = (np.array(places[end][0].position) for end in (0, -1))
        step = (last - first) / (len(places) - 1) if len(places) > 1 else normal * depth
        depth = float(np.linalg.norm(step))
        to_patient = np.vstack([np.column_stack([across * width, down * height, step, first]), [0, 0, 0, 1]])
        affine = (np.diag([-1, -1, 1, 1]) @ to_patient).tolist()  # DICOM's x and y point left and back
    colour = (3,) if header.get("SamplesPerPixel", 1) == 3 else ()
    shape = (len(places[0]), len(places), header.Rows, header.Columns, *colour)
    dtype = _real_type(header, frames)
    unit = "mm" if measure("PixelSpacing") else ""
    axes = "TZYXS"[: len(shape)]
    volume = Volume(
        from_file(path, "DICOM", shape, dtype, partial(_fetch, places, dtype)),
        name,
        axes,
        scale=(1.0, depth, height, width, 1.0)[: len(shape)],
        units=("", unit, unit, unit, "")[: len(shape)],
        affine=affine,
        packed=True,
        bad_slices=tuple(index for index, place in enumerate(places) if not place),
        notes=tuple(notes),
    )
    return volume.arranged(axes if shape[0] > 1 else axes[1:] if shape[1] > 1 else axes[2:])


def _by_place(path: Path, frames: list[_Frame], normal: np.ndarray, notes: list[str]) -> list[list[_Frame]]:
    """The frames at each step along the normal, and none where a slice is lost from an even series."""
    heights = np.array([frame.position for frame in frames]) @ normal
    levels = np.sort(heights)
    levels = levels[np.diff(levels, prepend=-np.inf) > _SAME_PLACE]
    slots = np.arange(len(levels))
    if len(levels) > 2:
        gaps = np.diff(levels)
        steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
        if np.abs(steps - np.rint(steps)).max() < 0.05 and steps.sum() < 2 * len(levels):
            slots = np.concatenate([[0], np.cumsum(np.rint(steps))]).astype(int)
        else:
            notes.append("The slices are unevenly spaced; the voxel size gives their mean distance.")
    places: list[list[_Frame]] = [[] for _ in range(slots[-1] + 1)]
    for frame, level in zip(frames, np.searchsorted(levels, heights, "right") - 1, strict=True):
        places[slots[level]].append(frame)
    if len(counts := {len(place) for place in places if place}) > 1:
        raise FileError(
            f"{path} has {min(counts)} images at some positions and {max(counts)} at others; "
            "expected as many at each."
        )
    if lost := len(places) - len(levels):
        notes.append(
            f"The positions leave room for {lost} more slice(s), which are blank and marked as missing."
        )
    return places


def _real_type(header: Any, frames: list[_Frame]) -> np.dtype:
    """The smallest type that holds the rescaled values exactly."""
    if "PixelRepresentation" not in header:
        return np.dtype(np.float64)
    signed = header.PixelRepresentation == 1
    rescales = {(frame.slope, frame.intercept) for frame in frames}
    if rescales == {(1, 0)}:
        return np.dtype(f"{'i' if signed else 'u'}{max(1, header.BitsAllocated // 8)}")
    if not all(number.is_integer() for rescale in rescales for number in rescale):
        return np.dtype(np.float64)
    levels = 2 ** int(header.get("BitsStored") or header.BitsAllocated)
    ends = (-levels // 2, levels // 2 - 1) if signed else (0, levels - 1)
    largest = max(abs(end * slope + intercept) for end in ends for slope, intercept in rescales)
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.float64)


def _fetch(places: list[list[_Frame]], dtype: np.dtype, box: Box) -> np.ndarray:
    block = np.zeros(box_shape(box), dtype)
    dataset = lru_cache(maxsize=1)(pydicom.dcmread)  # the frames of one file follow one another
    for depth, place in enumerate(places[box[1]]):
        for time, frame in enumerate(place[box[0]]):
            with reading(frame.file, "DICOM"):
                stored = pixel_array(dataset(frame.file), index=frame.index)[box[2:]]
            block[time, depth] = stored * frame.slope + frame.intercept
    return block
