"""The lines of an NRRD header. pynrrd gives the fields their meaning.

It drops comments and all that is not ASCII, so the lines themselves are kept for the result.
"""

import re
from pathlib import Path
from typing import Any

from ..libraries import nrrd
from ..text import header_lines

# How the voxels are stored, which a result says anew.
STORAGE = ("type", "dimension", "sizes", "encoding", "endian", "data file", "line skip", "byte skip")
ABOUT_VALUES = ("content", "min", "max", "old min", "old max", "sample units")
_SPELLINGS = {
    **{key.replace(" ", ""): key for key in (*STORAGE, *ABOUT_VALUES, "axis mins", "axis maxs")},
    "centers": "centerings",
}


def read(path: Path) -> tuple[list[str], int]:
    """Without the first line, and with the offset of what follows the header."""
    lines, length = header_lines(path, lambda line: not line.strip())
    if not (lines and lines[0].startswith("NRRD")):
        raise ValueError("expected its first line to be NRRD0004 or the like")
    return [line for line in lines[1:] if line.strip()], length


def key_of(line: str) -> str:
    """The name of a field; "" for a comment and for a key:=value pair of the file's author."""
    if line.lstrip().startswith("#") or re.match(r"(?:(?!: ).)*:=", line):
        return ""
    if ":" not in line:
        raise ValueError(f"expected a colon in the line {line[:40]!r}")
    key = " ".join(line.partition(":")[0].lower().split())
    return _SPELLINGS.get(key, key)


def fields_in(lines: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for line in lines:
        if key := key_of(line):
            value = line.partition(":")[2].strip()
            # The specification allows spaces inside a vector, and pynrrd does not.
            if key in ("space directions", "space origin", "measurement frame"):
                value = " ".join(re.findall(r"none|\([^)]*\)|[^\s]", re.sub(r"\s", "", value.lower())))
            if key in fields:
                raise ValueError(f"it gives {key!r} twice")
            try:
                fields |= nrrd.read_header(["NRRD0005", f"{key}: {value}"])
            except (ValueError, nrrd.NRRDError):
                raise ValueError(f"{value[:40]!r} is no valid value of {key!r}") from None
            if key == "data file" and value.upper().startswith("LIST"):  # the names of files follow
                break
    return fields


def pairs_in(lines: list[str]) -> dict[str, str]:
    pairs = (line.partition(":=") for line in lines if not key_of(line) and not line.lstrip().startswith("#"))
    return {key.strip(): value.strip() for key, _, value in pairs}


def comments_in(lines: list[str]) -> dict[str, str]:
    """Without those that every writer puts at the top."""
    comments = (line.strip("# ") for line in lines if line.lstrip().startswith("#"))
    usual = r"Complete NRRD file|https?://teem|This NRRD file was generated|on \d{4}-|$"
    return {comment: comment for comment in comments if not re.match(usual, comment)}
