"""The text of an ENVI header.

Spectral Python's parser reads only the locale's encoding and splits every value at its commas. Here values
stay as they were written, so that a coordinate system or a vendor's field goes back unchanged.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import FileError
from ..text import one_line, read_text

Fields = dict[str, str]

STRUCTURE = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset")


def parse(path: Path, notes: list[str] | None = None, remarks: list[str] | None = None) -> tuple[Fields, str]:
    """The fields under lower-case keys, and the file's encoding. `remarks` gains the other lines."""
    text, encoding = read_text(path)
    lines = (line for line in text.split("\n") if line.strip() and not line.lstrip().startswith(";"))
    if not next(lines, "").strip().upper().startswith("ENVI"):
        raise FileError(f"{path} is not an ENVI header: expected its first line to be ENVI.")
    fields: Fields = {}
    key, strays = "", []
    for line in lines:
        name, equals, value = line.partition("=")
        if line.lstrip().startswith("{") and fields.get(key) == "":  # a list that starts on a line of its own
            value = line
        elif equals:
            key = " ".join(name.lower().split())
        else:
            strays.append(line.strip())
            continue
        parts = [value.strip()]
        depth = value.count("{") - value.count("}") if parts[0].startswith("{") else 0
        while depth > 0:
            if (more := next(lines, None)) is None:
                raise FileError(f"{path} is truncated: expected a }} to close the value of {key!r}.")
            parts.append(more.rstrip())
            depth += more.count("{") - more.count("}")
        value = "\n".join(parts)
        if key in STRUCTURE and fields.get(key, value) not in (value, ""):
            raise FileError(f"{path} gives {key!r} twice: as {fields[key]} and as {value}.")
        fields[key] = value
    if remarks is not None:
        remarks += [line.strip() for line in text.split("\n") if line.lstrip().startswith(";")] + strays
    if strays and notes is not None:
        notes.append(
            f"Ignored {len(strays)} line(s) of the header that have no =, such as {strays[0][:40]!r}."
        )
    return fields, encoding


def save(path: Path, fields: Fields, encoding: str, remarks: Sequence[str] = ()) -> None:
    lines = ["ENVI", *(f"{key} = {value}" for key, value in fields.items()), *map(one_line, remarks), ""]
    path.write_bytes("\n".join(lines).encode(encoding, "replace"))


def plain(text: str, keep_commas: bool = False) -> str:
    """A name or a unit from another format, without what would end its value, its list or its line."""
    return " ".join(re.sub(r"[{}]" if keep_commas else r"[{},]", " ", one_line(text)).split())


def items(value: str) -> list[str]:
    inside = re.sub(r"^\{|\}[^}]*$", "", value.strip("\"'")).strip().removesuffix(",")
    return [item.strip() for item in inside.split(",")] if inside else []


def word(fields: Fields, key: str) -> str:
    """A single value. The specification allows no comment after one, but people write them."""
    return fields.get(key, "").partition(";")[0].strip().strip("{}\"'").strip()


def whole_number(path: Path, fields: Fields, key: str, default: int | None = None) -> int:
    value = word(fields, key)
    if not value and default is not None:
        return default
    if not re.fullmatch(r"\+?[0-9]{1,30}(\.0{0,2})?", value):
        found = f"not {value[:40]!r}" if value else "but it is missing"
        raise FileError(f"{path}: expected {key!r} to be a whole number, {found}.")
    return int(value.partition(".")[0])


def numbers(value: str) -> list[float] | None:
    try:
        return [float(item) for item in items(value)]
    except ValueError:
        return None


def braced(values: list[object]) -> str:
    return "{" + ", ".join(map(str, values)) + "}"
