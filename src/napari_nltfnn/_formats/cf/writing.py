"""From a volume to an xarray dataset."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._arrays.boxes import compact_block
from ..._arrays.lazy import mapped
from ..declaration import VOXEL_SIZE, Keeps
from ..volume import Volume, can_hold
from .conventions import LONGITUDE_LATITUDE, MARKS, valid_range_of
from .reading import variable_of

KEEPS = (*VOXEL_SIZE, Keeps.ORIGIN, Keeps.MAP, Keeps.WAVELENGTHS, Keeps.COORDINATES, Keeps.NODATA)


def finished(volume: Volume, filled: Any) -> Volume:
    """A fill outside the valid range would read as missing."""
    limits = valid_range_of(volume.value_header, volume.data.dtype)
    if limits is None or filled is None:
        return volume
    return replace(volume, data=mapped(partial(_clipped, *limits), volume.data.dtype, volume.data, filled))


def dataset_of(volume: Volume, source: Any = None) -> Any:
    """A dataset of this one variable. `source` is one on the same grid, whose coordinates it gets."""
    import dask.array
    import xarray

    volume = volume.in_file_order() if volume.header else volume.slices_first()
    data = volume.data
    chunks = compact_block(data.shape, 2**19)
    lazy = dask.array.from_array(data, chunks, name=False, fancy=False, meta=np.empty(0, data.dtype))
    dtype = {"bool": "uint8", "float16": "float32"}.get(data.dtype.name, data.dtype.name)
    attributes = {
        key: value for key, value in volume.value_header.items() if key not in (*MARKS, "_Unsigned")
    }
    if source is not None:
        dimensions, coordinates = source.dims, source.coords
        mapping = source.encoding.get("grid_mapping")
    else:
        dimensions = _dimension_names(volume)
        coordinates = _coordinates(volume, dimensions)
        mapping = "crs" if "crs" in coordinates else None
    if valid_range_of(attributes, data.dtype):  # it counts only in the values' own type
        for key in attributes.keys() & {"valid_range", "valid_min", "valid_max"}:
            attributes[key] = np.array(attributes[key], dtype)
    variable = xarray.DataArray(lazy.astype(dtype), coordinates, dimensions, attrs=attributes)
    variable.encoding = {"_FillValue": None} | ({"grid_mapping": mapping} if mapping else {})
    if volume.nodata is not None and can_hold(np.dtype(dtype), volume.nodata):
        variable.encoding["_FillValue"] = np.dtype(dtype).type(volume.nodata)
    name = re.sub(r"[^\w.+-]", "_", volume.name.rpartition("/")[2]) or "data"
    dataset = variable.to_dataset(name=f"{name}_" if name in (*coordinates, *dimensions) else name)
    for coordinate in dataset.coords.values():  # their cell bounds and their chunking stay behind
        coordinate.encoding = {} if "_FillValue" in coordinate.attrs else {"_FillValue": None}
    return dataset.assign_attrs(volume.header.get("attributes", {}))


def source_variable(volume: Volume, groups: Mapping[str, Any], known: list[Volume]) -> Any:
    """The variable of a file that `volume` came from and still lies on, with its coordinates in memory."""
    name = volume.header.get("variable")
    ours = volume.in_file_order()
    for other in known:
        fields = ("scale", "origin", "grid")
        if other.name == name and other.data.shape == ours.data.shape:
            if any(getattr(other, field) != getattr(ours, field) for field in fields):
                return None
            variable = variable_of(groups, other.name)
            return variable.assign_coords(
                {key: value.load().variable for key, value in variable.coords.items()}
            )
    return None


def drops(volume: Volume) -> list[str]:
    sized = {"Z": Keeps.SLICE_SPACING, "T": Keeps.TIME_STEP}
    lengths = zip(volume.axes or "", volume.data.shape, strict=False)
    return [sized.get(a, Keeps.PIXEL_SIZE).value for a, length in lengths if length == 1 and volume.along(a)]


def _clipped(low: float, high: float, values: np.ndarray, filled: np.ndarray) -> np.ndarray:
    return np.where(filled, np.clip(values, low, high), values)


def _dimension_names(volume: Volume) -> list[str]:
    names = volume.axis_names or [""] * volume.data.ndim
    return [re.sub(r"\W", "_", name) or f"dim_{axis}" for axis, name in enumerate(names)]


def _coordinates(volume: Volume, dimensions: list[str]) -> dict[str, Any]:
    coordinates: dict[str, Any] = {}
    grid = volume.grid
    upright = grid is not None and grid.transform[1] == grid.transform[3] == 0
    for axis, (name, length) in enumerate(zip(dimensions, volume.data.shape, strict=True)):
        letter = volume.axes[axis] if volume.axes else ""
        size, unit = volume.along(letter or "?") or (1.0, "")
        start = volume.origin[axis] if volume.origin else 0.0
        if grid and letter in ("X", "Y"):
            if not upright:
                continue
            row = "XY".index(letter)
            size, start = grid.matrix[row, row], grid.matrix[row, 2]
            unit = ("degrees_east", "degrees_north")[row] if unit == "deg" else unit
        if letter == "C" and volume.wavelengths:
            coordinates["wavelength"] = name, list(volume.wavelengths), {"units": volume.wavelength_unit}
        elif own := volume.coordinates and volume.coordinates[axis]:
            coordinates[name] = name, list(own.values), {"units": own.unit} if own.unit else {}
        elif size != 1 or unit or start:
            attributes = {"units": unit.replace("µ", "u")} if unit else {}
            attributes |= {"axis": letter} if letter in ("X", "Y", "Z", "T") else {}
            coordinates[name] = name, start + size * np.arange(length), attributes
    for name, (dimension, values, dtype, attributes) in volume.header.get("coordinates", {}).items():
        made = coordinates.get(name, (name, values))[1]
        if np.allclose(
            made, values, rtol=0, atol=0.03 * np.ptp(values) / len(values)
        ):  # it has not been moved
            coordinates.pop("wavelength" if name.lower().startswith("wav") else name, None)
            coordinates[name] = dimension, np.array(values, dtype), attributes
    if grid and grid.crs != LONGITUDE_LATITUDE:
        a, b, c, d, e, f = grid.transform
        said = {
            **volume.header.get("projection", {}),
            "GeoTransform": " ".join(map(repr, (c, a, b, f, d, e))),
        }
        said |= {} if upright else {"units": (volume.along("X") or (1, ""))[1]}
        coordinates["crs"] = (
            (),
            np.int32(0),
            said | ({"crs_wkt": grid.crs, "spatial_ref": grid.crs} if grid.crs else {}),
        )
    return coordinates
