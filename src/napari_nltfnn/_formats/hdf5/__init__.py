"""HDF5, such as PRISMA's .he5. A result is a copy of its file, so nothing else in it changes."""

import shutil
from pathlib import Path
from typing import Any

from ..._arrays.axes import AXIS_NAMES
from ..declaration import Format, Keeps
from ..errors import FileError, listed
from ..libraries import h5py
from ..text import one_line
from ..volume import Volume, offered
from . import datasets, meaning

_MOST_DATASETS = 5_000


def read(path: Path) -> list[Volume]:
    with h5py.File(path, "r") as file:
        everything = _datasets(path, file)
        arrays = {name: item for name, item in everything.items() if datasets.is_own_array(item)}
        names = offered({name: item.shape for name, item in arrays.items()})
        vectors = {name: item for name, item in arrays.items() if item.ndim == 1}
        skipped = [name for name, item in everything.items() if name not in arrays and item.ndim > 2]
        notes = [f"Skipped what is not real numbers, or lies in another file: {listed(skipped)}."] * bool(
            skipped
        )
        if not names:
            raise FileError(" ".join([f"{path} holds no image: expected a dataset of real numbers.", *notes]))
        volumes = []
        for name in names:
            item, fields = arrays[name], meaning.of_dataset(arrays[name], vectors)
            fields["notes"] = (*notes, *fields.get("notes", ()))
            own = {"_FillValue", "DIMENSION_LABELS", "wavelength", meaning.WAVELENGTH_UNIT}
            volumes.append(
                Volume(
                    datasets.array_of(path, "HDF5", item),
                    name,
                    **fields,
                    header={
                        "letters": fields["axes"],
                        "rounds": item.scaleoffset is not None and item.dtype.kind == "f",
                    },
                    details=("HDF5 attributes",) * bool(len(file.attrs) or set(item.attrs) - own),
                    aside=item.ndim < 3,
                    attached=tuple(other for other in everything if other != name),
                )
            )
    return volumes


def objection(path: Path, volume: Volume) -> str | None:
    if FORMAT.speaks(volume) and volume.header.get("rounds") and not volume.derived:
        return "its scale-offset filter would round the observed voxels anew; use .zarr or .npy"
    return None


def parts(path: Path) -> list[str]:
    with h5py.File(path, "r") as file:
        return list(_datasets(path, file))


def write(path: Path, volume: Volume) -> None:
    volume = volume.in_file_order()
    data = volume.data
    name = "/".join(part for part in one_line(volume.name).split("/") if part.strip(".")) or "data"
    with h5py.File(path, "w") as file:
        # With its order tracked, a dataset can have attributes above 64 kB.
        item = file.create_dataset(name, data.shape, data.dtype, compression=1, track_order=True)
        datasets.overwrite(item, data)
        for axis, letter in zip(item.dims, volume.axes or "", strict=False):
            axis.label = AXIS_NAMES.get(letter, letter)
        if volume.nodata is not None:
            item.attrs["_FillValue"] = data.dtype.type(volume.nodata)
        if volume.wavelengths:
            item.attrs["wavelength"] = volume.wavelengths
            item.attrs[meaning.WAVELENGTH_UNIT] = one_line(volume.wavelength_unit)


def copy(path: Path, volume: Volume, everything: bool) -> None:
    assert volume.path is not None
    shutil.copyfile(volume.path, path)
    with h5py.File(path, "r+") as file:
        datasets.overwrite(file[volume.name], volume.in_file_order().data)


def _datasets(path: Path, file: Any) -> dict[str, Any]:
    """Each once. Links are not followed, so none of them leads to another file."""
    found: dict[str, Any] = {}

    def note(name: str, item: Any) -> bool | None:
        if isinstance(item, h5py.Dataset):
            found[name] = item
        return len(found) > _MOST_DATASETS or None

    if file.visititems(note):
        raise FileError(f"{path} holds more than {_MOST_DATASETS:,} datasets, which is the limit.")
    return found


FORMAT = Format(
    "hdf5",
    "HDF5",
    (".h5", ".hdf5", ".he5"),
    read,
    write,
    (Keeps.WAVELENGTHS, Keeps.NODATA),
    objection=objection,
    parts=parts,
    copy=copy,
)
