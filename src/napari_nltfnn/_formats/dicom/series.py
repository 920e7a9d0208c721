"""The images of one DICOM series as a volume, in the units of its modality."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import Box, box_shape
from ..._arrays.lazy import repeated
from ..progress import counted
from ..raw import from_file
from ..volume import Coordinate, Volume, voxel_size
from . import layout
from .frames import Frame, attribute, dataset_in, has_palette, image_in, number
from .layout import Table


def volumes_of(path: Path, headers: dict[str, Any], frames: list[Frame], notes: list[str]) -> list[Volume]:
    """One for each component, and for each echo of a time series. Where that makes several, one more holds
    them all, each place's images in the order of their numbers. `headers` has one for each component."""
    frames, header = layout.without_duplicates(frames, notes), next(iter(headers.values()))
    name = f"series{header.get('SeriesNumber') or ''}"
    parts = [
        volume
        for component, own in headers.items()
        for volume in _of_component(
            path,
            own,
            "_".join(filter(None, (name, component))),
            [frame for frame in frames if frame.component == component],
            notes.copy(),
        )
    ]
    if len(parts) == 1:
        return parts
    places = _places(header, frames, notes)
    most = max(map(len, places))
    if any(len(place) not in (0, most) for place in places):
        return parts
    table: Table = [[*place] or [None] * most for place in places]
    joined = _volume(path, header, name, table, notes)
    return [*parts, replace(_untimed(joined), joins=tuple(part.name for part in parts))]


def _untimed(volume: Volume) -> Volume:
    """Its first axis runs through more than time."""
    assert volume.axes and volume.scale and volume.units
    if volume.axes[0] != "T":
        return volume
    return replace(volume, scale=(1.0, *volume.scale[1:]), units=("", *volume.units[1:]), coordinates=None)


def _places(header: Any, frames: list[Frame], notes: list[str]) -> list[list[Frame]]:
    if frames[0].facing and all(frame.position for frame in frames):
        return layout.by_place(frames, np.cross(*np.reshape(frames[0].facing, (2, 3))), notes)
    if tiles := max(frame.tile for frame in frames):
        return [[frame for frame in frames if frame.tile == tile] for tile in range(tiles + 1)]
    return [frames] if number(header.get("FrameTime")) else [[frame] for frame in frames]


def _of_component(path: Path, header: Any, name: str, frames: list[Frame], notes: list[str]) -> list[Volume]:
    places = _places(header, frames, notes)
    if not (frames[0].facing and all(frame.position for frame in frames)) and len(set(map(len, places))) == 1:
        return [_volume(path, header, name, [[*place] for place in places], notes)]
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
    assert volume.axes
    timed = attribute(header, 0, "MREchoSequence", "EffectiveEchoTime") or header.get("EchoTime")
    others = volume.data.ndim - 1
    return [
        replace(
            _untimed(volume),
            axes="C" + volume.axes[1:],
            dimensions=("echo", *[""] * others),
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
    colour = (3,) if header.get("SamplesPerPixel", 1) == 3 or has_palette(header) else ()
    shape = (len(table[0]), len(table), *frames[0].size, *colour)
    interval, times = layout.time_step(table, _repetition(header))
    dtype = _real_type(header, frames)
    if has_palette(header):
        notes.append("The file's values index a colour table (PALETTE COLOR), and were read as its colours.")
    unit = "mm" if measure("PixelSpacing") else ""
    axes = "TZYXS"[: len(shape)]
    empty = tuple(index for index, place in enumerate(table) if not any(place))
    if count := len(table) * len(table[0]) - len(frames):
        notes.append(
            f"The series leaves room for {count} more image(s), which are blank and marked as missing."
        )
    volume = Volume(
        from_file(path, "DICOM", shape, dtype, partial(_fetch, path, table, dtype)),
        name,
        axes,
        scale=(interval or 1.0, depth, height, width, 1.0)[: len(shape)],
        units=("s" if interval else "", unit, unit, unit, "")[: len(shape)],
        affine=affine,
        coordinates=(Coordinate(tuple(times), "s", "time"), *[None] * (len(shape) - 1)) if times else None,
        **_diffusion(table),
        bad_slices=empty,
        lost=_lost(table, shape) if count > len(empty) * shape[0] else None,
        padding=_padding(header, frames[0]),
        unread=("DICOM tags",),
        packed=True,
        aside=any(frame.tile for frame in frames),  # release 0.2 took the scan that lay beside a mosaic
        notes=tuple(dict.fromkeys(notes)),
    )
    # The one slice of a time series stays an axis if it has a place.
    leading = "T" * (shape[0] > 1) + "Z" * (shape[1] > 1 or (shape[0] > 1 and affine is not None))
    return volume.arranged(leading + axes[2:])


def _diffusion(table: Table) -> dict[str, Any]:
    """The b-values of a series that has them, and its gradients in the patient's axes."""
    frames = [next(filter(None, column), None) for column in zip(*table, strict=True)]
    known = [frame for frame in frames if frame and frame.b_value is not None]
    if len(known) < max(len(frames), 2) or not any(frame.b_value for frame in known):
        return {}
    gradients = tuple(frame.gradient or (0.0, 0.0, 0.0) for frame in known)
    return {
        "b_values": tuple(frame.b_value for frame in known),
        "b_vectors": gradients if np.any(gradients) else None,
    }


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
    if not ends or has_palette(header) or header.get("ModalityLUTSequence"):  # a table may merge values
        return None
    real = [end * frame.slope + frame.intercept for end in ends]
    # Many scanners name 0, which is also their background, and what damage and lost slices hold.
    return None if any(min(both) <= 0 <= max(both) for both in (ends, real)) else (min(real), max(real))


def _real_type(header: Any, frames: list[Frame]) -> np.dtype:
    """The smallest type that holds the rescaled values exactly."""
    if "PixelRepresentation" not in header:
        return np.dtype(np.float64)
    if has_palette(header):
        return image_in(dataset_in(frames[0].file), frames[0].file, frames[0].index).dtype
    if header.get("ModalityLUTSequence"):
        return np.dtype(np.uint16)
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


def _fetch(path: Path, table: Table, dtype: np.dtype, box: Box) -> np.ndarray:
    block = np.zeros(box_shape(box), dtype)
    wanted = defaultdict(list)
    for depth, place in enumerate(table[box[1]]):
        for time, frame in enumerate(place[box[0]]):
            if frame:
                wanted[frame.file, frame.index].append((time, depth, frame))
    dataset = lru_cache(maxsize=1)(dataset_in)
    for file, index in counted(sorted(wanted), f"Reading {path.name}"):
        image = image_in(dataset(file), file, index)
        for time, depth, frame in wanted[file, index]:
            block[time, depth] = frame.cut_from(image)[box[2:]] * frame.slope + frame.intercept
    return block
