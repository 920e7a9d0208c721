"""A data file with a .hdr beside it, as ENVI, NIfTI and Analyze have them."""

from pathlib import Path


def header_beside(path: Path) -> Path | None:
    if path.suffix.lower() == ".hdr":
        return path
    names = (base + suffix for base in (path.name, path.stem) for suffix in (".hdr", ".HDR", ".Hdr"))
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def header_start(path: Path, count: int) -> bytes:
    """The first bytes of the header; none if there is no header."""
    header = header_beside(path)
    if header is None or not header.is_file():
        return b""
    with header.open("rb") as file:
        return file.read(count)
