"""The images of one DICOM series as a volume, in the units of its modality."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box, box_shape
from ..._arrays.lazy import repeated
from ..raw import from_file
from ..volume import Coordinate, Volume, voxel_size
from . import layout
from .frames import Frame, attribute, dataset_in, number
from .layout import Table


def volumes_of(path: Path, header: Any, frames: list[Frame], notes: list[str]) -> list[Volume]:
    frames = layout.without_duplicates(frames, notes)
    name = "_".join(filter(None, (f"series{header.get('SeriesNumber') or ''}", frames[0].component)))
    located = frames[0].facing and all(frame.position for frame in frames)
    if not located:
        cine = number(header.get("FrameTime")) and len(frames) > 1
        return [_volume(path, header, name, [[*frames]] if cine else [[frame] for frame in frames], notes)]
    places = layout.by_place(frames, np.cross(*np.reshape(frames[0].facing or (), (2, 3))), notes)
    echoes = layout.echoes(places)
    if not echoes:
        return [_volume(path, header, name, layout.by_time(path, places, _repetition(header), notes), notes)]
    tables = [
        layout.by_time(
            path,
            [[frame for frame in place if frame.echo == echo] for place in places],
            _repetition(header),
            notes,
        )
        for echo in echoes
    ]
    if any(len(table[0]) > 1 for table in tables):
        return [
            _volume(path, header, f"{name}_echo{index}", table, notes.copy(), places)
            for index, table in enumerate(tables, 1)
        ]
    volume = _volume(
        path, header, name, [[row[0] for row in rows] for rows in zip(*tables, strict=True)], notes
    )
    assert volume.axes and volume.scale and volume.units
    timed = attribute(header, 0, "MREchoSequence", "EffectiveEchoTime") or header.get("EchoTime")
    others = volume.data.ndim - 1
    return [
        replace(
            volume,
            axes="C" + volume.axes[1:],
            dimensions=("echo", *[""] * others),
            scale=(1.0, *volume.scale[1:]),
            units=("", *volume.units[1:]),
            coordinates=(Coordinate(tuple(echoes), "ms" if timed else "", "echo time"), *[None] * others),
            bad_slices=(),
            lost=_lost([[row[0] for row in rows] for rows in zip(*tables, strict=True)], volume.data.shape),
        )
    ]


def _volume(path: Path, header: Any, name: str, table: Table, notes: list[str], places: Any = None) -> Volume:
    """`places` holds a frame at each end of the stack, if `table` may not."""
    frames = [frame for place in table for frame in place if frame]
    measure = partial(attribute, header, 0, "PixelMeasuresSequence")
    height, width = map(voxel_size, measure("PixelSpacing") or (1, 1))
    depth = voxel_size(measure("SpacingBetweenSlices") or measure("SliceThickness"))
    affine = None
    if frames[0].facing and all(frame.position for frame in frames):
        across, down = np.reshape(frames[0].facing, (2, 3))
        first, last = (np.array(next(filter(None, (places or table)[end])).position) for end in (0, -1))
        step = (last - first) / (len(table) - 1) if len(table) > 1 else np.cross(across, down) * depth
        depth = float(np.linalg.norm(step))
        to_patient = np.vstack([np.column_stack([across * width, down * height, step, first]), [0, 0, 0, 1]])
        affine = (np.diag([-1, -1, 1, 1]) @ to_patient).tolist()  # DICOM's x and y point left and back
    colour = (3,) if header.get("SamplesPerPixel", 1) == 3 else ()
    shape = (len(table[0]), len(table), header.Rows, header.Columns, *colour)
    interval, times = layout.time_step(table, _repetition(header))
    dtype = _real_type(header, frames)
    unit = "mm" if measure("PixelSpacing") else ""
    axes = "TZYXS"[: len(shape)]
    empty = tuple(index for index, place in enumerate(table) if not any(place))
    if count := len(table) * len(table[0]) - len(frames):
        notes.append(
            f"The series leaves room for {count} more image(s), which are blank and marked as missing."
        )
    volume = Volume(
        from_file(path, "DICOM", shape, dtype, partial(_fetch, table, dtype)),
        name,
        axes,
        scale=(interval or 1.0, depth, height, width, 1.0)[: len(shape)],
        units=("s" if interval else "", unit, unit, unit, "")[: len(shape)],
        affine=affine,
        coordinates=(Coordinate(tuple(times), "s", "time"), *[None] * (len(shape) - 1)) if times else None,
        bad_slices=empty,
        lost=_lost(table, shape) if count > len(empty) * shape[0] else None,
        padding=_padding(header, frames[0]),
        unread=("DICOM tags",),
        packed=True,
        notes=tuple(dict.fromkeys(notes)),
    )
    # The one slice of a time series stays an axis if it has a place.
    leading = "T" * (shape[0] > 1) + "Z" * (shape[1] > 1 or (shape[0] > 1 and affine is not None))
    return volume.arranged(leading + axes[2:])


def _repetition(header: Any) -> float | None:
    """In ms."""
    repetition = attribute(header, 0, "MRTimingAndRelatedParametersSequence", "RepetitionTime")
    return number(header.get("FrameTime"), repetition)


def _lost(table: Table, shape: tuple[int, ...]) -> Any:
    absent = np.array([[frame is None for frame in place] for place in table]).T
    return repeated(absent.reshape(*absent.shape, *[1] * (len(shape) - 2)), shape) if absent.any() else None


def _padding(header: Any, frame: Frame) -> tuple[float, float] | None:
    names = ("PixelPaddingValue", "PixelPaddingRangeLimit", "FloatPixelPaddingValue")
    ends = [header.get(name) for name in names if header.get(name) is not None]
    ends = [int.from_bytes(end, "little") if isinstance(end, bytes) else end for end in ends]
    if header.get("PixelRepresentation") == 1:  # scanners often write the value as unsigned
        ends = [end - 2**16 if end >= 2**15 else end for end in ends]
    real = [end * frame.slope + frame.intercept for end in ends]
    # Many MR scanners name 0, which is also their background, and what damage and lost slices hold.
    return (min(real), max(real)) if real and not min(real) <= 0 <= max(real) else None


def _real_type(header: Any, frames: list[Frame]) -> np.dtype:
    """The smallest type that holds the rescaled values exactly."""
    if "PixelRepresentation" not in header:
        return np.dtype(np.float64)
    signed = header.PixelRepresentation == 1
    rescales = {(frame.slope, frame.intercept) for frame in frames}
    if rescales == {(1, 0)}:
        return np.dtype(f"{'i' if signed else 'u'}{max(1, header.BitsAllocated // 8)}")
    if not all(value.is_integer() for rescale in rescales for value in rescale):
        return np.dtype(np.float64)
    levels = 2 ** int(header.get("BitsStored") or header.BitsAllocated)
    ends = (-levels // 2, levels // 2 - 1) if signed else (0, levels - 1)
    largest = max(abs(end * slope + intercept) for end in ends for slope, intercept in rescales)
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.float64)


def _fetch(table: Table, dtype: np.dtype, box: Box) -> np.ndarray:
    block = np.zeros(box_shape(box), dtype)
    wanted = defaultdict(list)
    for depth, place in enumerate(table[box[1]]):
        for time, frame in enumerate(place[box[0]]):
            if frame:
                wanted[frame.file].append((time, depth, frame))
    dataset = lru_cache(maxsize=1)(dataset_in)
    for frames in wanted.values():
        for time, depth, frame in frames:
            block[time, depth] = frame.pixels(dataset)[box[2:]] * frame.slope + frame.intercept
    return block
