"""From a volume to a GeoTIFF."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.boxes import BLOCK_VOXELS, boxes
from ..._arrays.lazy import mapped, repeated
from ..declaration import Keeps
from ..libraries import Library, rasterio
from ..volume import Volume, storage_type
from . import extras
from .gdal import PER_BAND, environment, opened, window_of

_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_LOSSLESS = ("deflate", "lzw", "zstd", "lzma", "packbits", "lerc", "lerc_deflate", "lerc_zstd")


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
    with opened(draft, "w", "GTiff", width, height, count, dtype=dtype.name, **options) as file:
        _describe(file, volume)
        rows, columns = file.block_shapes[0]
        rows *= max(1, BLOCK_VOXELS // (count * rows * columns) if columns == width else 1)
        columns *= max(1, BLOCK_VOXELS // (count * rows * columns))
        for box in boxes((height, width), (rows, columns)):
            file.write(np.asarray(data[(slice(0, count), *box)], dtype), window=window_of(box))
            if volume.lost is not None and values.get("alpha") is None:
                file.write_mask(~np.asarray(volume.lost[(slice(0, count), *box)]).any(axis=0), window_of(box))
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
        with environment():
            Library("rasterio.shutil").copy(
                draft, path, driver="COG", blocksize=options.get("blockxsize", 512), **packing
            )
        for file in (draft, draft.with_name(f"{draft.name}.aux.xml")):
            file.unlink(missing_ok=True)
    else:  # the directory of a cloud-optimised file has to stay at its front
        extras.add_tags(path, header.get("tiff tags", []))
    extras.add_band_tables(path, values.get("band tables", []))


def drops(volume: Volume) -> list[str]:
    lossy = volume.header.get("compress") not in (None, *_LOSSLESS) and volume.format == "geotiff"
    unplaced = not volume.grid and (volume.along("X") or volume.along("Y"))
    return ["lossy compression"] * lossy + [Keeps.PIXEL_SIZE.value] * bool(unplaced)


def _opaque(values: np.ndarray, filled: np.ndarray, is_alpha: np.ndarray) -> np.ndarray:
    return np.where(is_alpha & (filled != 0), np.iinfo(values.dtype).max, values)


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
    if values.get("white is zero"):
        options["photometric"] = "miniswhite"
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


def _set_tags(file: Any, band: int, domain: str, tags: dict[str, str]) -> None:
    if domain.startswith("xml:"):
        # Such a domain is one document, and rasterio writes only key=value. So it is cut at its first =.
        tags = {key: rest for key, equals, rest in (text.partition("=") for text in tags.values()) if equals}
    file.update_tags(band, ns=domain or None, **{key: tags[key] for key in tags if key not in ("ns", "bidx")})


def _describe(file: Any, volume: Volume) -> None:
    values = volume.value_header
    for domain, tags in volume.header.get("tags", {}).items():
        _set_tags(file, 0, domain, tags)
    for band, tags in enumerate(values.get("band tags", ()), 1):
        _set_tags(file, band, "", tags)
    for band, domains in enumerate(values.get("band domains", ()), 1):
        for domain, tags in domains.items():
            _set_tags(file, band, domain, tags)
    for band, wavelength in enumerate(volume.wavelengths or (), 1):
        if "wavelength" not in file.tags(band):
            file.update_tags(band, wavelength=repr(wavelength), wavelength_units=volume.wavelength_unit)
    if volume.band_names:
        file.descriptions = volume.band_names
    for name in PER_BAND:
        if name in values and values[name] != list(getattr(file, name)):
            setattr(file, name, [value or "" for value in values[name]] if name == "units" else values[name])
    if values.get("white is zero"):  # GDAL shows that as a colour table
        return
    if "colormap" in values and file.dtypes[0] in ("uint8", "uint16"):
        file.write_colormap(1, dict(enumerate(map(tuple, values["colormap"]))))
    elif "colours" in values and "colormap" not in values:
        file.colorinterp = [rasterio.enums.ColorInterp[name] for name in values["colours"]]
