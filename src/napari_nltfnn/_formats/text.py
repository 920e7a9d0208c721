"""Small text files, in whatever encoding an editor left them."""

import codecs
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from .errors import LARGEST_HEADER, FileError, size_text

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> tuple[str, str]:
    """The text, and the encoding in which to write it back: Latin-1 returns unknown bytes unchanged."""
    with path.open("rb") as file:
        raw = file.read(LARGEST_HEADER + 1)
    if len(raw) > LARGEST_HEADER:
        raise FileError(f"{path} is larger than {size_text(LARGEST_HEADER)}, the limit for such a text file.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:4].count(0) == 2:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text, encoding = raw.decode(encoding or "utf-8-sig"), "utf-8"
    except UnicodeDecodeError:
        text, encoding = raw.removeprefix(codecs.BOM_UTF8).decode("latin-1"), "latin-1"
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a"), encoding


def header_lines(path: Path, is_last: Callable[[str], bool]) -> tuple[list[str], int]:
    """The text at the start of a file in which voxels may follow, and its length in bytes.

    Bytes that are not UTF-8 come back unchanged from `header_bytes`.
    """
    lines: list[str] = []
    with path.open("rb") as file:
        while raw := file.readline(LARGEST_HEADER):
            if file.tell() >= LARGEST_HEADER:
                raise ValueError(f"its header does not end within {size_text(LARGEST_HEADER)}")
            lines.append(raw.removeprefix(codecs.BOM_UTF8).decode("utf-8", "surrogateescape").rstrip("\r\n"))
            if is_last(lines[-1]):
                break
        return lines, file.tell()


def header_bytes(lines: Iterable[str]) -> bytes:
    return "".join(f"{one_line(line)}\n" for line in lines).encode("utf-8", "surrogateescape")


def one_line(text: str) -> str:
    """A line break in a name or a unit would start a new field of a header."""
    return re.sub(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]+", " ", text)
