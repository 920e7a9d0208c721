"""The table of solvers. A new method is one file here, one row below, and its name in `METHOD_NAMES`."""

from .._settings import Settings
from .adaptive import BEST, FAST
from .base import Method

METHODS: dict[str, Method] = {
    "nltfnn": FAST,
}

_PRESETS = {"fast": FAST, "best": BEST}


def method_for(settings: Settings) -> Method:
    """The solver that `settings` ask for. Only NLTFNN has presets."""
    return _PRESETS[settings.preset] if settings.method == "nltfnn" else METHODS[settings.method]
