"""From volumes to files, whatever the format."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.lazy import mapped, reordered, slabs
from .atomic import check_free, staged
from .errors import FileError
from .table import FORMATS, Format, format_to_write, split_name
from .volume import Volume

MASK, UNCERTAINTY = "filled_mask", "uncertainty"


@dataclass(frozen=True)
class Saved:
    paths: tuple[Path, ...]  # one for each volume, the main one first
    notes: tuple[str, ...]  # what the format could not hold


def write(path: str | os.PathLike[str], volume: Volume, *, overwrite: bool = False) -> Saved:
    """Write a volume in the format that the suffix names; without a suffix, as a folder of band images."""
    return _write_together({Path(path): volume}, overwrite)


def save_result(
    path: str | os.PathLike[str],
    source: Volume,
    data: Any,
    *,
    filled: Any = None,
    uncertainty: Any = None,
    save_mask: bool = True,
    overwrite: bool = False,
) -> Saved:
    """Write `data` with the metadata of `source`, and beside it the filled mask and the uncertainty."""
    path = Path(path)
    result = replace(source, data=data)
    if format_to_write(path).name == "nifti":
        result = FORMATS["nifti"].module.rounded_to_storage(result)
    if filled is not None:
        result = _no_longer_missing(result, filled)
    volumes = {path: result}
    if filled is not None and save_mask:
        volumes[beside(path, MASK)] = source.sibling(mapped(np.asarray, np.uint8, filled), MASK)
    if uncertainty is not None:
        volumes[beside(path, UNCERTAINTY)] = source.sibling(uncertainty, UNCERTAINTY)
    return _write_together(volumes, overwrite)


def check_result(path: Path, source: Volume, *, mask: bool, uncertainty: bool, overwrite: bool) -> list[Path]:
    """Raise before the work what `save_result` would raise after it. Returns the files it would write."""
    row = format_to_write(path)
    _check_storable(row, path, source)
    paths = [path, *[beside(path, MASK)] * mask, *[beside(path, UNCERTAINTY)] * uncertainty]
    targets = [file for main in paths for file in _files(format_to_write(main), main)]
    check_free(targets, overwrite=overwrite)
    return targets


def beside(path: Path, what: str) -> Path:
    stem, suffix = split_name(path)
    if what == UNCERTAINTY and suffix.lower() in FORMATS["picture"].suffixes:
        suffix = ".tif"
    return path.with_name(f"{stem}_{what}{suffix}")


def usual_suffix(volume: Volume) -> str:
    """The suffix under which a result of this volume loses least."""
    suffix = split_name(volume.path)[1].lower() if volume.path else ".tif"
    if volume.format == "zarr_store" or suffix.endswith(".zarr"):
        return suffix if "group" in volume.header and suffix else ".zarr"
    if volume.format in ("dicom", "nifti") and suffix not in FORMATS["nifti"].suffixes:
        return ".nii.gz"
    return {"envi": suffix or ".hdr", "picture": ".png"}.get(volume.format, suffix)


def _write_together(volumes: dict[Path, Volume], overwrite: bool) -> Saved:
    files = {path: _files(format_to_write(path), path) for path in volumes}
    for path, volume in volumes.items():
        _check_storable(format_to_write(path), path, volume)
    with staged([file for group in files.values() for file in group], overwrite=overwrite) as folder:
        for path, volume in volumes.items():
            row = format_to_write(path)
            try:
                row.module.write(*(folder / file.name for file in files[path]), _for_format(row, volume))
            except FileError:
                raise
            except (ValueError, TypeError, OverflowError) as error:
                raise FileError(f"{path} cannot be written as {row.label}: {error}") from error
    path, volume = next(iter(volumes.items()))
    return Saved(tuple(volumes), _losses(format_to_write(path), path, volume))


def _files(row: Format, path: Path) -> list[Path]:
    return row.module.files(path) if hasattr(row.module, "files") else [path]


def _check_storable(row: Format, path: Path, volume: Volume) -> None:
    if volume.data.dtype.kind not in "biuf":
        raise FileError(f"{path} cannot be written: expected real numbers, not {volume.data.dtype}.")
    if hasattr(row.module, "objection") and (objection := row.module.objection(path, volume)):
        raise FileError(f"{path} cannot be written: {objection}.")


def _for_format(row: Format, volume: Volume) -> Volume:
    """A header means nothing to another format. Only zarr carries it along, for the way back."""
    if row.name in (volume.format, "zarr_store"):
        return volume
    return replace(volume, header={}, value_header={})


def _losses(row: Format, path: Path, volume: Volume) -> tuple[str, ...]:
    if row.name == volume.format:
        return ()
    lost = {
        "other variables": bool(volume.companions) and row.name not in ("matlab", "npz"),
        "voxel size": not row.keeps_scale and any(size != 1 for size in volume.scale or ()),
        "affine": volume.affine is not None and row.name not in ("nifti", "zarr_store"),
        "wavelengths": volume.wavelengths is not None and row.name != "zarr_store",
        "map info": row.name != "zarr_store"
        and bool(volume.header.get("geotiff") or "map info" in volume.header.get("fields", ())),
    }
    names = [name for name, gone in lost.items() if gone]
    return (f"{path.name} has no place for the source's {', '.join(names)}.",) if names else ()


def _no_longer_missing(result: Volume, filled: Any) -> Volume:
    """Other programs would go on ignoring a filled band that is listed as bad, or a fill equal to no-data."""
    if result.bad_slices:
        axis = result.band_axis
        bands = reordered(filled, [axis, *(other for other in range(filled.ndim) if other != axis)])
        still_bad = [band for band in result.bad_slices if not all(map(np.all, slabs(bands[band])))]
        result = replace(result, bad_slices=tuple(still_bad))
    if result.nodata is not None and result.data.dtype.kind in "iu":
        data = mapped(partial(_step_off, result.nodata), result.data.dtype, result.data, filled)
        result = replace(result, data=data)
    return result


def _step_off(nodata: float, values: np.ndarray, filled: np.ndarray) -> np.ndarray:
    clash = filled.astype(bool) & (values == nodata)
    return values - clash if nodata >= np.iinfo(values.dtype).max else values + clash
