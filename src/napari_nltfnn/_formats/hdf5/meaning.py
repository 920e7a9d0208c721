"""What an HDF5 dataset's axes and values mean, by the habits of those who write image cubes."""

import re
from typing import Any

import numpy as np

from ..errors import listed
from ..units import symbol
from ..volume import letters_for, marks, voxel_size

_NO_DATA = ("_fillvalue", "missing_value", "data_ignore_value", "nodata")
_WAVELENGTHS = r"(?i)(.*[/_ ])?(wavelengths?|wvl)"
WAVELENGTH_UNIT = "wavelength_units"


def of_dataset(item: Any, vectors: dict[str, Any]) -> dict[str, Any]:
    """The fields of a Volume. `vectors` are the file's datasets of one axis."""
    attributes = _attributes(item)
    no_data = [value for key in _NO_DATA for value in _numbers(attributes.get(key))]
    fields = _prisma(item) or _by_labels(item, attributes, vectors)
    sizes = _numbers(attributes.get("element_size_um"))  # as ilastik and Fiji write it
    if len(sizes) == item.ndim in (2, 3) and not fields["axes"]:
        fields |= {
            "axes": "ZYX"[-item.ndim :],
            "scale": tuple(map(voxel_size, sizes)),
            "units": ("µm",) * item.ndim,
        }
    return fields | marks(no_data, item.dtype)


def _prisma(item: Any) -> dict[str, Any] | None:
    """Its cubes, and their flags of defects, are lines × bands × samples. The root lists the wavelengths."""
    match = re.search(r"/PRS_L\w+/Data Fields/(VNIR|SWIR)_", item.name)
    centres = _numbers(match and _attributes(item.file).get(f"list_cw_{match[1].lower()}"))
    if item.ndim != 3 or len(centres) != item.shape[1]:
        return None
    unused = [str(band) for band, centre in enumerate(centres) if centre == 0]
    note = f"PRISMA does not record the bands {listed(unused)}, counted from 0. Their zeros are no damage."
    notes = (note,) * bool(unused and item.name.endswith("_Cube"))
    return {"axes": "YCX", "wavelengths": tuple(centres), "wavelength_unit": "nm", "notes": notes}


def _by_labels(item: Any, attributes: dict[str, Any], vectors: dict[str, Any]) -> dict[str, Any]:
    labels = tuple(_label(axis) for axis in item.dims)
    axes = letters_for(labels) if all(labels) else None
    if axes and labels[-1] == "colour":
        axes = (letters_for(labels[:-1]) or "") + "S"
    fields: dict[str, Any] = {"axes": axes, "dimensions": labels if all(labels) else None}
    own = [
        (_numbers(value), attributes.get(WAVELENGTH_UNIT))
        for key, value in attributes.items()
        if re.fullmatch(_WAVELENGTHS, key)
    ]
    shared = [
        (_numbers(vector[...]), _attributes(vector).get("units"))
        for name, vector in vectors.items()
        if re.fullmatch(_WAVELENGTHS, name) and len(vector) in item.shape
    ]
    for values, unit in own or shared[: len(shared) == 1]:
        if not axes and item.ndim == 3 and item.shape.count(len(values)) == 1:
            band = item.shape.index(len(values))
            axes = "YX"[:band] + "C" + "YX"[band:]
        if axes and "C" in axes and item.shape[axes.index("C")] == len(values):
            return fields | {
                "axes": axes,
                "wavelengths": tuple(values),
                "wavelength_unit": symbol(_text(unit)),
            }
    return fields


def _label(axis: Any) -> str:
    try:
        return str(axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else ""))
    except (OSError, RuntimeError, ValueError):  # a scale that has been deleted
        return ""


def _attributes(item: Any) -> dict[str, Any]:
    """Under lower-case names, without those of a type that h5py cannot read."""
    found = {}
    for key in item.attrs:
        try:
            found[key.lower()] = item.attrs[key]
        except (OSError, TypeError):
            continue
    return found


def _numbers(value: Any) -> list[float]:
    values = np.ravel(value)
    return values.astype(float).tolist() if values.dtype.kind in "iuf" else []


def _text(value: Any) -> str:
    first = np.ravel(value)[0] if np.size(value) else ""
    return (
        first.decode("utf-8", "replace")
        if isinstance(first, bytes)
        else str(first)
        if isinstance(first, str)
        else ""
    )
