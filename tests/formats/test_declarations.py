"""What each format declares is true, is what the manual says, and is what a save reports."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import yaml

import napari_nltfnn
from napari_nltfnn._arrays.lazy import repeated
from napari_nltfnn._formats import FORMATS, Coordinate, FileError, Volume, read_one, write
from napari_nltfnn._formats.declaration import Keeps
from napari_nltfnn._formats.units import factor, is_length
from napari_nltfnn._formats.volume import MapGrid

SUFFIXES = [".nii", ".hdr", ".tif", ".ome.tif", ".zarr", ".nc", ".mat", ".npz", ".npy", ""]
# Every pair would take long, so these come only from a volume that has lost nothing, and go on to a few.
MORE = {suffix: [suffix, ".nii", ".zarr"] for suffix in (".nrrd", ".mha", ".mgz", ".h5")}
UTM = rasterio.CRS.from_epsg(32633).to_wkt()


def test_the_manual_lists_what_each_format_declares():
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    table = page.partition("## Changing format")[2].partition("\n## ")[0]
    rows = [
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in table.splitlines()
        if line[:2] == "| "
    ]
    listed = {label: set(kept.split(", ")) - {"the values only"} for label, kept in rows[1:]}
    assert listed == {row.label: {kind.value for kind in row.keeps} for row in FORMATS.values() if row.write}
    assert {suffix for row in FORMATS.values() for suffix in row.suffixes} <= set(re.findall("`(.+?)`", page))


def test_naparis_manifest_agrees_with_the_table():
    manifest = yaml.safe_load((Path(napari_nltfnn.__file__).parent / "napari.yaml").read_text("utf-8"))
    (reader,), writers = (manifest["contributions"][kind] for kind in ("readers", "writers"))
    patterns = {pattern[1:] for pattern in reader["filename_patterns"]}
    left_to_napari = {*FORMATS["picture"].suffixes, ".tif", ".tiff", ".npy"}
    known = {suffix for row in FORMATS.values() for suffix in row.suffixes}
    assert reader["accepts_directories"] and patterns <= known
    assert not {suffix for suffix in known if not suffix.endswith((*patterns, *left_to_napari))}
    written = [row for row in FORMATS.values() if row.write and row.suffixes and not row.suffix_for_floats]
    for writer in writers:
        offered = set(writer["filename_extensions"])
        assert offered <= {suffix for row in written for suffix in row.suffixes}
        assert not [row.label for row in written if offered.isdisjoint(row.suffixes)]


def random_volume(random, kind):
    """The six kinds between them have every property. Each axis has its own length."""
    sizes = np.round(random.uniform(0.3, 3, 4), 2).tolist()
    data = random.integers(1, 999, (2, 4, 5, 6)).astype(random.choice(["int16", "float32"]))
    unit = str(random.choice(["nm", "µm", "mm", "cm"]))
    if kind == "head":
        affine = np.eye(4)
        affine[:3] = np.column_stack([np.linalg.qr(random.normal(size=(3, 3)))[0] * sizes[:0:-1], [9, -7, 5]])
        return Volume(data[0], axes="ZYX", scale=tuple(sizes[1:]), units=("mm",) * 3, affine=affine.tolist())
    if kind == "microscope":
        origin = (0, *np.round(random.uniform(-50, 50, 3), 1).tolist())
        return Volume(data, axes="TZYX", scale=tuple(sizes), units=("min", unit, unit, unit), origin=origin)
    if kind == "video":
        return Volume(
            data[0],
            axes="TYX",
            scale=tuple(sizes[1:]),
            units=("ms", unit, unit),
            companions={"k": np.ones((1, 3))},
        )
    angle = random.choice([0, 25])
    transform = (
        rasterio.Affine.translation(4e5, 52e5)
        * rasterio.Affine.rotation(angle)
        * rasterio.Affine.scale(30, -30)
    )
    mapped = Volume(
        data[0], axes="CYX", scale=(1, 30, 30), units=("", "m", "m"), grid=MapGrid(UTM, transform[:6])
    )
    if kind == "scene":
        bands = {"wavelengths": (400.5, 500, 620, 900), "wavelength_unit": "nm", "band_names": tuple("abcd")}
        return replace(mapped, nodata=-9999.0, bad_slices=(2,), **bands)
    if kind == "masked":
        return replace(mapped, lost=repeated(random.random((1, 5, 6)) < 0.3, (4, 5, 6)))
    return replace(
        mapped,
        axes="TYX",
        coordinates=(Coordinate((0, 31, 59, 90), "days since 2020-01-01", "time"), None, None),
    )


def facts(volume):
    """Each property in terms that no format's order of axes or choice of units changes."""
    shape = volume.data.shape

    def along(length, values):
        if length not in shape or values is None:
            return None
        value, unit = values[shape.index(length)], volume.units[shape.index(length)] if volume.units else ""
        return (
            (value * factor(unit, "m" if is_length(unit) else "s"), bool(unit))
            if unit or value not in (0, 1)
            else None
        )

    time = volume.data.shape[volume.axes.index("T")] if "T" in (volume.axes or "") else 0
    return {
        Keeps.PIXEL_SIZE: (along(5, volume.scale), along(6, volume.scale)),
        Keeps.SLICE_SPACING: along(4, volume.scale) if time != 4 else None,
        Keeps.TIME_STEP: along(time, volume.scale),
        Keeps.ORIGIN: tuple(along(length, volume.origin) for length in (5, 6)) if volume.origin else None,
        Keeps.AFFINE: volume.affine,
        Keeps.MAP: volume.grid
        and (rasterio.CRS.from_user_input(volume.grid.crs).to_epsg(), volume.grid.transform),
        Keeps.WAVELENGTHS: volume.wavelengths and (volume.wavelengths, volume.wavelength_unit == "nm"),
        Keeps.BAND_NAMES: volume.band_names and [ord(name[0]) for name in volume.band_names],
        Keeps.COORDINATES: [(one.values, len(one.unit)) for one in volume.coordinates or () if one],
        Keeps.NODATA: volume.nodata,
        Keeps.BAD_BANDS: volume.bad_slices,
        Keeps.MASK: None if volume.lost is None else np.asarray(volume.lost).sum(),
        Keeps.VARIABLES: volume.companions.get("k"),
    }


