"""From xarray's datasets to volumes."""

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.lazy import mapped
from ..errors import FileError
from ..units import is_length, is_time, symbol
from ..versioned import plain
from ..volume import Coordinate, MapGrid, Volume, letters_for, marks, offered
from .conventions import DIALECT, LONGITUDE_LATITUDE, MARKS, valid_range_of

# How xarray is asked for what is stored.
RAW = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False, "decode_coords": True}

_LOCATIONS = ("lat", "lon", "latitude", "longitude", "glt_x", "glt_y")
# Attributes that name other variables. Those of the first kind describe the grid, and are no volumes.
_OF_THE_GRID = ("bounds", "climatology", "grid_mapping", "cell_measures", "geometry")
_TERMS = "formula_terms"
# Its coordinates are loaded, and no time series is as long.
_LONGEST_AXIS = 2**22


def tidied(groups: Mapping[str, Any]) -> dict[str, Any]:
    """With the variables that describe the grid as coordinates.

    xarray can do this, but fails on free text, and hides a sea level or a pressure that a formula names.
    """
    datasets = {}
    for group, dataset in groups.items():
        named: set[str] = set()
        for variable in dataset.variables.values():
            for key in variable.attrs.keys() & {*_OF_THE_GRID, _TERMS}:
                if words := {*str(variable.attrs[key]).replace(":", " ").split()} & {*dataset.variables}:
                    variable.encoding[key] = variable.attrs.pop(key)
                    named |= words if key != _TERMS else set()
        datasets[group] = dataset.set_coords(sorted(named))
    return datasets


def check_axis(path: Path, name: str, length: int) -> None:
    if length > _LONGEST_AXIS:
        raise FileError(f"{path} claims {length:,} values along {name!r}. The limit is {_LONGEST_AXIS:,}.")


def volumes(groups: Mapping[str, Any], voxels: Callable[[str, Any], Any]) -> list[Volume]:
    """`groups` holds each group's dataset by its path. `voxels` makes a lazy array of a named variable."""
    variables = {
        _joined(group, name): (group, name, variable)
        for group, dataset in groups.items()
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "biuf" and name not in _LOCATIONS
    }
    chosen = offered({path: variable.shape for path, (_, _, variable) in variables.items()})
    return [
        _volume(groups, group, name, voxels(path, variable))
        for path, (group, name, variable) in variables.items()
        if path in chosen
    ]


def variable_names(groups: Mapping[str, Any]) -> list[str]:
    return [_joined(group, name) for group, dataset in groups.items() for name in dataset.data_vars]


def variable_of(groups: Mapping[str, Any], name: str) -> Any:
    group, _, leaf = name.rpartition("/")
    return groups[f"/{group}"][leaf]


def _joined(group: str, name: str) -> str:
    return f"{group}/{name}".strip("/")


def _outside(low: float, high: float, values: np.ndarray) -> np.ndarray:
    return (values < low) | (values > high)


def _attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    values = {key: plain(value) for key, value in attributes.items() if not isinstance(value, bytes)}
    return {key: value for key, value in values.items() if value is not None}


def _volume(groups: Mapping[str, Any], group: str, leaf: str, data: Any) -> Volume:
    variable, name = groups[group][leaf], _joined(group, leaf)
    along = [_along(groups, group, str(dimension), length) for dimension, length in variable.sizes.items()]
    letters = _letters(variable.dims, along)
    stored = [np.ravel(variable.attrs[key]) for key in MARKS if key in variable.attrs]
    numbers = [mark for values in stored if values.dtype.kind in "iuf" for mark in values]
    values = _attributes(variable.attrs)
    if data.dtype.kind == "u" and variable.dtype.kind == "i":  # its attributes are stored as signed too
        span = 2 ** (8 * data.dtype.itemsize)
        numbers = [int(mark) % span for mark in numbers if np.isfinite(mark)]
        for key in values.keys() & {"valid_range", "valid_min", "valid_max"}:
            if (ends := np.array(values[key])).dtype.kind == "i":
                values[key] = ends.astype(data.dtype).tolist() if ends.max() < span else values[key]
    limits, projection = valid_range_of(values, data.dtype), _attributes(_grid_mapping(variable))
    described = values.keys() - {*MARKS, "scale_factor", "add_offset"} or groups["/"].attrs
    present = {
        "scale and offset of the values": "scale_factor" in values or "add_offset" in values,
        "attributes": described,
        "projection": projection and not projection.keys() & {"crs_wkt", "spatial_ref", "GeoTransform"},
    }
    return Volume(
        data,
        name,
        letters,
        tuple(map(str, variable.dims)),
        **_geometry(variable, letters or "?" * data.ndim, along),
        **marks([mark for mark in numbers if not np.isnan(mark)], data.dtype),
        lost=limits and mapped(partial(_outside, *limits), bool, data),
        format=DIALECT,
        header={
            "variable": name,
            "letters": letters,
            "attributes": _attributes(groups["/"].attrs),
            "projection": projection,
            "coordinates": {
                str(one.name): [str(one.dims[0]), one.values.tolist(), one.dtype.name, _attributes(one.attrs)]
                for one in along
                if one is not None
            },
        },
        value_header=values,
        details=tuple(what for what, has in present.items() if has),
        aside=leaf in _terms(groups[group]),
        attached=(
            *(other for other in variable_names(groups) if other != name),
            *(str(key) for key, value in variable.coords.items() if value.ndim > 1),
        ),
    )


