"""The files that GDAL keeps beside a raster."""

from pathlib import Path

# Most are named after the whole file. Those that place it on the map are named after its stem.
_AFTER_NAME = (".msk", ".aux.xml")
_AFTER_STEM = (".tfw", ".tifw", ".wld", ".rpb", "_rpc.txt")


def describing(path: Path) -> list[Path]:
    """Those that hold a mask, a place or other metadata."""
    return [*_existing(path, path.name, _AFTER_NAME), *_existing(path, path.stem, _AFTER_STEM)]


def outdated(path: Path, *, mask: bool = False, metadata: bool = False) -> list[Path]:
    """Old overviews would still show the damage, and an old mask would hide the fill."""
    return _existing(path, path.name, (".ovr", *[".msk", ".msk.ovr"] * mask, *[".aux.xml"] * metadata))


def _existing(path: Path, base: str, ends: tuple[str, ...]) -> list[Path]:
    spellings = ((path.with_name(base + case(end)) for case in (str.lower, str.upper)) for end in ends)
    return [file for files in spellings if (file := next(filter(Path.is_file, files), None))]
