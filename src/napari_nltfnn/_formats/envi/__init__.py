"""ENVI cubes: a text header and a file of raw voxels, read as rows × columns × bands.

Several data files can share a header, so this says which files a save may replace.
"""

from pathlib import Path

from .. import sidecars
from ..declaration import Format, Keeps
from ..errors import FileError, listed
from ..pairs import header_beside
from ..volume import Volume
from . import header_text
from .header_text import word
from .reading import DATA_SUFFIXES, data_beside, describes_tiff, read, recognises, same_file, voxels
from .writing import drops, write


def files(path: Path, volume: Volume) -> list[Path]:
    """The header and the data file. An existing cube keeps its names, or half of it would stay."""
    if path.suffix.lower() != ".hdr":
        return [header_beside(path) or path.with_suffix(".hdr"), path]
    named = Path(path.stem).suffix.lower() in DATA_SUFFIXES[1:]
    return [path, (path.exists() and data_beside(path)) or path.with_suffix("" if named else ".img")]


def objection(path: Path, volume: Volume) -> str | None:
    if volume.data.ndim not in (2, 3):
        return f"ENVI holds 2 or 3 axes, not the shape {volume.data.shape}"
    header, data_file = files(path, volume)
    if others := [file.name for file in _described_by(header) if not same_file(file, data_file)]:
        return f"its header, {header.name}, also describes {listed(others)}. Choose another name"
    if data_file.is_file() and (own := header_beside(data_file)) and not same_file(own, header):
        return f"its data file, {data_file.name}, belongs to {own.name}. Choose another name"
    if header.is_file() and not recognises(header):
        return f"{header.name} is a picture and no ENVI header. Choose another name"
    return None


def outdates(new: Path, old: Path) -> bool:
    def layout(header: Path) -> list[str]:
        fields = header_text.parse(header)[0]
        return [word(fields, key).lower() or "0" for key in header_text.STRUCTURE]

    try:
        return layout(new) != layout(old)
    except FileError:
        return True


def _described_by(header: Path) -> list[Path]:
    """The data files that would be read by this header: those named as one, or that fit it exactly."""
    if not header.is_file():
        return []

    def fits(file: Path) -> bool:
        notes: list[str] = []
        try:
            if describes_tiff(fields := header_text.parse(header)[0]):
                return file.suffix.lower().startswith(".tif")
            voxels(header, file, fields, notes)
        except FileError:
            return False
        return not any(file.name in note for note in notes)

    named = (file for file in sorted(header.parent.iterdir()) if header.stem in (file.stem, file.name))
    served = (file for file in named if file.is_file() and same_file(header_beside(file) or file, header))
    data_files = (file for file in served if file.suffix.lower() != ".hdr")
    return [file for file in data_files if file.suffix.lower() in DATA_SUFFIXES or fits(file)]


FORMAT = Format(
    "envi",
    "ENVI",
    (".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"),
    read,
    write,
    (Keeps.PIXEL_SIZE, Keeps.MAP, Keeps.WAVELENGTHS, Keeps.BAND_NAMES, Keeps.NODATA, Keeps.BAD_BANDS),
    drops,
    gains=("data gain values", "reflectance scale factor"),
    recognises=recognises,
    objection=objection,
    files=files,
    sidecars=lambda path, volume: sidecars.outdated(files(path, volume)[1]),
    outdates=outdates,
)
