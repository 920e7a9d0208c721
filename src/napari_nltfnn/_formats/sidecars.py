"""The files that other programs keep beside a volume."""

import re
from pathlib import Path

# Of GDAL's, most are named after the whole file. Those that place it on the map are named after its stem.
_AFTER_NAME = (".msk", ".aux.xml")
_AFTER_STEM = (".tfw", ".tifw", ".wld", ".rpb", "_rpc.txt")
# What else describes a volume, in the habits of scanners, cameras, ENVI, ArcGIS and satellite products.
_OTHERS = (
    *(".hdr", ".prj", ".xml", ".imd", ".met", ".meta", ".clr", ".vat.dbf", ".enp", ".txt", "_mtl.txt"),
    *("_metadata.txt", "_metadata.xml", ".yaml", ".yml", ".tsv", ".b", ".bmat", ".wvl"),
)


def stem_of(path: Path) -> str:
    return re.sub(r"(?<=.)(\.ome|\.seg)?\.\w+(\.gz)?$", "", path.name, flags=re.IGNORECASE)


def describing(path: Path) -> list[Path]:
    """Those of GDAL's that hold a mask, a place or other metadata."""
    return [*_existing(path, path.name, _AFTER_NAME), *_existing(path, path.stem, _AFTER_STEM)]


def all_beside(path: Path) -> list[Path]:
    others = (file for base in (stem_of(path), path.name) for file in _existing(path, base, _OTHERS))
    return [file for file in dict.fromkeys([*describing(path), *others]) if file != path]


def outdated(path: Path, *, mask: bool = False, metadata: bool = False) -> list[Path]:
    """Old overviews would still show the damage, and an old mask would hide the fill."""
    return _existing(path, path.name, (".ovr", *[".msk", ".msk.ovr"] * mask, *[".aux.xml"] * metadata))


def _existing(path: Path, base: str, ends: tuple[str, ...]) -> list[Path]:
    cases = (str.lower, str.upper, lambda end: end.upper().replace(".TXT", ".txt"))
    spellings = ((path.with_name(base + case(end)) for case in cases) for end in ends)
    return [file for files in spellings if (file := next(filter(is_file, files), None))]


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the name is too long to exist
        return False
