"""The single images of DICOM files: where and when each was taken, and its pixels."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, reading, size_text
from ..libraries import pydicom
from ..streams import inflated_size
from . import codecs

_COMPONENTS = {"M": "", "MAGNITUDE": "", "P": "phase", "PHASE": "phase", "R": "real", "REAL": "real"}
_COMPONENTS |= {"I": "imaginary", "IMAGINARY": "imaginary"}
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_LARGEST_DEFLATED = 2**30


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

    size: tuple[int, int]  # rows and columns
    serial: int | None  # what counts the slices of its stack
    group: tuple[Any, ...]  # its thickness and its stack; only slices that share them are evenly spaced
    indices: tuple[int, ...]  # its DimensionIndexValues, which give the order of an enhanced file
    b_value: float | None
    gradient: tuple[float, ...]
    # Of a slice in a mosaic.
    tile: int = 0
    corner: tuple[int, int] = (0, 0)

    def cut_from(self, image: np.ndarray) -> np.ndarray:
        (top, left), (rows, columns) = self.corner, self.size
        return image[top : top + rows, left : left + columns]


def image_in(dataset: Any, file: Path, index: int) -> np.ndarray:
    """With its colour table or its modality's table applied, but not yet its slope and intercept."""
    codecs.register()
    with reading(file, "DICOM"):
        stored = np.asarray(pydicom.pixels.pixel_array(dataset, index=index))
        if has_palette(dataset):
            return np.asarray(pydicom.pixels.apply_color_lut(stored, dataset))[..., :3]
        if dataset.get("ModalityLUTSequence"):  # pydicom counts the table's entries in the pixels' type
            return np.asarray(pydicom.pixels.apply_modality_lut(stored.astype(np.int64), dataset))
        return stored


def has_palette(header: Any) -> bool:
    return bool(header.get("PhotometricInterpretation") == "PALETTE COLOR")


def dataset_in(file: Path, *, with_pixels: bool = True) -> Any:
    """Older scanners and archives write the bare data set, without the preamble that names its encoding."""
    with reading(file, "DICOM"):
        _check_deflated(file)
        dataset = pydicom.dcmread(file, stop_before_pixels=not with_pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, little = dataset.original_encoding
        explicit = pydicom.uid.ExplicitVRLittleEndian if little else pydicom.uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _check_deflated(file: Path) -> None:
    """pydicom inflates such a file whole, even to read its header, and cannot be interrupted."""
    with file.open("rb") as stream:
        start = stream.read(1024)
        if start[128:136] == b"DICM\2\0\0\0" and _DEFLATED in start:
            stream.seek(144 + int.from_bytes(start[140:144], "little"))  # past the file's meta information
            if inflated_size(stream, file, _LARGEST_DEFLATED, bare=True) > _LARGEST_DEFLATED:
                raise FileError(
                    f"{file} is deflated as a whole and holds more than {size_text(_LARGEST_DEFLATED)}, "
                    "which is the limit. Unpack it first, as DCMTK's dcmconv +te does."
                )


def private(header: Any, tag: int, kind: str) -> Any:
    """A maker's own element, or None. Where the file does not state its type, it is of this `kind`."""
    with suppress(Exception):
        value = header[tag].value
        if isinstance(value, bytes):
            raw = pydicom.dataelem.RawDataElement(tag, kind, len(value), value, 0, True, True)
            return pydicom.values.convert_value(kind, raw)
        return value
    return None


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
    looked_up = has_palette(header) or header.get("ModalityLUTSequence")  # in place of a slope
    b_value, gradient = _diffusion(header, index)
    serial = number(content("InStackPositionNumber") if count > 1 else header.get("InstanceNumber"))
    return Frame(
        file,
        index,
        int(header.get("InstanceNumber") or 0),
        tuple(map(float, facing)) if facing else None,
        tuple(map(float, position)) if position else None,
        1.0 if looked_up else number(rescale("RescaleSlope"), header.get("DoseGridScaling")) or 1.0,
        0.0 if looked_up else number(rescale("RescaleIntercept")) or 0.0,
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
            number(header.get("EchoNumbers"), header.get("EchoTime")) or 0,
            b_value or 0,
            number(header.get("InversionTime")) or 0,
            number(get("MRTimingAndRelatedParametersSequence", "FlipAngle")) or 0,
            gradient,
            str(header.get("ImageType")),
        ),
        size=(header.Rows, header.Columns),
        serial=None if serial is None else int(serial),
        group=(round(number(get("PixelMeasuresSequence", "SliceThickness")) or 0, 2), content("StackID")),
        indices=tuple(np.ravel(content("DimensionIndexValues") or ()).tolist()),
        b_value=b_value,
        gradient=gradient,
    )


def _diffusion(header: Any, index: int) -> tuple[float | None, tuple[float, ...]]:
    get = partial(attribute, header, index, "MRDiffusionSequence")
    holder = (get("DiffusionGradientDirectionSequence") or [header])[0]
    b_value, gradient = get("DiffusionBValue"), holder.get("DiffusionGradientOrientation")
    if b_value is None and str(header.get("Manufacturer")).upper().startswith("SIEMENS"):
        b_value, gradient = private(header, 0x0019100C, "IS"), private(header, 0x0019100E, "FD")
    return number(b_value), tuple(map(float, gradient)) if np.shape(gradient) == (3,) else ()


def _seconds(time: str) -> float | None:
    """Since midnight, from HHMMSS.FFFFFF and perhaps a time zone."""
    digits = time.replace(":", "").partition("+")[0].partition("-")[0]
    try:
        return 3600 * int(digits[:2]) + 60 * int(digits[2:4]) + float(digits[4:])
    except ValueError:
        return None
