"""From a volume to an ENVI header and its data file."""

import base64
from pathlib import Path

from ..._arrays.lazy import reordered
from ..declaration import Keeps
from ..raw import write_raw
from ..units import factor, is_length, spelled_out, symbol
from ..volume import MapGrid, Volume, storage_type
from . import header_text, map_info
from .header_text import Fields, braced, items, numbers, plain, word
from .reading import INTERLEAVES, TYPES


def drops(volume: Volume) -> list[str]:
    unsayable = volume.grid and volume.grid != _own_grid(volume) and not map_info.fields_for(volume.grid)
    return [Keeps.MAP.value] * bool(unsayable)


def write(header: Path, data_file: Path, volume: Volume) -> None:
    if volume.grid and volume.axes:
        volume = volume.arranged("YX" + "".join(axis for axis in volume.axes if axis not in "YX"))
    volume = volume.slices_last("YX")
    data = volume.data if volume.data.ndim == 3 else reordered(volume.data, [0, 1, None])
    kept = {**volume.header.get("fields", {}), **volume.value_header}
    interleave = data_file.suffix.lower().lstrip(".")
    if interleave not in INTERLEAVES:
        interleave = word(kept, "interleave").lower() or "bsq"
    dtype = storage_type(data.dtype, list(TYPES.values()))
    big_endian = word(kept, "byte order") == "1"
    layout = {
        "samples": data.shape[1],
        "lines": data.shape[0],
        "bands": data.shape[2],
        "header offset": 0,
        "file type": kept.get("file type") or "ENVI Standard",
        "data type": next(code for code, name in TYPES.items() if dtype == name),
        "interleave": interleave,
        "byte order": int(big_endian),
    }
    # A camera's own header would misdescribe other values, or the same ones in another layout.
    same = all(word(kept, key).lower() in (str(layout[key]), "") for key in header_text.STRUCTURE[:-1])
    embedded = base64.b64decode(volume.header.get("embedded", "") if same and not volume.derived else "")
    layout["header offset"] = len(embedded)
    # Readers look for the layout at the top.
    fields = {key: str(value) for key, value in {**layout, **kept, **layout}.items()}
    if volume.nodata is not None and not word(fields, "data ignore value"):
        fields["data ignore value"] = repr(volume.nodata)
    good = [int(band not in volume.bad_slices) for band in range(data.shape[2])]
    listed = [int(flag != 0) for flag in numbers(fields.get("bbl", "")) or [1] * len(good)]
    if good != listed:
        if "bbl" in fields:
            fields.setdefault("bbl before filling", fields["bbl"])
        fields["bbl"] = braced([*good])
    _describe_bands(fields, volume)
    _describe_place(fields, volume)
    with data_file.open("wb") as file:
        file.write(embedded)
        stored = reordered(data, ["YXC".index(axis) for axis in INTERLEAVES[interleave]])
        write_raw(file, stored, dtype.newbyteorder(">" if big_endian else "<"))
    header_text.save(header, fields, volume.header.get("encoding", "utf-8"), volume.header.get("remarks", ()))


def _own_grid(volume: Volume) -> MapGrid | None:
    return map_info.grid_of(volume.header.get("fields", {})) if volume.format == "envi" else None


def _describe_bands(fields: Fields, volume: Volume) -> None:
    if volume.wavelengths and "wavelength" not in fields:
        unit = plain(volume.wavelength_unit)
        fields["wavelength units"] = f"{spelled_out(unit).title()}s" if is_length(unit) else unit or "Unknown"
        fields["wavelength"] = braced([*volume.wavelengths])
    if volume.band_names and "band names" not in fields:
        fields["band names"] = braced([plain(name) for name in volume.band_names])


def _describe_place(fields: Fields, volume: Volume) -> None:
    if volume.grid and volume.grid != _own_grid(volume):
        for key in map_info.KEYS:
            fields.pop(key, None)
        crs = plain(volume.grid.crs, keep_commas=True)
        fields |= map_info.fields_for(volume.grid._replace(crs=crs))
    if not volume.scale or items(fields.get("map info", "")):
        return
    units = [plain(symbol(unit)) for unit in (volume.units or ("", ""))[:2]]
    size = volume.scale[1], volume.scale[0] * factor(*units), units[1]
    known = map_info.pixel_size(fields) or (1, 1, "")
    if size != (*known[:2], symbol(known[2])):
        unit = f"{spelled_out(units[1]).title()}s" if is_length(units[1]) else units[1]
        fields["pixel size"] = braced([*size[:2], *[f"units={unit}"] * bool(unit)])