def _terms(dataset: Any) -> set[str]:
    return {word for one in dataset.variables.values() for word in str(one.encoding.get(_TERMS, "")).split()}


def _along(groups: Mapping[str, Any], group: str, dimension: str, length: int) -> Any:
    """The coordinate of a dimension. EMIT and PACE keep their wavelengths in a group of their own."""
    for dataset in (groups[group], *groups.values()):
        for name, variable in dataset.variables.items():
            fits = variable.dims == (dimension,) and variable.size == length and variable.dtype.kind in "iuf"
            if fits and (name == dimension or re.fullmatch(r"wavelengths?(_3d)?", str(name), re.IGNORECASE)):
                return dataset[name]
    return None


def _letters(dimensions: tuple[Any, ...], along: list[Any]) -> str | None:
    hints = []
    for dimension, found in zip(dimensions, along, strict=True):
        attributes = {} if found is None else found.attrs
        dated = ["time"] * (" since " in str(attributes.get("units")))
        own = "" if found is None else found.name
        hints.append(" ".join(map(str, [dimension, own, *dated, attributes.get("axis", "")])))
    return letters_for(hints)


def _step(values: np.ndarray) -> float:
    """0 unless the values are evenly spaced, as far as their type can tell."""
    if len(values) < 2:
        return 0.0
    exact = values.astype(float)
    step = (exact[-1] - exact[0]) / (len(exact) - 1)
    error = np.abs(exact - exact[0] - step * np.arange(len(exact))).max()
    return float(step) if error <= 0.02 * abs(step) else 0.0


def _grid_mapping(variable: Any) -> dict[str, Any]:
    mapping = variable.coords.get(str(variable.encoding.get("grid_mapping", "")).partition(":")[0])
    return {} if mapping is None else dict(mapping.attrs)


def _geometry(variable: Any, letters: str, along: list[Any]) -> dict[str, Any]:
    count = len(letters)
    steps, origin, units = [1.0] * count, [0.0] * count, [""] * count
    coordinates: list[Coordinate | None] = [None] * count
    fields: dict[str, Any] = {}
    even = ""
    for axis, (letter, found) in enumerate(zip(letters, along, strict=True)):
        if found is None:
            continue
        unit, step = symbol(str(found.attrs.get("units", ""))), _step(found.values)
        values = found.values * found.attrs.get("scale_factor", 1) + found.attrs.get("add_offset", 0)
        step *= float(found.attrs.get("scale_factor", 1))
        if letter == "C" and (is_length(unit) or re.match("wav|wvl", str(found.name), re.IGNORECASE)):
            fields |= {"wavelengths": tuple(map(float, values)), "wavelength_unit": unit}
        elif step and (letter in "XY" or (step > 0 and (letter == "Z" or (letter == "T" and is_time(unit))))):
            steps[axis], origin[axis], units[axis], even = step, float(values[0]), unit, even + letter
        elif not np.array_equal(values, np.arange(len(values))) or unit:
            coordinates[axis] = Coordinate(tuple(values.tolist()), unit, str(found.name))
    said = _grid_mapping(variable)
    crs = str(said.get("crs_wkt") or said.get("spatial_ref") or "")
    if "X" in even and "Y" in even:
        x, y = letters.index("X"), letters.index("Y")
        geographic = str(along[x].attrs.get("units")).startswith("degree") or along[x].name in _LOCATIONS
        crs = crs or LONGITUDE_LATITUDE * (
            geographic and said.get("grid_mapping_name") in (None, "latitude_longitude")
        )
        if crs or said or min(steps) < 0:
            centres = np.array([[steps[x], 0, origin[x]], [0, steps[y], origin[y]], [0, 0, 1]])
            fields["grid"] = MapGrid(crs, ()).with_matrix(centres)
            origin[x] = origin[y] = 0.0
    elif "GeoTransform" in said and "X" in letters and "Y" in letters:  # GDAL's way to give a rotated grid
        c, a, b, f, d, e = map(float, str(said["GeoTransform"]).split())
        fields["grid"] = MapGrid(crs, (a, b, c, d, e, f))
        for letter, size in (("X", math.hypot(a, d)), ("Y", math.hypot(b, e))):
            steps[letters.index(letter)], units[letters.index(letter)] = (
                size,
                symbol(str(said.get("units", ""))),
            )
    sized = even or "grid" in fields
    return fields | {
        "scale": tuple(map(abs, steps)) if sized else None,
        "units": tuple(units) if sized else None,
        "origin": tuple(origin) if any(origin) else None,
        "coordinates": tuple(coordinates) if any(coordinates) else None,
    }
