"""The fields of an NRRD header that say what its axes are and where they lie, to and from a volume."""

import re
from typing import Any

import numpy as np

from ..libraries import nrrd
from ..scans import LETTERS, LPS, placed_by
from ..units import symbol
from ..volume import Volume, voxel_size

KEYS = (
    *("space", "space dimension", "space directions", "space origin", "space units"),
    *("spacings", "units", "axis mins", "axis maxs", "centerings", "kinds"),
)
_DOMAINS = ("domain", "space", "time", "???", "none")


def of_volume(fields: dict[str, Any], *, segments: bool, diffusion: bool) -> dict[str, Any]:
    """The fields of a Volume whose axes are in the file's order, the fastest first."""
    count = len(fields["sizes"])

    def each(key: str, absent: Any) -> list[Any]:
        values = list(fields.get(key, [absent] * count))
        if len(values) != count:
            raise ValueError(f"expected {count} values of {key!r}, one for each axis, not {len(values)}")
        return values

    kinds = [kind.lower() for kind in each("kinds", "domain")]
    steps: list[Any] = [
        None if one is None or np.isnan(one).any() else one for one in each("space directions", None)
    ]
    spatial = [axis for axis in range(count) if steps[axis] is not None]
    axes = _letters(kinds, spatial, "C" if segments else "T" if diffusion else "")
    scale, units = [voxel_size(size) for size in each("spacings", 1)], list(map(symbol, each("units", "")))
    origin = np.nan_to_num(each("axis mins", 0.0))
    start = np.nan_to_num(fields.get("space origin", np.zeros(len(steps[spatial[0]]) if spatial else 0)))
    space_units = [*map(symbol, fields.get("space units", ())), *[""] * count]
    for place, axis in enumerate(spatial):
        scale[axis], origin[axis] = voxel_size(np.linalg.norm(steps[axis])), [*start, *[0] * count][place]
        units[axis] = space_units[place] or "mm" * (place < 3 <= len(start))  # as ITK takes it
    found = {"axes": axes, "scale": tuple(scale), "units": tuple(units)}
    if len(start) < 3 or len(spatial) < 2 or axes is None:
        return found | {"origin": tuple(origin.tolist()) if origin.any() else None}
    columns = [np.asarray(steps[axis])[:3] for axis in spatial[:3]]
    if len(columns) == 2:
        normal = np.cross(columns[0], columns[1])
        columns.append(normal / np.linalg.norm(normal))
    affine = np.vstack([np.column_stack([*columns, start[:3]]), [0, 0, 0, 1]])
    return found | {"affine": placed_by(_to_ras(fields) @ affine, axes)["affine"]}


def lines_for(volume: Volume, old: dict[str, Any]) -> list[str]:
    """For a volume in the file's order. `old` has its former fields, in whose space a gradient is given."""
    count = volume.data.ndim
    axes, scale, units = (
        volume.axes or " " * count,
        volume.scale or [1.0] * count,
        volume.units or [""] * count,
    )
    kinds = ["domain"] * count
    spatial = [bool(volume.affine) and axis in "XYZ" for axis in axes]
    for place, (axis, length) in enumerate(zip(axes, volume.data.shape, strict=True)):
        if axis == "S":
            kinds[place] = {3: "RGB-color", 4: "RGBA-color"}.get(length, "vector")
        elif volume.affine and not spatial[place]:
            kinds[place] = "list" if axis == "T" else "vector"
    lines = []
    if volume.affine:
        space = re.sub(r"(?i)-time$|(?<=^...)t$", "", old.get("space", "left-posterior-superior"))
        affine = _to_ras({"space": space}) @ volume.affine + 0.0
        steps = [affine[:3, "XYZ".index(axis)] if axis in "XYZ" else None for axis in axes]
        lines += [
            f"space: {space}",
            f"space directions: {' '.join(map(nrrd.format_optional_vector, steps))}",
            f"space origin: {nrrd.format_vector(affine[:3, 3])}",
        ]
        if unit := units[axes.index("X")]:
            lines.append(f"space units: {_quoted([unit] * 3)}")
    lines.append(f"kinds: {' '.join(kinds)}")
    sized = [
        not placed and (size != 1 or bool(unit))
        for placed, size, unit in zip(spatial, scale, units, strict=True)
    ]
    if any(sized):
        lines.append(f"spacings: {nrrd.format_number_list(np.where(sized, scale, np.nan))}")
        lines.append(f"units: {_quoted([unit * has for unit, has in zip(units, sized, strict=True)])}")
    if volume.origin and not volume.affine:
        lines.append(f"axis mins: {nrrd.format_number_list(np.array(volume.origin, float))}")
        lines.append(f"centerings: {' '.join(['node'] * count)}")
    return lines


def _letters(kinds: list[str], spatial: list[int], of_lists: str) -> str | None:
    domains = spatial or [axis for axis, kind in enumerate(kinds) if kind in _DOMAINS and kind != "time"]
    letters = dict(zip(domains, LETTERS, strict=False))
    for axis, kind in enumerate(kinds):
        usual = "S" if "color" in kind else of_lists or ("T" if kind in (*_DOMAINS, "list") else "C")
        if spare := [letter for letter in usual + "TCZ" if letter not in letters.values()]:
            letters.setdefault(axis, spare[0])
    return "".join(letters[axis] for axis in range(len(kinds))) if len(letters) == len(kinds) > 1 else None


def _to_ras(fields: dict[str, Any]) -> np.ndarray:
    """ITK takes a space without a patient in it as LPS, and so do we."""
    space = fields.get("space", "").lower()
    initials = "".join(word[:1] for word in space.split("-")) if "-" in space else space
    return {"ras": np.eye(4), "las": np.diag([-1.0, 1, 1, 1])}.get(initials[:3], LPS)


def _quoted(units: Any) -> str:
    """Other readers know only ASCII."""
    plain = (re.sub(r'["\\]', " ", unit).replace("µ", "u") for unit in units)
    return " ".join(f'"{unit}"' for unit in plain)
