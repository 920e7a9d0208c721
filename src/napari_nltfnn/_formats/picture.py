"""One PNG, BMP or JPEG image: a mask drawn in another program, a photograph, or a band of a folder."""

import base64
from pathlib import Path
from typing import Any

import numpy as np

from . import stock
from .declaration import Format
from .errors import FileError
from .volume import Volume


def read(path: Path) -> list[Volume]:
    from PIL import ExifTags, Image

    data, header = load(path)
    with Image.open(path) as image:
        opacity = np.array(image.convert("RGBA"))[..., 3] if image.has_transparency_data else None
        lossy = image.format in ("JPEG", "MPO")
        turned = image.getexif().get(ExifTags.Base.Orientation, 1) in range(2, 9)
    note = (
        f"{path.name} was read as it is stored. Its EXIF tag makes other programs show it turned or mirrored."
    )
    own: dict[str, Any] = {"header": header, "stock": stock_of(header), "notes": (note,) * turned}
    return [Volume(data, axes="YXS"[: data.ndim], opacity=opacity, lossy=lossy, **own)]


def stock_of(header: dict[str, Any]) -> tuple[stock.Item, ...]:
    """Without the dots per inch, which most programs set to a default."""
    return stock.items("picture metadata", header.get("text", {}) | header.get("blocks", {}))


def load(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """The pixels, and as JSON what a PNG can hold besides."""
    from PIL import Image

    with path.open("rb") as file:
        start = file.read(26)
        # In a PNG these two bytes are the bit depth and the colour type. Pillow would drop the low bits.
        if start.startswith(b"\x89PNG") and start[24:25] == b"\x10" and start[25:] != b"\0":
            raise FileError(
                f"{path} is a 16-bit colour PNG, which cannot be read exactly. Convert it to TIFF."
            )
        with Image.open(file, formats=("PNG", "BMP", "JPEG")) as image:
            found = {
                "text": {key: str(value) for key, value in getattr(image, "text", {}).items()},
                "blocks": {
                    key: base64.b64encode(image.info[key]).decode()
                    for key in ("icc_profile", "exif")
                    if image.info.get(key)
                },
                "dpi": [float(value) for value in image.info.get("dpi", ()) if value > 0],
            }
            header = {key: value for key, value in found.items() if value}
            if image.mode not in ("P", "CMYK"):
                return np.array(image.convert("L") if image.mode == "LA" else image), header
            colours = np.array(image.convert("RGBA"))[..., :3]
    return colours[..., 0] if (colours == colours[..., :1]).all() else colours, header


def holds(suffix: str, shape: tuple[int, ...], dtype: np.dtype) -> bool:
    """Whether such an image is stored without loss."""
    if suffix.lower() == ".png":
        grey = len(shape) == 2 and dtype.name in ("bool", "uint8", "uint16")
        return grey or (shape[2:] in ((3,), (4,)) and dtype == np.uint8)
    return suffix.lower() == ".bmp" and shape[2:] in ((), (3,)) and len(shape) > 1 and dtype == np.uint8


def objection(path: Path, volume: Volume) -> str | None:
    if holds(path.suffix, volume.data.shape, volume.data.dtype):
        return None
    return f"{path.suffix} cannot hold {volume.data.dtype} of shape {volume.data.shape} exactly; use .tif"


def write(path: Path, volume: Volume) -> None:
    from PIL import Image, PngImagePlugin

    header = {} if volume.derived else volume.header
    options: dict[str, Any] = {
        key: base64.b64decode(block) for key, block in header.get("blocks", {}).items()
    }
    options["pnginfo"] = PngImagePlugin.PngInfo()
    for key, text in header.get("text", {}).items():
        options["pnginfo"].add_text(key, text)
    if len(dpi := volume.header.get("dpi", ())) == 2:
        options["dpi"] = dpi
    data = volume.slices_first().data if "S" in (volume.axes or "") or volume.data.ndim == 2 else volume.data
    Image.fromarray(np.ascontiguousarray(data, data.dtype.newbyteorder("="))).save(path, **options)


FORMAT = Format(
    "picture",
    "PNG, BMP or JPEG",
    (".png", ".bmp", ".jpg", ".jpeg"),
    read,
    write,
    result_suffixes=(".png",),
    suffix_for_floats=".tif",
    objection=objection,
)
