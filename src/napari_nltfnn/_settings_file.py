"""Settings as a JSON file, to take a run from the dock to the command."""

import os

from ._formats import versioned
from ._formats.atomic import write_text
from ._formats.errors import FileError
from ._settings import Settings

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
        raise FileError(f'{path}: unknown key {strays[0]!r}. Settings go inside "settings".')
    try:
        return Settings.from_mapping({name: value for name, value in values.items() if value is not None})
    except (ValueError, OverflowError) as error:
        raise FileError(f"{path}: {error}") from error
