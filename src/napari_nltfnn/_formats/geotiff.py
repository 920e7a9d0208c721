"""GeoTIFF through rasterio, with the axes as stored. Without rasterio, `tiff` reads these files."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.boxes import BLOCK_VOXELS, Box, boxes
from .._arrays.lazy import mapped, repeated
from . import tiff
from .declaration import Format, Keeps
from .errors import check_length
from .libraries import Library, rasterio, tifffile
from .raw import from_file
from .units import symbol
from .volume import MapGrid, Volume, marks, storage_type

_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_LOSSLESS = ("deflate", "lzw", "zstd", "lzma", "packbits", "lerc", "lerc_deflate", "lerc_zstd")
_LAYOUT = ("tiled", "blockxsize", "blockysize", "interleave")
# GDAL's metadata domains that describe the storage, or that are written another way.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC")
_WORLD = (".tfw", ".tifw", ".wld")
_PER_BAND = ("scales", "offsets", "units")


def recognises(path: Path) -> bool:
    if not (path.name.lower().endswith(FORMAT.suffixes) and rasterio.installed):
        return False
    with suppress(Exception), tiff.opened(path) as file:  # `tiff` says what is wrong with a damaged one
        page = file.pages.first
        images = [series for series in file.series if not series.keyframe.is_mask]
        if file.is_imagej or file.is_ome or len(images) != 1 or images[0].size != page.size:
            return False
        if any(code in page.tags for code in tiff.PLACE_TAGS) or _beside(path, (".msk", ".aux.xml", *_WORLD)):
            return True
        return len(file.series) > 1 or (
            not file.is_shaped and any(tag in page.tags for tag in tiff.GDAL_TAGS)
        )
    return False


def takes(path: Path, volume: Volume) -> bool:
    fits = volume.has_plane and volume.data.ndim <= 3
    return bool(fits and (volume.grid or FORMAT.speaks(volume)) and rasterio.installed)


def read(path: Path) -> list[Volume]:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_length(path, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
        letters, shape, dtype = (
            page.axes,
            (page.samplesperpixel, page.imagelength, page.imagewidth),
            page.dtype,
        )
    with _opened(path) as file:
        colours = [colour.name for colour in file.colorinterp]
        alpha = _alpha_band(file, colours)
        rgb = colours == ["red", "green", "blue", *["alpha"] * (alpha is not None)]
        letters = letters if rgb else letters.replace("S", "C")
        masked = alpha is not None or any(flag.name == "per_dataset" for flag in file.mask_flag_enums[0])
        masked &= alpha is not None or "alpha" not in colours
        dtype = np.dtype(file.dtypes[0] if dtype is None or dtype.kind != "c" else dtype)
        header, values = _headers(file, colours)
        volume = Volume(
            from_file(path, "GeoTIFF", shape, dtype, partial(_fetch, path)),
            axes="SYX" if rgb else "CYX",
            **_geometry(file),
            **_bands(values["band tags"], file.descriptions),
            **marks([] if file.nodata is None else [file.nodata], dtype),
            lost=from_file(path, "GeoTIFF", shape, bool, partial(_fetch_hidden, path, alpha))
            if masked
            else None,
            lossy=header["compress"] in ("jpeg", "webp"),
            header=header | {"letters": letters},
            value_header=values | {"alpha": alpha},
            details=_details(header, values),
            notes=(
                "Its values index a colour table. If they are classes, a fill between them means nothing.",
            )
            * ("palette" in colours),
        )
    return [volume.arranged(letters)]


def finished(volume: Volume, filled: Any) -> Volume:
    """What was filled is opaque."""
    alpha = volume.value_header.get("alpha")
    if alpha is None or filled is None or volume.axes is None:
        return volume
    lengths = [-1 if axis not in "YX" else 1 for axis in volume.axes]
    is_alpha = (np.arange(volume.data.shape[lengths.index(-1)]) == alpha).reshape(lengths)
    data = mapped(_opaque, volume.data.dtype, volume.data, filled, repeated(is_alpha, volume.data.shape))
    return replace(volume, data=data)


def write(path: Path, volume: Volume) -> None:
    assert volume.axes is not None
    header, values = volume.header, volume.value_header
    volume = volume.arranged((volume.axes.replace("X", "").replace("Y", "") or "C") + "YX")
    data, dtype = volume.data, storage_type(volume.data.dtype, _TYPES)
    count, height, width = data.shape
    options = _options(volume, dtype)
    draft = path.with_name(f"draft {path.name}") if header.get("cloud optimised") else path
    with _opened(draft, "w", "GTiff", width, height, count, dtype=dtype.name, **options) as file:
        _describe(file, volume)
        rows, columns = file.block_shapes[0]
        rows *= max(1, BLOCK_VOXELS // (count * rows * columns) if columns == width else 1)
        columns *= max(1, BLOCK_VOXELS // (count * rows * columns))
        for box in boxes((height, width), (rows, columns)):
            file.write(np.asarray(data[(slice(0, count), *box)], dtype), window=_window(box))
            if volume.lost is not None and values.get("alpha") is None:
                file.write_mask(~np.asarray(volume.lost[(slice(0, count), *box)]).any(axis=0), _window(box))
        if header.get("overviews"):
            exact = volume.derived or "colormap" in values
            file.build_overviews(
                header["overviews"], rasterio.enums.Resampling["nearest" if exact else "average"]
            )
    if draft != path:
        packing = {
            "compress": options.get("compress", "none"),
            "predictor": "yes" if "predictor" in options else "no",
        }
        with _environment():
            Library("rasterio.shutil").copy(
                draft, path, driver="COG", blocksize=options.get("blockxsize", 512), **packing
            )


def drops(volume: Volume) -> list[str]:
    lossy = volume.header.get("compress") not in (None, *_LOSSLESS) and FORMAT.speaks(volume)
    unplaced = not volume.grid and (volume.along("X") or volume.along("Y"))
    return ["lossy compression"] * lossy + [Keeps.PIXEL_SIZE.value] * bool(unplaced)


def sidecars(path: Path, volume: Volume) -> list[Path]:
    """Old overviews would still show the damage, and an old mask would hide the fill."""
    return _beside(path, (".ovr", ".msk", ".msk.ovr", *[".aux.xml"] * (not volume.lies_at(path))))


def _beside(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    files = (path.with_suffix(end) if end in _WORLD else path.with_name(path.name + end) for end in suffixes)
    return [file for file in files if file.is_file()]


@contextmanager
def _environment(**options: Any) -> Iterator[None]:
    with (
        warnings.catch_warnings(),
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_CACHEMAX=64 * 2**20, **options),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


@contextmanager
def _opened(path: Path, mode: str = "r", driver: str = "GTiff", *size: int, **options: Any) -> Iterator[Any]:
    with _environment(), rasterio.open(path, mode, driver, *size, **options) as file:
        yield file


def _window(box: Box) -> Any:
    return rasterio.windows.Window.from_slices(*box[-2:])


def _fetch(path: Path, box: Box) -> np.ndarray:
    with _opened(path) as file:
        return file.read(list(file.indexes[box[0]]), window=_window(box))


def _fetch_hidden(path: Path, alpha: int | None, box: Box) -> np.ndarray:
    with _opened(path) as file:
        window = _window(box)
        valid = file.read_masks(1, window=window) if alpha is None else file.read(alpha + 1, window=window)
    return np.repeat(valid[None] == 0, box[0].stop - box[0].start, axis=0)


def _opaque(values: np.ndarray, filled: np.ndarray, is_alpha: np.ndarray) -> np.ndarray:
    return np.where(is_alpha & (filled != 0), np.iinfo(values.dtype).max, values)


def _alpha_band(file: Any, colours: list[str]) -> int | None:
    """GDAL calls any fourth 8-bit band alpha, near infrared too. A real one is clear or opaque."""
    if "alpha" not in colours or np.dtype(file.dtypes[0]).kind != "u":
        return None
    band = colours.index("alpha")
    sample = file.read(band + 1, out_shape=(min(file.height, 512), min(file.width, 512)))
    return band if np.isin(sample, (0, np.iinfo(sample.dtype).max)).mean() > 0.9 and sample.any() else None


def _geometry(file: Any) -> dict[str, Any]:
    if file.transform.is_identity and not file.crs:
        return {}
    unit = ""
    with suppress(ValueError):
        unit = symbol(file.crs.units_factor[0]) if file.crs else ""
    a, b, _, d, e, _ = transform = tuple(file.transform)[:6]
    return {
        "grid": MapGrid(file.crs.to_wkt() if file.crs else "", transform),
        "scale": (1.0, math.hypot(b, e), math.hypot(a, d)),
        "units": ("", unit, unit),
    }


def _bands(tags: list[dict[str, str]], names: tuple[str | None, ...]) -> dict[str, Any]:
    fields: dict[str, Any] = {"band_names": tuple(name or "" for name in names) if any(names) else None}
    with suppress(KeyError, ValueError):
        fields["wavelengths"] = tuple(float(band["wavelength"]) for band in tags)
        fields["wavelength_unit"] = symbol(tags[0].get("wavelength_units", ""))
    return fields


def _headers(file: Any, colours: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    structure, (points, points_crs) = file.tags(ns="IMAGE_STRUCTURE"), file.gcps
    domains = [name for name in file.tag_namespaces() if name not in _DERIVED]
    header = {
        "layout": {key: file.profile[key] for key in _LAYOUT if key in file.profile},
        "compress": structure.get("COMPRESSION", "").lower() or None,
        "cloud optimised": structure.get("LAYOUT") == "COG",
        "overviews": file.overviews(1),
        "tags": {name: file.tags(ns=name or None) for name in ("", *domains)},
        "rpcs": file.rpcs and file.rpcs.to_dict(),
        "gcps": [point.asdict() for point in points],
        "gcps crs": points_crs.to_wkt() if points_crs else "",
    }
    values = {
        "colours": colours,
        "predictor": int(structure.get("PREDICTOR", 1)),
        # The statistics are those of the damaged image.
        "band tags": [
            {key: value for key, value in file.tags(band).items() if not key.startswith("STATISTICS_")}
            for band in file.indexes
        ],
        **{name: list(getattr(file, name)) for name in _PER_BAND},
    }
    if "palette" in colours:
        values["colormap"] = [list(colour) for colour in file.colormap(1).values()]
    return header, values


def _details(header: dict[str, Any], values: dict[str, Any]) -> tuple[str, ...]:
    tags = {key for domain in (*header["tags"].values(), *values["band tags"]) for key in domain}
    present = {
        "RPCs": header["rpcs"],
        "ground control points": header["gcps"],
        "colour table": "colormap" in values,
        "scale and offset of the values": set(values["scales"]) != {1} or any(values["offsets"]),
        "unit of the values": any(values["units"]),
        "GeoTIFF tags": tags - {"AREA_OR_POINT", "wavelength", "wavelength_units"},
    }
    return tuple(name for name, has in present.items() if has)


def _options(volume: Volume, dtype: np.dtype) -> dict[str, Any]:
    header, values = volume.header, volume.value_header
    colours = values.get("colours") or ["red", "green", "blue"] * (
        "S" in (volume.axes or "") and not volume.derived
    )
    options = {
        "interleave": "band",
        **header.get("layout", {}),
        "bigtiff": "if_safer",
        "nodata": volume.nodata,
    }
    options["photometric"] = "rgb" if colours[:3] == ["red", "green", "blue"] else "minisblack"
    if "colormap" in values and dtype.name in ("uint8", "uint16"):
        options["photometric"] = "palette"
    if compress := header.get("compress"):  # the observed pixels have to stay exact
        options["compress"] = compress if compress in _LOSSLESS else "deflate"
    if values.get("predictor", 1) > 1:
        options["predictor"] = values["predictor"] if dtype.kind == "f" else 2
    if volume.grid:
        options |= {"crs": volume.grid.crs or None, "transform": rasterio.Affine(*volume.grid.transform)}
    if header.get("rpcs"):
        options["rpcs"] = rasterio.rpc.RPC(**header["rpcs"])
    if header.get("gcps") and not volume.grid:
        options["gcps"] = [rasterio.control.GroundControlPoint(**point) for point in header["gcps"]]
        options["crs"] = header["gcps crs"] or rasterio.CRS()
    return options


def _describe(file: Any, volume: Volume) -> None:
    values = volume.value_header
    for domain, tags in volume.header.get("tags", {}).items():
        file.update_tags(ns=domain or None, **{key: tags[key] for key in tags.keys() - {"ns", "bidx"}})
    for band, tags in enumerate(values.get("band tags", ()), 1):
        file.update_tags(band, **tags)
    for band, wavelength in enumerate(volume.wavelengths or (), 1):
        if "wavelength" not in file.tags(band):
            file.update_tags(band, wavelength=repr(wavelength), wavelength_units=volume.wavelength_unit)
    if volume.band_names:
        file.descriptions = volume.band_names
    for name in _PER_BAND:
        if name in values and values[name] != list(getattr(file, name)):
            setattr(file, name, [value or "" for value in values[name]] if name == "units" else values[name])
    if "colormap" in values and file.dtypes[0] in ("uint8", "uint16"):
        file.write_colormap(1, dict(enumerate(map(tuple, values["colormap"]))))
    elif "colours" in values and "colormap" not in values:
        file.colorinterp = [rasterio.enums.ColorInterp[name] for name in values["colours"]]


FORMAT = Format(
    "geotiff",
    "GeoTIFF",
    (".tif", ".tiff"),
    read,
    write,
    (Keeps.PIXEL_SIZE, Keeps.MAP, Keeps.WAVELENGTHS, Keeps.BAND_NAMES, Keeps.NODATA, Keeps.MASK),
    drops,
    recognises=recognises,
    takes=takes,
    finished=finished,
    sidecars=sidecars,
    parts=tiff.parts,
)
