"""The JSON documents of our own: each says what it is, and in which version of its format."""

import json
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, reading
from .text import read_text


def stamp(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"napari-nltfnn {kind}", "format_version": version}


def check(document: Any, kind: str, version: int, source: object) -> None:
    expected = stamp(kind, version)["format"]
    if not isinstance(document, dict) or document.get("format") != expected:
        said = document.get("format") if isinstance(document, dict) else None
        raise FileError(
            f'{source} is of another kind: expected a JSON object with "format": "{expected}", '
            + ("and it has no such key." if said is None else f"not {str(said)[:60]!r}.")
        )
    found = document.get("format_version")
    if isinstance(found, bool) or not isinstance(found, int | float) or found % 1 or found < 1:
        raise FileError(f'{source} needs a "format_version" that is a whole number from 1, not {found!r}.')
    if found > version:
        raise FileError(
            f"{source} has format version {found}, and this napari-nltfnn reads up to version {version}. "
            "Upgrade napari-nltfnn to open it."
        )


def load(path: str | os.PathLike[str], kind: str, version: int) -> dict[str, Any]:
    path = Path(path)
    if not path.exists():
        raise FileError(f"{path} does not exist.")
    with reading(path, f"JSON ({kind})"):
        document = _parsed(read_text(path)[0])
    check(document, kind, version, path)
    return document


def dumps(document: Any) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """In JSON's own types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parsed(text: str) -> Any:
    if not text.strip():
        raise ValueError("it is empty")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        rest, before = text[error.pos :], text[: error.pos].rstrip()
        cause = error.msg
        if rest.startswith(("//", "/*", "#")):
            cause = "JSON allows no comments"
        elif re.match(r",?\s*[}\]]", rest) and "," in (rest[0], before[-1:]):
            cause = "JSON allows no comma after the last item"
        elif rest.startswith(tuple("'“”„‘")):
            cause = 'JSON needs straight double quotes, "like these"'
        elif re.search(r"[0-9],$", before) and rest[:1].isdigit():
            cause = "JSON needs a decimal point, not a comma"
        line = text.split("\n")[error.lineno - 1].strip()
        raise ValueError(f"{cause}, at line {error.lineno}: {line[:60]!r}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if values.setdefault(key, value) != value and value == value:
            raise ValueError(f"{key!r} is given twice, with different values")
    return values
