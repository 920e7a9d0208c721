"""Settings as a JSON file, to take a run from the dock to the command."""

import os
from typing import Any

from ._formats import versioned
from ._formats.atomic import write_text
from ._formats.errors import FileError
from ._settings import Settings, echoed

_KIND, _VERSION = "settings", 1


def save_settings(path: str | os.PathLike[str], settings: Settings, *, overwrite: bool = False) -> None:
    document = {**versioned.stamp(_KIND, _VERSION), "settings": settings.as_keywords()}
    write_text(path, versioned.dumps(document), overwrite=overwrite)


def load_settings(path: str | os.PathLike[str]) -> Settings:
    document = versioned.load(path, _KIND, _VERSION)
    values = document.get("settings")
    if not isinstance(values, dict):
        raise FileError(f'{path}: expected "settings" to be an object such as {{"preset": "best"}}.')
    # A setting put at the top by mistake would otherwise be ignored without a word.
    if strays := sorted(document.keys() - {"format", "format_version", "settings", "$schema"}):
        raise FileError(f'{path}: unknown key {echoed(strays[0])}. Settings go inside "settings".')
    try:
        return Settings.from_mapping(
            {name: _as_meant(name, value) for name, value in values.items() if value is not None}
        )
    except (ValueError, OverflowError) as error:
        raise FileError(f"{path}: {error}") from error


def _as_meant(name: str, value: Any) -> Any:
    """People type "Best", and programs without integers write a seed of 7.0."""
    if name in ("method", "preset") and isinstance(value, str):
        return value.strip().lower()
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
