"""Between `Settings` and the text in the fields under Advanced."""

from dataclasses import replace
from typing import Any

from .._settings import FOR_EVERY_METHOD, Settings

_BOUNDS = {"low": "The lowest fill", "high": "The highest fill"}


def number_in(text: str, name: str) -> float | int | None:
    """None for a blank field. Whole numbers stay exact."""
    if not text.strip():
        return None
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    raise ValueError(f"{name} must be a number, not “{text}”.")


def fields_read(settings: Settings) -> set[str]:
    from .._solvers import method_for

    return {*method_for(settings).parameters, *FOR_EVERY_METHOD, *_BOUNDS}


def with_typed(settings: Settings, typed: dict[str, str]) -> Settings:
    """A field that the method does not read is left out."""
    values: dict[str, Any] = {}
    for name, text in typed.items():
        if not text.strip() or name not in fields_read(settings):
            continue
        if name == "weights":
            values[name] = [number_in(part, name) for part in text.replace(",", " ").split()]
        elif name in _BOUNDS:
            values["bounds"] = tuple(number_in(typed.get(end, ""), words) for end, words in _BOUNDS.items())
        else:
            values[name] = number_in(text, name)
    return replace(settings, **values)


def as_typed(settings: Settings) -> dict[str, str]:
    values = settings.as_keywords()
    values |= dict(zip(_BOUNDS, values.pop("bounds", ()), strict=False))
    return {
        name: ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for name, value in values.items()
        if value is not None and name not in ("method", "preset", "holdout", "texture")
    }
