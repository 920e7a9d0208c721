"""The names by which users pick what to compare: a method, or NLTFNN with a preset."""

from dataclasses import replace
from typing import Any

from .._settings import METHOD_NAMES, PRESET_NAMES, Settings
from .._solvers import method_for

ENTRY_NAMES = (
    *(f"nltfnn:{preset}" for preset in PRESET_NAMES),
    *(method for method in METHOD_NAMES if method != "nltfnn"),
)


def settings_for(name: str, **shared: Any) -> Settings:
    """The settings of one of `ENTRY_NAMES`; plain "nltfnn" has the default preset."""
    if name not in (*ENTRY_NAMES, *METHOD_NAMES):
        raise ValueError(f"Unknown method {name!r}. Choose from nltfnn, {', '.join(ENTRY_NAMES)}.")
    method, _, preset = name.partition(":")
    settings = Settings(method=method, preset=preset or Settings.preset, **shared)
    # Only the methods that can add texture do, so that it can be compared with those that cannot.
    return settings if "texture" in method_for(settings).parameters else replace(settings, texture=False)


def label_of(settings: Settings) -> str:
    if settings.method != "nltfnn":
        return method_for(settings).label
    return f"NLTFNN ({settings.preset}{', texture' * settings.texture})"
