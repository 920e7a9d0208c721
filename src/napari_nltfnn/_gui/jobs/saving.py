"""Writing the comparison's exports. The file dialog has asked about overwriting."""

from pathlib import Path
from typing import Any


def write_text(path: Path, text: str) -> None:
    from ..._formats import atomic

    atomic.write_text(path, text, overwrite=True)


def write_png(path: Path, figure: Any) -> None:
    from ..._formats import atomic

    with atomic.staged([path], overwrite=True) as folder:
        figure.savefig(folder / path.name, format="png")
