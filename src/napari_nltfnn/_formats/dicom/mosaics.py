"""Mosaics, in which Siemens and United Imaging store the slices of a volume side by side in one image."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..libraries import Library, pydicom
from .frames import Frame, number, private

csareader = Library("nibabel.nicom.csareader")


def slices_of(frame: Frame, header: Any, notes: list[str]) -> list[Frame]:
    """The frame itself, unless it is a mosaic."""
    kinds = header.get("ImageType") or ()
    if "MOSAIC" not in kinds and "VFRAME" not in kinds:
        return [frame]
    if slices := _siemens(frame, header, notes) if "MOSAIC" in kinds else _united_imaging(frame, header):
        return slices
    notes.append(
        "The images are mosaics, with many slices side by side, and their headers do not say how to cut "
        "them. They were read as they are, so a fill does not know that the slices lie above one another."
    )
    return [frame]


def _siemens(frame: Frame, header: Any, notes: list[str]) -> list[Frame]:
    """The grid is square. The position is that of the whole mosaic, as if centred on the first slice."""
    try:
        csa = csareader.get_csa_header(header)
        count, normal = csa and csareader.get_n_mosaic(csa), csa and csareader.get_slice_normal(csa)
    except Exception:  # anonymisers leave this private header in any state
        count = normal = None
    count = int(count or number(private(header, 0x0019100A, "US")) or 0)
    side = math.ceil(math.sqrt(max(count, 0)))
    slices = _cut(frame, count, side, side)
    distance = number(header.get("SpacingBetweenSlices")) or number(header.get("SliceThickness"))
    if not (slices and frame.facing and frame.position and header.get("PixelSpacing")):
        return slices
    across, down = np.reshape(frame.facing, (2, 3))
    margins = np.subtract(frame.size, slices[0].size) / 2 * np.array(header.PixelSpacing, float)
    first, step = frame.position + margins[0] * down + margins[1] * across, np.cross(across, down)
    if normal is None:
        notes.append(
            "The mosaic's header does not say in which direction its slices run, so the usual one was "
            "assumed. Check that the volume is not mirrored."
        )
    elif step @ normal < 0:
        step = -step
    step *= distance or 1
    return [replace(one, position=tuple((first + n * step).tolist())) for n, one in enumerate(slices)]


def _united_imaging(frame: Frame, header: Any) -> list[Frame]:
    """The grid has no more rows than it needs, and a private sequence has an item for each slice."""
    items = private(header, 0x00651051, "SQ") or pydicom.Sequence()
    count = int(number(private(header, 0x00651050, "DS")) or len(items))
    columns = math.ceil(math.sqrt(max(count, 1)))
    slices = _cut(frame, count, -(-count // columns), columns)
    if not slices or len(items) != count or not all(item.get("ImagePositionPatient") for item in items):
        return slices
    return [
        replace(
            one,
            position=tuple(map(float, item.ImagePositionPatient)),
            facing=tuple(map(float, item.get("ImageOrientationPatient") or ())) or frame.facing,
        )
        for one, item in zip(slices, items, strict=True)
    ]


def _cut(frame: Frame, count: int, rows: int, columns: int) -> list[Frame]:
    """Row by row. There are none if the image cannot be cut so."""
    if count < 1 or frame.size[0] % rows or frame.size[1] % columns:
        return []
    height, width = frame.size[0] // rows, frame.size[1] // columns
    corners = ((n // columns * height, n % columns * width) for n in range(count))
    # Without a place in the scanner, the slices still lie above one another.
    return [
        replace(frame, corner=corner, size=(height, width), position=None, tile=n, serial=n + 1)
        for n, corner in enumerate(corners)
    ]
