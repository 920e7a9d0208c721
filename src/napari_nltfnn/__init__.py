"""Fill the missing voxels of volumes, cubes and videos by low-rank tensor completion."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from ._completion.api import complete
    from ._completion.result import Progress, Result
    from ._damage import find_damage

__all__ = ["Progress", "Result", "__version__", "complete", "find_damage"]

_HOMES = {
    "complete": "._completion.api",
    "find_damage": "._damage",
    "Progress": "._completion.result",
    "Result": "._completion.result",
}


# Loaded on first use: the command has to catch Ctrl-C from its first moment.
def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