def flat(value):
    if isinstance(value, list | tuple | np.ndarray):
        return [number for item in value for number in flat(item)]
    return [] if value is None else [float(value)]


def in_order_of_length(data):
    data = np.squeeze(data)
    return data.transpose(np.argsort(data.shape))


def converted(volume, path):
    """The volume as it reads back, once each property has been found kept or reported."""
    try:
        told = " ".join(write(path, volume).notes)
    except FileError as error:
        assert volume.data.ndim == 4 and re.search("2 or 3 axes|cannot hold the shape", str(error))
        return None
    back = read_one(path)
    np.testing.assert_array_equal(in_order_of_length(back.data), in_order_of_length(volume.data))
    after = facts(back)
    for kind, before in facts(volume).items():
        if before := flat(before):
            kept = len(before) == len(flat(after[kind])) and np.allclose(
                before, flat(after[kind]), rtol=1e-6, atol=0
            )
            assert kept or kind.value in told, f"{path.name} lost the {kind.value} in silence"
            assert not (kept and kind.value in told and not volume.grid), f"{path.name} kept the {kind.value}"
    return back


@pytest.mark.parametrize("kind", ["head", "microscope", "video", "scene", "masked", "dated"])
def test_between_any_two_formats_each_property_is_kept_or_reported(kind, tmp_path):
    random = np.random.default_rng(list(kind.encode()))
    names = (tmp_path / f"v{number}" for number in itertools.count())
    for first in [*SUFFIXES, *MORE]:
        source = converted(random_volume(random, kind), next(names).with_suffix(first))
        if source and any(flat(list(facts(source).values()))):
            for second in MORE.get(first, SUFFIXES):
                converted(source, next(names).with_suffix(second))
