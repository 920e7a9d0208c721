"""The single images of DICOM files: where and when each was taken, and its pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, reading
from ..libraries import pydicom
from . import codecs

_COMPONENTS = {"M": "", "MAGNITUDE": "", "P": "phase", "PHASE": "phase", "R": "real", "REAL": "real"}
_COMPONENTS |= {"I": "imaginary", "IMAGINARY": "imaginary"}


@dataclass(frozen=True)
class Frame:
    file: Path
    index: int  # in its file
    number: int  # its file's InstanceNumber
    facing: tuple[float, ...] | None  # the directions of a row and of a column
    position: tuple[float, ...] | None
    slope: float
    intercept: float
    component: str  # of a complex image; "" for the magnitude
    echo: float | None  # its time in ms, or else its number
    # Three ways in which scanners tell the volumes of a series apart.
    time_point: float | None
    trigger: float | None  # ms
    acquisition: float | None
    clock: float | None  # seconds
    contrast: tuple[Any, ...]  # what else can differ between two images of one place; it sorts

    def pixels(self, dataset: Callable[[Path], Any]) -> np.ndarray:
        codecs.register()
        with reading(self.file, "DICOM"):
            return np.asarray(pydicom.pixels.pixel_array(dataset(self.file), index=self.index))


def dataset_in(file: Path, *, with_pixels: bool = True) -> Any:
    """Older scanners and archives write the bare data set, without the preamble that names its encoding."""
    dataset = pydicom.dcmread(file, stop_before_pixels=not with_pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, little = dataset.original_encoding
        explicit = pydicom.uid.ExplicitVRLittleEndian if little else pydicom.uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def attribute(header: Any, frame: int, group: str, name: str) -> Any:
    """Enhanced files keep in functional groups what classic ones keep at the top."""
    own = header.get("PerFrameFunctionalGroupsSequence") or []
    for holder in (*own[frame : frame + 1], *(header.get("SharedFunctionalGroupsSequence") or ())):
        if holder.get(group) and name in holder.get(group)[0]:
            return holder.get(group)[0].get(name)
    return header.get(name)


def frames_of(file: Path, header: Any) -> list[Frame]:
    count = int(header.get("NumberOfFrames") or 1)
    if not 0 < count <= file.stat().st_size:
        raise FileError(f"{file} is truncated: it is too small for its {count:,} frames.")
    return [_frame(file, header, index, count) for index in range(count)]


def number(*values: Any) -> float | None:
    """The first that is one."""
    for value in values:
        try:
            return float(value)
        except (TypeError, ValueError):
            continue
    return None


def _frame(file: Path, header: Any, index: int, count: int) -> Frame:
    get = partial(attribute, header, index)
    facing = get("PlaneOrientationSequence", "ImageOrientationPatient")
    position = get("PlanePositionSequence", "ImagePositionPatient")
    if count > 1 and "PerFrameFunctionalGroupsSequence" not in header:
        offsets = header.get("GridFrameOffsetVector")  # a dose grid's planes
        if position and facing and offsets and len(offsets) == count:
            normal = np.cross(*np.array(facing, float).reshape(2, 3))
            position = list(np.array(position, float) + (offsets[index] - offsets[0]) * normal)
        else:
            position = None
    rescale, content = partial(get, "PixelValueTransformationSequence"), partial(get, "FrameContentSequence")
    kinds = [
        get("MRImageFrameTypeSequence", "ComplexImageComponent"),
        *list(header.get("ImageType") or ())[2:],
    ]
    return Frame(
        file,
        index,
        int(header.get("InstanceNumber") or 0),
        tuple(map(float, facing)) if facing else None,
        tuple(map(float, position)) if position else None,
        number(rescale("RescaleSlope"), header.get("DoseGridScaling")) or 1.0,
        number(rescale("RescaleIntercept")) or 0.0,
        next((_COMPONENTS[kind] for kind in kinds if kind in _COMPONENTS), ""),
        number(get("MREchoSequence", "EffectiveEchoTime"), header.get("EchoTime"), header.get("EchoNumbers")),
        number(content("TemporalPositionIndex"), header.get("TemporalPositionIdentifier")),
        number(
            get("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime"), header.get("TriggerTime")
        ),
        number(header.get("AcquisitionNumber")),
        _seconds(
            str(content("FrameAcquisitionDateTime") or "")[8:] or str(header.get("AcquisitionTime") or "")
        ),
        (
            number(header.get("EchoNumbers")) or 0,
            number(get("MRDiffusionSequence", "DiffusionBValue")) or 0,
            number(header.get("InversionTime")) or 0,
            number(get("MRTimingAndRelatedParametersSequence", "FlipAngle")) or 0,
            str(header.get("DiffusionGradientOrientation")),
            str(header.get("ImageType")),
        ),
    )


def _seconds(time: str) -> float | None:
    """Since midnight, from HHMMSS.FFFFFF and perhaps a time zone."""
    digits = time.replace(":", "").partition("+")[0].partition("-")[0]
    try:
        return 3600 * int(digits[:2]) + 60 * int(digits[2:4]) + float(digits[4:])
    except ValueError:
        return None
